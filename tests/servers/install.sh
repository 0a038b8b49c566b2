#!/usr/bin/env bash
# Puts the servers that the tests run against into .cache/servers. Needs no root, and does nothing when they are there.
set -euo pipefail

cache="$(cd "$(dirname "$0")/../.." && pwd)/.cache/servers"
mkdir -p "$cache"
PATH="$PATH:/usr/sbin:/usr/local/sbin:/opt/homebrew/sbin"

missing() {
    ! command -v "$1" >/dev/null && [ ! -x "$cache/debian/usr/bin/$1" ] && [ ! -x "$cache/debian/usr/sbin/$1" ]
}

# Unpacks Debian packages, with those of their libraries that this machine lacks.
unpack() {
    if ! command -v apt-get >/dev/null; then
        echo "Put these on the PATH first: $* (on macOS: brew install mosquitto influxdb@1 node)" >&2
        exit 1
    fi
    local work options
    work="$(mktemp -d)"
    mkdir -p "$work/lists/partial" "$work/cache/archives/partial" "$work/packages"
    options=(-qq -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work/cache" -o Debug::NoLocking=1
        -o "APT::Sandbox::User=$(id -un)")
    apt-get "${options[@]}" update
    needed="$(apt-get "${options[@]}" --simulate --no-install-recommends install "$@" | awk '/^Inst/ {print $2}')"
    # shellcheck disable=SC2086
    (cd "$work/packages" && apt-get "${options[@]}" download $needed)
    for package in "$work"/packages/*.deb; do dpkg -x "$package" "$cache/debian"; done
    rm -rf "$work"
}

packages=()
if missing mosquitto; then packages+=(mosquitto); fi
if missing influxd; then packages+=(influxdb); fi
if [ ${#packages[@]} -gt 0 ]; then unpack "${packages[@]}"; fi

from_npm() {
    local folder="$1"
    shift
    if [ "$(cat "$folder/node_modules/.installed" 2>/dev/null)" = "$*" ]; then return; fi
    if ! command -v npm >/dev/null; then
        echo "The tests need Node.js and npm on the PATH (on Debian: apt-get install nodejs npm)" >&2
        exit 1
    fi
    npm install --prefix "$folder" --no-save --no-package-lock --no-audit --no-fund --ignore-scripts --loglevel=error "$@"
    echo "$*" >"$folder/node_modules/.installed"
}

from_npm "$cache" node-opcua@2.182.2 sparkplug-payload@1.0.3
from_npm "$cache/grafana" @grafana/schema@12.1.1 typescript@5.9.2
