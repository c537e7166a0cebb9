//! Shell completions, which each of the three programs prints for itself.

pub use clap_complete::Shell;

/// The script by which `shell` completes the command line `C`.
pub fn completions<C: clap::CommandFactory>(shell: Shell) -> String {
    let (mut command, mut script) = (C::command(), Vec::new());
    let name = command.get_name().to_owned();
    clap_complete::generate(shell, &mut command, name, &mut script);
    String::from_utf8_lossy(&script).into_owned()
}
