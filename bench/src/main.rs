//! `saea-bench` compares saea's algorithms with each other, their papers and public optimisers.

fn main() -> std::process::ExitCode {
    saea_bench::main(None)
}
