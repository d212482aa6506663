#!/bin/sh
# Make the ngspice shared library loadable from a virtual environment: scripts/install-ngspice.sh VENV
set -eu
venv=$(cd "$1" && pwd)

found() {
    "$venv/bin/python" -c 'from harness.core.ngspice_library import find_library; find_library()' 2>/dev/null
}

through_apt() {
    if [ "$(id -u)" = 0 ]; then sudo=""; elif sudo -n true 2>/dev/null; then sudo="sudo -n"; else return 1; fi
    $sudo apt-get update -qq || true
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends libngspice0 >/dev/null
}

# Without root: fetch the package and whatever it lacks with private package lists, and unpack them into the
# environment, where harness looks first.
unpack_locally() {
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    mkdir -p "$work/lists/partial" "$work/cache/archives/partial"
    set -- -qq -o Dir::State::Lists="$work/lists" -o Dir::Cache="$work/cache" -o Debug::NoLocking=1
    apt-get "$@" update 2>/dev/null || true
    needed=$(apt-get "$@" --simulate --no-install-recommends install libngspice0 | awk '/^Inst/ { print $2 }')
    # shellcheck disable=SC2086
    (cd "$work" && apt-get "$@" download libngspice0 $needed)
    for package in "$work"/*.deb; do dpkg-deb -x "$package" "$work/root"; done
    mkdir -p "$venv/lib/ngspice"
    find "$work/root" -name 'lib*.so.*' -exec cp -P {} "$venv/lib/ngspice" \;
}

found && exit 0
echo "Installing the ngspice library" >&2
if [ "$(uname)" = Darwin ] && command -v brew >/dev/null; then
    brew install libngspice
elif command -v apt-get >/dev/null; then
    through_apt || unpack_locally
fi
found || exec "$venv/bin/python" -c '
import sys
from harness.core.ngspice_library import find_library
try:
    find_library()
except Exception as error:
    sys.exit(str(error))'
