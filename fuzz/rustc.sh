#!/usr/bin/env bash
# Cargo's RUSTC_WRAPPER for the fuzzer. It adds coverage counters to the crates that have the feature `fuzzing`.
# Cargo keeps a separate build for each set of features, so the ordinary build is not touched.
flags=()
if [[ " $* " == *' feature="fuzzing" '* && ${CARGO_CRATE_NAME-} != build_script_build ]]; then
    flags=(-Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-{level=3,inline-8bit-counters,pc-table,trace-compares})
fi
if [[ ${CARGO_CRATE_NAME-} == saea_fuzz ]]; then
    flags+=("-Clink-arg=$LIBFUZZER" -Clink-arg=-lstdc++)
    # This library shows libFuzzer the strings that are compared, so that it learns the parsers' keywords.
    interceptors=${LIBFUZZER/libclang_rt.fuzzer-/libclang_rt.fuzzer_interceptors-}
    if [[ $interceptors != "$LIBFUZZER" && -f $interceptors ]]; then
        flags+=("-Clink-arg=-Wl,--whole-archive,$interceptors,--no-whole-archive")
    fi
fi
exec "$@" "${flags[@]}"
