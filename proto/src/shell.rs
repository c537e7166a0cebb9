//! Shell completions, which each of the three programs prints for itself.

pub use clap_complete::Shell;

/// The script by which `shell` completes the command line `C`.
pub fn completions<C: clap::CommandFactory>(shell: Shell) -> String {
    let (whole, mut script) = (C::command(), Vec::new());
    let name = whole.get_name().to_owned();
    // The generator would offer hidden commands too.
    let mut command = clap::Command::new("saea")
        .version(env!("CARGO_PKG_VERSION"))
        .disable_help_subcommand(whole.is_disable_help_subcommand_set())
        .args(whole.get_arguments())
        .groups(whole.get_groups())
        .subcommands(whole.get_subcommands().filter(|command| !command.is_hide_set()));
    clap_complete::generate(shell, &mut command, &name, &mut script);
    // For bash, it spells the name's hyphen in two ways, and so would complete no command's options.
    let script = String::from_utf8_lossy(&script);
    script.replace(&name.replace('-', "__subcmd__"), &name.replace('-', "__"))
}
