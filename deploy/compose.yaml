# The twin with its broker, its database and its dashboards. `sh new-env.sh` makes the passwords; see docs/deployment.md.

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: { max-size: 10m, max-file: "5" }

x-aerotwin: &aerotwin
  <<: *confined
  image: aerotwin:0.3.0
  build: { context: .., dockerfile: deploy/Dockerfile }
  read_only: true
  tmpfs: [/tmp]

x-passwords: &passwords
  MQTT_PASSWORD: ${MQTT_PASSWORD:?run sh new-env.sh}
  INFLUXDB_PASSWORD: ${INFLUXDB_PASSWORD:?run sh new-env.sh}
  TWIN_WEB_PASSWORD: ${TWIN_WEB_PASSWORD:?run sh new-env.sh}

services:
  twin:
    <<: *aerotwin
    command: run ${PLANTS:?name a file of the folder plants in .env}
    environment:
      <<: *passwords
      OPCUA_PASSWORD: ${OPCUA_PASSWORD:-}
    volumes:
      - ./plants:/plants:ro
      - state:/var/lib/aerotwin
      - model:/var/cache/aerotwin
    ports:
      - "${LISTEN:-127.0.0.1}:8080:8080"
      - "${LISTEN:-127.0.0.1}:4841:4841" # for a plant file with [opcua_server]
    depends_on: [mosquitto, influxdb]
    stop_grace_period: 30s

  # It has a plant file and topics of its own, so its made-up readings never reach a real plant's twin.
  simulator:
    <<: *aerotwin
    profiles: [simulation]
    command: plant simulated.toml --remote-broker
    environment: *passwords
    volumes:
      - ./plants/simulated.toml:/plants/simulated.toml:ro
      - model:/var/cache/aerotwin
    healthcheck: { disable: true }
    depends_on: [mosquitto]

  mosquitto:
    <<: *confined
    image: eclipse-mosquitto:2.0.22
    user: "1883:1883"
    entrypoint: [sh, /mosquitto/config/start.sh]
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?run sh new-env.sh}
      MQTT_SCADA_PASSWORD: ${MQTT_SCADA_PASSWORD:?run sh new-env.sh}
    read_only: true
    tmpfs: [/tmp]
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data
    ports: ["${LISTEN:-127.0.0.1}:1883:1883"]

  # The image makes the database and these accounts at its first start only.
  influxdb:
    <<: *confined
    image: influxdb:1.11.8
    environment:
      INFLUXDB_REPORTING_DISABLED: "true"
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_HTTP_LOG_ENABLED: "false"
      INFLUXDB_DATA_QUERY_LOG_ENABLED: "false"
      INFLUXDB_DB: twin
      INFLUXDB_ADMIN_USER: admin
      INFLUXDB_ADMIN_PASSWORD: ${INFLUXDB_ADMIN_PASSWORD:?run sh new-env.sh}
      INFLUXDB_WRITE_USER: twin
      INFLUXDB_WRITE_USER_PASSWORD: ${INFLUXDB_PASSWORD:?run sh new-env.sh}
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_USER_PASSWORD: ${INFLUXDB_GRAFANA_PASSWORD:?run sh new-env.sh}
    volumes:
      - influxdb:/var/lib/influxdb
      # The twin looks at a point before it replaces it, so that it never makes one worse.
      - ./influxdb/let-the-twin-read.iql:/docker-entrypoint-initdb.d/let-the-twin-read.iql:ro

  grafana:
    <<: *confined
    image: grafana/grafana:12.1.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run sh new-env.sh}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/operations.json
      INFLUXDB_URL: http://influxdb:8086
      INFLUXDB_GRAFANA_PASSWORD: ${INFLUXDB_GRAFANA_PASSWORD:?run sh new-env.sh}
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["${LISTEN:-127.0.0.1}:3000:3000"]
    depends_on: [influxdb]

volumes:
  state:
  model:
  mosquitto:
  influxdb:
  grafana:
