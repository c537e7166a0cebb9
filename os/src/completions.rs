//! Shell completions, which each of the three programs prints for itself.

pub use clap_complete::Shell;

/// Generates the script with which `shell` completes the command line of `program`.
pub fn completions(program: clap::Command, shell: Shell) -> String {
    let mut script = Vec::new();
    let name = program.get_name().to_owned();
    // The generator would offer hidden commands too.
    let mut command = clap::Command::new("saea")
        .version(env!("CARGO_PKG_VERSION"))
        .disable_help_subcommand(program.is_disable_help_subcommand_set())
        .args(program.get_arguments())
        .groups(program.get_groups())
        .subcommands(program.get_subcommands().filter(|command| !command.is_hide_set()));
    clap_complete::generate(shell, &mut command, &name, &mut script);
    // For bash, the generator spells a hyphen in the name in two ways, which breaks the completion
    // of options.
    let script = String::from_utf8_lossy(&script);
    script.replace(&name.replace('-', "__subcmd__"), &name.replace('-', "__"))
}
