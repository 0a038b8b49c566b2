#!/usr/bin/env bash
# Builds deploy/Dockerfile with buildah, and runs the demo in the image. Needs root, but no engine and no image registry:
# Debian's own Python 3.11 stands in for the official Python image.
set -euo pipefail
checkout="$(cd "$(dirname "$0")/../.." && pwd)"
cache="$checkout/.cache/image"

if [ "$(id -u)" != 0 ] || ! command -v buildah >/dev/null || ! command -v debootstrap >/dev/null; then
    echo "Run this as root, with buildah and debootstrap (on Debian: apt-get install buildah debootstrap)" >&2
    exit 1
fi

work="$(mktemp -d)"
trap 'rm -rf --one-file-system "$work"' EXIT
export BUILDAH_ISOLATION=chroot
buildah=(buildah --root "$work/storage" --runroot "$work/run" --storage-driver vfs)

if [ ! -e "$cache/base.tar" ]; then
    mkdir -p "$cache"
    debootstrap --variant=minbase --include=python3-venv,python-is-python3,ca-certificates bookworm "$work/base" >"$cache/log"
    tar --create --file "$cache/base.part" --directory "$work/base" --one-file-system --exclude='*.deb' --exclude='./dev/*' .
    mv "$cache/base.part" "$cache/base.tar"
fi
base="$("${buildah[@]}" from scratch)"
"${buildah[@]}" add --quiet "$base" "$cache/base.tar" /
"${buildah[@]}" commit --quiet --rm "$base" "$(awk '/^FROM python/ {print $2}' "$checkout/deploy/Dockerfile")"

# For the build only, pip trusts whom this computer trusts, as it must behind a company's proxy.
trusted=/etc/ssl/certs/ca-certificates.crt
"${buildah[@]}" build --pull-never --format docker --volume "$trusted:$trusted:ro" \
    --file "$checkout/deploy/Dockerfile" --tag aerotwin "$checkout"

container="$("${buildah[@]}" from --pull-never aerotwin)"
"${buildah[@]}" run --volume "$checkout/tests/platforms/demo_in_image.py:/demo_in_image.py:ro" "$container" -- \
    python /demo_in_image.py
