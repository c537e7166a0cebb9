//! `saea-field` is another name for `saea-bench engineering`.

fn main() -> std::process::ExitCode {
    saea_bench::main(Some("engineering"))
}
