#!/bin/sh
# Prove the lower bounds in pyproject.toml: install exactly those versions into a new environment outside the
# checkout, and run the demo and every verb's --help there.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

"$root/.venv/bin/python" - "$root/pyproject.toml" >lowest.txt <<'PYTHON'
import re, sys, tomllib

with open(sys.argv[1], "rb") as file:
    for requirement in tomllib.load(file)["project"]["dependencies"]:
        bound = re.match(r"([\w.-]+)>=([\w.]+)", requirement) or sys.exit(f"{requirement} has no lower bound.")
        print(f"{bound[1]}=={bound[2]}")
PYTHON
"$root/.venv/bin/python" -m venv env
env/bin/python -m pip install --quiet --no-compile --requirement lowest.txt "$root"
env/bin/python -m pip check
[ ! -d "$root/.venv/lib/ngspice" ] || cp -R "$root/.venv/lib/ngspice" env/lib/

check_usage() {
    verbs=$(env/bin/harness --help | sed -n '/^Commands:/,$s/^  \([a-z][a-z-]*\) .*/\1/p')
    [ -n "$verbs" ] || { echo "harness --help lists no verbs." >&2; exit 1; }
    for verb in $verbs; do
        env/bin/harness "$verb" --help >help.txt
        grep -q "^Usage: harness $verb" help.txt
    done
    # Bad usage is an exception of click's, so its status shows whether typer and click fit together.
    status=0
    env/bin/harness fit --no-such-option 2>usage.txt || status=$?
    [ "$status" = 2 ] || { cat usage.txt >&2; exit 1; }
}

# An old typer can fail with either end of the range of click that it allows. pip has taken the newest.
check_usage
click=$(sed -n 's/^Requires-Dist: click.*>= *\([0-9.]*\).*/click==\1/p' env/lib/*/site-packages/typer-*/METADATA)
if [ -n "$click" ]; then
    env/bin/python -m pip install --quiet "$click"
    check_usage
fi
env/bin/harness demo
test -s out/demo/card.lib
test -s out/demo/report.html
echo "The lower bounds hold:" $(cat lowest.txt) "$click"
