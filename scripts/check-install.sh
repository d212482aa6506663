#!/bin/sh
# Install the package into a new environment outside the checkout and use it there:
#     scripts/check-install.sh wheel|git [DATA_FOLDER]
# `git` installs what is committed. With a folder of measurements, it is fitted too.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
data=${2:+$(cd "$2" && pwd)}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

if [ "$1" = wheel ]; then
    # By way of the source archive, so that a file missing from either shows.
    "$root/.venv/bin/python" -m build --outdir "$work/dist" "$root" >"$work/build.log" 2>&1 || { cat "$work/build.log"; exit 1; }
    package=$(ls "$work"/dist/*.whl)
else
    package="git+file://$root"
fi
cd "$work"
"$root/.venv/bin/python" -m venv env
env/bin/python -m pip install --quiet "$package"
[ ! -d "$root/.venv/lib/ngspice" ] || cp -R "$root/.venv/lib/ngspice" env/lib/
cp "$root/scripts/typed_use.py" .
"$root/.venv/bin/mypy" --strict --python-executable env/bin/python typed_use.py
env/bin/harness demo
test -s out/demo/card.lib && test -s out/demo/report.html
[ -z "$data" ] || env/bin/harness fit "$data" --model bsim3 --out out/data
