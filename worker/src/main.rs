//! The program `saea-worker`.

fn main() -> std::process::ExitCode {
    saea_worker::cli::main()
}
