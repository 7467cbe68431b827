//! The manual against the product: its files are valid, its links lead somewhere, and the reference
//! leaves nothing out. The configuration's keys are tested with its schema.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use ospf_config::Config;

fn project() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

/// The files with this extension in a folder and below it, each with its text.
fn files(folder: &Path, extension: &str) -> Vec<(PathBuf, String)> {
    let mut all = Vec::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            all.extend(files(&path, extension));
        } else if path.extension().is_some_and(|it| it == extension) {
            all.push((path.clone(), fs::read_to_string(path).unwrap()));
        }
    }
    all
}

fn page(name: &str) -> String {
    fs::read_to_string(project().join(name)).unwrap()
}

fn pages() -> Vec<(PathBuf, String)> {
    let mut all = files(&project().join("docs"), "md");
    all.push((project().join("README.md"), page("README.md")));
    all
}

/// The code of the daemon and its protocols.
fn source() -> String {
    let folders = ["ospfd", "ospf-proto", "rip", "ldp"].map(|it| project().join(it).join("src"));
    folders.iter().flat_map(|folder| files(folder, "rs")).map(|file| file.1).collect()
}

/// The names that stand in quotes just after `opening`.
fn names_after(text: &str, opening: &str) -> BTreeSet<String> {
    let quoted = text.split(opening).skip(1).filter_map(|it| it.trim_start().strip_prefix('"'));
    let names = quoted.map(|it| it.split('"').next().unwrap());
    names
        .filter(|it| it.chars().all(|it| it.is_ascii_lowercase() || it == '_'))
        .map(String::from)
        .collect()
}

#[track_caller]
fn assert_named(names: &BTreeSet<String>, least: usize, is_named: impl Fn(&str) -> bool) {
    assert!(names.len() >= least, "only {names:?} were found");
    assert_eq!(Vec::from_iter(names.iter().filter(|it| !is_named(it))), [""; 0]);
}

#[test]
fn every_configuration_is_valid_and_draws_no_warning() {
    let mut all = files(&project().join("config/examples"), "toml");
    for (path, text) in pages() {
        let blocks = text.split("```toml\n").skip(1).map(|it| it.split("```").next().unwrap());
        all.extend(blocks.map(|block| (path.clone(), block.into())));
    }
    assert!(all.len() > 30);
    let mut complaints = Vec::new();
    for (path, text) in all {
        // A part of a file is tried with an interface.
        let rest = if text.contains("[interface") { "" } else { "[interface.eth0]" };
        match Config::parse(&path.to_string_lossy(), format!("{text}\n{rest}").as_bytes()) {
            Ok(config) => complaints.extend(config.warnings()),
            Err(error) => complaints.push(error.to_string()),
        }
    }
    assert!(complaints.is_empty(), "{}", complaints.join("\n"));
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.replace(|it: char| !it.is_alphanumeric() && it != '-', "")
    };
    let mut broken = Vec::new();
    for (path, text) in pages() {
        for link in text.split("](").skip(1).map(|it| it.split(')').next().unwrap()) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let has_heading = || {
                let text = fs::read_to_string(&target).unwrap();
                text.lines().any(|line| line.starts_with('#') && anchor(line) == heading)
            };
            if !link.starts_with("https:")
                && !(target.exists() && (heading.is_empty() || has_heading()))
            {
                broken.push(format!("{}: {link}", path.display()));
            }
        }
    }
    assert_eq!(broken, [""; 0]);
}

/// Collects the commands, options and values that `ospfd WORDS --help` lists, and those below it.
fn read_help(words: &[&str], found: &mut BTreeSet<String>) {
    let output = Command::new(env!("CARGO_BIN_EXE_ospfd")).args(words).arg("-h").output().unwrap();
    let help = String::from_utf8(output.stdout).unwrap();
    found.extend(
        help.split_whitespace()
            .filter(|it| it.starts_with("--"))
            .map(|it| it.trim_end_matches([',', '`', ';']).into()),
    );
    if words == ["show"] {
        let topics =
            help.split("<TOPIC>  [possible values: ").nth(1).unwrap().split(']').next().unwrap();
        found.extend(topics.split(',').map(|topic| format!("show {}", topic.trim())));
    }
    let commands = help.split("Commands:\n").nth(1).unwrap_or("").split("\n\n").next().unwrap();
    let names = commands.lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    for name in names.filter(|it| !["", "help"].contains(it)) {
        let words = [words, &[name]].concat();
        found.insert(format!("ospfd {}", words.join(" ")));
        read_help(&words, found);
    }
}

#[test]
fn the_reference_names_every_command_option_and_topic() {
    let (reference, mut names) = (page("docs/commands.md"), BTreeSet::new());
    read_help(&[], &mut names);
    assert_named(&names, 60, |name| {
        ["`", " ", "]"].iter().any(|end| reference.contains(&format!("{name}{end}")))
    });
}

#[test]
fn the_reference_names_every_metric() {
    let (reference, source) = (page("docs/monitoring.md"), source());
    let names = &names_after(&source, "metrics.add(") | &names_after(&source, "self.add(");
    assert_named(&names, 35, |name| reference.contains(&format!("`ospfd_{name}`")));
}

#[test]
fn the_reference_names_every_finding_and_reason_for_a_refusal() {
    let reference = ["operations", "rip", "ldp", "fast-reroute", "monitoring"]
        .map(|it| page(&format!("docs/{it}.md")))
        .concat();
    let (source, mut names) = (source(), BTreeSet::new());
    for opening in ["Finding::new(", "differs(", "compare(", "Err(("] {
        names.extend(names_after(&source, opening));
    }
    for reasons in source.split("pub fn reason(").skip(1) {
        names.extend(names_after(reasons.split("\n    }").next().unwrap(), "=>"));
    }
    assert_named(&names, 80, |name| reference.contains(&format!("`{name}`")));
}
