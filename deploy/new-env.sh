#!/bin/sh
# Writes .env beside compose.yaml, with random passwords that only its owner can read. It replaces no file.
set -eu
cd "$(dirname "$0")"
if [ -e .env ]; then
    echo "$PWD/.env exists, and InfluxDB and Grafana may hold its passwords; edit it instead" >&2
    exit 2
fi
umask 077
{
    echo "COMPOSE_PROJECT_NAME=aerotwin"
    echo "# The files in plants/ that the twin runs, with spaces between them."
    echo "PLANTS=simulated.toml"
    echo "# The address of this computer at which the web page, Grafana, the broker and the OPC UA server can be reached."
    echo "LISTEN=127.0.0.1"
    echo "# Of your OPC UA server, if it has a login. Put it in single quotes."
    echo "OPCUA_PASSWORD="
    for name in TWIN_WEB GRAFANA MQTT MQTT_SCADA INFLUXDB INFLUXDB_ADMIN INFLUXDB_GRAFANA; do
        echo "${name}_PASSWORD=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')"
    done
} >.env
echo "Wrote $PWD/.env"
