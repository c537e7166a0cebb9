//! `saea-kernels` is another name for `saea-bench kernels`.

fn main() -> std::process::ExitCode {
    saea_bench::main(Some("kernels"))
}
