//! A coverage-guided fuzzer for saea's parsers. `fuzz/run.sh` builds and runs it.
//!
//! libFuzzer supplies `main`, and calls [`test_one_input`] for each input. `SAEA_FUZZ_TARGET` names
//! the target. A target panics if its parser breaks a property.

#![no_main]

mod connection;
mod formats;

use std::sync::LazyLock;

use saea_worker::fuzz as worker;

type Target = fn(&[u8]);

/// Each target has a folder of the same name in `fuzz/seeds`.
static TARGET: LazyLock<Target> =
    LazyLock::new(|| match std::env::var("SAEA_FUZZ_TARGET").unwrap_or_default().as_str() {
        "text" => formats::text,
        "study_file" => formats::study_file,
        "table" => formats::table,
        "workbook" => formats::workbook,
        "driver_file" => worker::driver_file,
        "command_line" => worker::command_line,
        "template" => worker::template,
        "number_format" => worker::number_format,
        "solver_output" => worker::solver_output,
        "dakota_results" => worker::dakota_results,
        "json_result" => worker::json_result,
        "address" => connection::address,
        "database_url" => connection::database_url,
        "token_file" => connection::token_file,
        other => panic!("SAEA_FUZZ_TARGET must name a target, but is {other:?}"),
    });

/// A panic cannot unwind out of this function. It aborts, and libFuzzer saves the input.
#[unsafe(export_name = "LLVMFuzzerTestOneInput")]
unsafe extern "C" fn test_one_input(data: *const u8, size: usize) -> i32 {
    // SAFETY: libFuzzer passes a buffer that is not null, and has `size` bytes until this returns.
    TARGET(unsafe { std::slice::from_raw_parts(data, size) });
    0
}

/// Saves `bytes` in the current folder, for a parser that takes a path.
fn saved(bytes: &[u8]) -> &'static std::path::Path {
    std::fs::write("input", bytes).unwrap();
    "input".as_ref()
}
