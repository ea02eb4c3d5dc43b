#!/usr/bin/env bash
# Build the image with no Docker engine or image registry, and run the demo and `serve` in it.
#
#   sudo docker/check_image.sh [FOLDER]
#
# It needs Linux, root, Python 3.11 with pip (PYTHON names another), buildah, mmdebstrap, ip and
# about 15 GB. Debian with its own Python 3.11 stands in for the base image. A FOLDER keeps that
# base and the wheels for the next time; without one, nothing is kept.
set -euo pipefail

PYTHON=${PYTHON:-python3}
SCRIPT=$(realpath "$0")
PROJECT=$(dirname "$(dirname "$SCRIPT")")
BASE=$(awk '$1 == "FROM" { print $2; exit }' "$PROJECT/docker/Dockerfile")
WAIT_SECONDS=600

fail() {
    echo "Error: $*" >&2
    exit 1
}

# A store of its own, so that the stand-in never passes for the real base elsewhere.
buildah() {
    command buildah --root "$WORK/images" --runroot "$WORK/run" --storage-driver vfs "$@"
}

make_base() {
    buildah inspect --type image "$BASE" >/dev/null 2>&1 && return
    echo "Making a stand-in for $BASE"
    mmdebstrap --quiet --variant=minbase --include=python3,python3-venv,python-is-python3 \
        bookworm "$WORK/base.tar"
    printf '[global]\nno-index = true\nfind-links = /wheels\n' >"$WORK/pip.conf"
    local container
    container=$(buildah from scratch)
    buildah add --quiet "$container" "$WORK/base.tar" /
    buildah copy --quiet "$container" "$WORK/pip.conf" /etc/pip.conf
    buildah config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$container"
    buildah commit --quiet --rm "$container" "$BASE" >/dev/null
    rm "$WORK/base.tar"
}

fetch_wheels() {
    echo "Fetching the wheels"
    # Debian's Python 3.11.2 needs async-timeout, which a later 3.11 would not fetch.
    "$PYTHON" -m pip download --quiet --dest "$WORK/wheels" -c "$PROJECT/constraints.txt" \
        "$PROJECT" setuptools async-timeout
}

build() {
    echo "Building the image"
    # Docker's format, since OCI's has no health check.
    buildah bud --quiet --format docker --isolation chroot --pull-never \
        --volume "$WORK/wheels:/wheels:ro" --file "$PROJECT/docker/Dockerfile" \
        --ignorefile "$PROJECT/docker/Dockerfile.dockerignore" --tag diverge "$PROJECT" >/dev/null
}

# The proxy is one that Docker might hand down. Nothing answers there, so using it fails.
in_image() {
    buildah run --isolation chroot --volume "$WORK/workspace:/workspace" \
        --env http_proxy=http://127.0.0.1:9 --env HTTP_PROXY=http://127.0.0.1:9 "$CONTAINER" -- "$@"
}

# One of the image's commands, such as Entrypoint, with a NUL after each word.
image_command() {
    buildah inspect --type image --format \
        "{{range .Docker.Config.$1}}{{.}}{{printf \"%c\" 0}}{{end}}" diverge
}

run_demo() {
    [ "$(in_image id -u)" = 1000 ] || fail "the image does not run as user 1000."
    in_image "${ENTRYPOINT[@]}" demo /workspace
    [ -s "$WORK/workspace/published/latest/report.html" ] || fail "the demo published no report."
    echo "Passed: the demo published as user 1000"
}

run_serve() {
    local log=$WORK/serve.log deadline=$((SECONDS + WAIT_SECONDS)) job
    sed -i -e '/^schedule *=/d' -e '1i schedule = "* * * * *"' "$WORK/workspace/diverge.toml"
    rm -r "$WORK/workspace/published"  # so that the scheduled run has something to publish
    ! in_image "${HEALTH[@]:1}" 2>/dev/null || fail "the health check passes with no scheduler."
    in_image "${ENTRYPOINT[@]}" "${COMMAND[@]}" >"$log" 2>&1 &
    job=$!
    trap 'stop_serve; cat "$WORK/serve.log"' EXIT
    until grep -qs "Published release" "$log"; do
        kill -0 "$job" 2>/dev/null || fail "serve ended by itself."
        ((SECONDS < deadline)) || fail "serve published nothing in $WAIT_SECONDS seconds."
        sleep 1
    done
    echo "Passed: a scheduled run published"
    in_image "${HEALTH[@]:1}" || fail "the health check fails while serve runs."
    echo "Passed: the health check, with a proxy set"
    stop_serve
    wait "$job" || fail "serve exited with $? on SIGTERM."
    trap - EXIT
    echo "Passed: SIGTERM stopped serve with status 0"
}

# Under chroot, the process id that `serve` notes is also the host's.
stop_serve() {
    local holder=$WORK/workspace/state/serve.holder
    [ ! -f "$holder" ] || kill -TERM "$(awk '{ print $2 }' "$holder")"
}

run_checks() {
    ip link set lo up
    mapfile -d '' ENTRYPOINT < <(image_command Entrypoint)
    mapfile -d '' COMMAND < <(image_command Cmd)
    mapfile -d '' HEALTH < <(image_command Healthcheck.Test)
    rm -rf "$WORK/workspace"
    install -d -o 1000 -g 1000 "$WORK/workspace"
    CONTAINER=$(buildah from --pull-never diverge)
    buildah config --volume /workspace- "$CONTAINER"  # or buildah mounts its own over ours
    run_demo
    run_serve
}

clean_up() {
    buildah rm --all >/dev/null
    buildah rmi --prune >/dev/null
    [ -n "$FOLDER" ] || rm -rf "$WORK"
}

if [ "${1:-}" = --in-own-network ]; then
    run_checks
    exit
fi

[ "$(id -u)" = 0 ] || fail "building with chroot needs root. Run this with sudo."
for tool in buildah mmdebstrap ip unshare "$PYTHON"; do
    type -P "$tool" >/dev/null || fail "$tool is missing. Install it and run this again."
done
"$PYTHON" -c 'import sys; sys.exit(sys.version_info[:2] != (3, 11))' ||
    fail "the wheels must be fetched by the image's Python, 3.11. Set PYTHON=python3.11."

FOLDER=${1:-}
WORK=$(realpath -m "${FOLDER:-$(mktemp -d)}")/diverge-image
export WORK
mkdir -p "$WORK"
trap clean_up EXIT
make_base
fetch_wheels
build
# With loopback alone, the ports are free and no outside host can be needed.
unshare --net "$SCRIPT" --in-own-network
