//! `saea-yardstick` is another name for `saea-bench bbob`.

fn main() -> std::process::ExitCode {
    saea_bench::main(Some("bbob"))
}
