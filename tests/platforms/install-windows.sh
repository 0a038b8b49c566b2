#!/usr/bin/env bash
# Puts Python for Windows into .cache/windows, with a Wine prefix, and installs this checkout there. Needs no root.
set -euo pipefail
checkout="$(cd "$(dirname "$0")/../.." && pwd)"
cache="$checkout/.cache/windows"

for program in wine micromamba ld uv; do
    if ! command -v "$program" >/dev/null; then
        echo "This needs $program on the PATH (on Debian: apt-get install wine wine64 binutils; micromamba is conda-forge's)" >&2
        exit 1
    fi
done

if [ ! -e "$cache/ready" ]; then
    rm -rf "$cache"
    mkdir -p "$cache"
    micromamba create --quiet --yes --platform win-64 --prefix "$cache/python" --channel conda-forge python=3.11
    rm -rf "$cache/python/lib" # Wine could take it for Lib

    # Wine 8 lacks this library, from which packages written in Rust take their random numbers.
    printf 'LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >"$cache/random.def"
    ld -m i386pep --shared -e 0 -o "$cache/python/bcryptprimitives.dll" "$cache/random.def"

    export WINEPREFIX="$cache/wine" WINEDEBUG=-all WINEDLLOVERRIDES="mscoree,mshtml,winedbg.exe="
    wine winecfg -v win10
    touch "$cache/ready"
fi

uv build --quiet --wheel --clear --out-dir "$cache/wheel" "$checkout"
uv pip install --quiet --python-platform windows --python-version 3.11 --only-binary :all: \
    --target "$cache/python/Lib/site-packages" --constraint "$checkout/constraints.txt" \
    --reinstall-package aerotwin "$cache"/wheel/*.whl
