#!/usr/bin/env bash
# Installs a wheel as a user would, outside the checkout and with nothing else, and finishes studies.
#     python/check-wheel.sh FILE.whl
#     python/check-wheel.sh FOLDER      # first makes a wheel of the programs in that folder
set -euo pipefail
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

python3 -m venv --without-pip "$scratch/venv"
if [[ -d $1 ]]; then
    SAEA_BINARIES=$(cd "$1" && pwd) \
        python3 -m pip wheel -q --no-deps --wheel-dir "$scratch" "$(cd "$(dirname "$0")" && pwd)"
else
    cp "$1" "$scratch"
fi
python3 -m pip --python "$scratch/venv/bin/python" install -q --no-compile "$scratch"/*.whl

cd "$scratch"
clean() { env -i HOME="$scratch" "$@"; }
clean venv/bin/saea-server --version
clean venv/bin/saea-worker --version
clean venv/bin/saea-client init
clean venv/bin/saea-client run study.toml --json 2>log >status || cat log
grep '"state":"finished"' status
clean venv/bin/python -c '
import saea
result = saea.minimize(lambda x: (x[0] - 1) ** 2, [(-5, 5)], budget=12, seed=1, workers=2)
assert result.success and result.nfev == 12 and result.fun < 1, result
print(result)'
