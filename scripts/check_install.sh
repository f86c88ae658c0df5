#!/bin/sh
# Installs auditapp into a new environment, and runs the demo in an empty folder.
# Usage: check_install.sh PYTHON wheel|git|lowest
# lowest is the wheel, with the lowest version of each library that pyproject.toml allows.
set -eu
python=$1
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

if [ "$2" != git ]; then
    "$python" -m build --outdir "$scratch/dist" "$checkout" >"$scratch/build.log" 2>&1 ||
        { cat "$scratch/build.log"; exit 1; }
    package=$(ls "$scratch"/dist/*.whl)
else
    package="git+file://$checkout"
fi
"$python" -m venv "$scratch/env"
if [ "$2" = lowest ]; then
    "$python" "$checkout/scripts/lowest_versions.py" >"$scratch/lowest.txt"
    "$scratch/env/bin/python" -m pip install --quiet --requirement "$scratch/lowest.txt" "$package"
else
    "$scratch/env/bin/python" -m pip install --quiet "$package"
fi

mkdir "$scratch/empty"
cd "$scratch/empty"
auditapp="$scratch/env/bin/auditapp"
# A library's warning would greet the user at every command.
AUDITAPP_DB=auditapp.db "$auditapp" demo 2>errors.log || { cat errors.log; exit 1; }
if grep -q "Warning: " errors.log; then
    cat errors.log
    echo "The demo printed a warning."
    exit 1
fi
[ "$(head -c 5 demo-report.pdf)" = "%PDF-" ]
"$auditapp" audit verify --db auditapp.db --report demo-report.pdf
"$auditapp" audit replay --pack "$checkout/tests/releases/acdb7fc/sqlite/approved.zip"
"$scratch/env/bin/python" "$checkout/scripts/check_server.py" "$auditapp"
for mistake in "run" "report" "run x --no-such-option" "review submit 1"; do
    status=0
    # shellcheck disable=SC2086
    "$auditapp" $mistake 2>usage.log || status=$?
    [ "$status" = 2 ] && grep -q "^Usage: " usage.log || { cat usage.log; exit 1; }
done
echo "The demo works when installed in this way: $2."
