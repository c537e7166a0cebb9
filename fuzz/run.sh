#!/usr/bin/env bash
# Builds the fuzzer, and runs each target for SECONDS. See README.md in this folder.
# Usage: fuzz/run.sh [SECONDS [TARGET...]]
set -euo pipefail
cd "$(dirname "$0")/.."
root=$PWD
seconds=${1:-10}
targets=("${@:2}")
((${#targets[@]})) || mapfile -t targets < <(ls fuzz/seeds)

if [[ -z ${LIBFUZZER-} ]]; then
    LIBFUZZER=$(compgen -G "/usr/lib/llvm-*/lib/clang/*/lib/linux/libclang_rt.fuzzer-$(uname -m).a" | tail -n 1) || {
        echo "libFuzzer was not found. Install libclang-rt-dev, or set LIBFUZZER to its static library." >&2
        exit 2
    }
fi
export LIBFUZZER
RUSTC_WRAPPER=$root/fuzz/rustc.sh cargo build --locked --workspace --example saea-fuzz --features saea-fuzz/fuzzing
build=$(realpath "${CARGO_TARGET_DIR:-target}")

failed=0
for target in "${targets[@]}"; do
    seeds=$root/fuzz/seeds/$target
    if [[ ! -d $seeds ]]; then
        echo "There is no target $target. The folders in fuzz/seeds name the targets." >&2
        exit 2
    fi
    work=$build/fuzz/$target
    mkdir -p "$work/corpus"
    case $target in
    study_file) cp examples/*.toml "$work/corpus" ;;
    table) cp examples/*.csv "$work/corpus" ;;
    driver_file) cp examples/calculix/{driver.toml,bracket.inp} "$work/corpus" && cp examples/calculix/bracket.inp "$work" ;;
    template) cp examples/calculix/bracket.inp examples/nec2/yagi.nec "$work/corpus" ;;
    esac
    # The environment is emptied, so that the parsers read none of the user's settings or passwords.
    if (cd "$work" && env -i PATH=/usr/bin:/bin HOME="$work" PGSYSCONFDIR="$work" SAEA_FUZZ_TARGET="$target" \
        "$build/debug/examples/saea-fuzz" -max_total_time="$seconds" -max_len=2048 -timeout=30 \
        -dict="$root/fuzz/dictionary" -artifact_prefix="$work/" corpus "$seeds" >log 2>&1); then
        printf '%-14s %s\n' "$target" "$(grep DONE "$work/log")"
    else
        echo "$target failed:"
        grep -m 1 -A 3 'panicked at' "$work/log" || tail "$work/log"
        grep -E '^SUMMARY|Test unit written' "$work/log" || true
        failed=1
    fi
done
exit "$failed"
