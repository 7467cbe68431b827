//! Shell completions and man pages, made from the command line's definition.

use std::io::{self, Write};
use std::path::Path;

use clap::{Arg, Command, CommandFactory, ValueHint};
use clap_complete::Shell;

use crate::cli::Cli;

/// clap knows no way to complete the names of interfaces, so each shell is told in its own words.
const BASH_INTERFACES: &str = r#"
_ospfd_with_interfaces() {
    case $3 in
    --interface | -i | drain | undrain)
        compopt +o default +o bashdefault 2>/dev/null
        mapfile -t COMPREPLY < <(compgen -W "$(ls /sys/class/net)" -- "$2")
        ;;
    *) _ospfd "$@" ;;
    esac
}
complete -F _ospfd_with_interfaces -o bashdefault -o default ospfd
"#;
const FISH_INTERFACES: &str = "\
complete -c ospfd -n '__fish_prev_arg_in --interface -i drain undrain' -x -a '(__fish_print_interfaces)'\n";

pub(crate) fn write_completions(shell: Shell) -> io::Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut without_file_names(Cli::command()), "ospfd", &mut script);
    let script = String::from_utf8_lossy(&script).into_owned();
    io::stdout().write_all(
        match shell {
            Shell::Bash => script + BASH_INTERFACES,
            Shell::Fish => script + FISH_INTERFACES,
            Shell::Zsh => script.replace(":INTERFACE:'", ":INTERFACE:_net_interfaces'"),
            _ => script,
        }
        .as_bytes(),
    )
}

/// Only a path is completed with the names of files.
fn without_file_names(command: Command) -> Command {
    let hint = |argument: Arg| {
        let is_open =
            argument.get_action().takes_values() && argument.get_value_hint() == ValueHint::Unknown;
        if is_open { argument.value_hint(ValueHint::Other) } else { argument }
    };
    command.mut_args(hint).mut_subcommands(without_file_names)
}

pub(crate) fn write_man_pages(directory: &Path) -> io::Result<()> {
    let mut root = Cli::command().disable_help_subcommand(true).after_long_help(
        "SIGHUP makes the daemon reload, and SIGTERM makes it stop. Its configuration is described in ospfd.toml(5), and its JSON output and state folder in ospfd-reference(7).",
    );
    root.build();
    let mut pending = vec![&root];
    while let Some(command) = pending.pop() {
        pending.extend(command.get_subcommands());
        let source = concat!("ospfd ", env!("CARGO_PKG_VERSION"));
        clap_mangen::Man::new(command.clone())
            .section("8")
            .source(source)
            .generate_to(directory)?;
    }
    Ok(())
}
