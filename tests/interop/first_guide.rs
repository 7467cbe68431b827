//! The manual's first guide, followed to the letter on two machines with the package.

use crate::container::Container;
use crate::lab::*;

const GUIDE: &str = include_str!("../../docs/getting-started.md");

/// The words of an output, without those that differ from run to run: times and link-local addresses.
fn words(text: &str) -> Vec<&str> {
    let is_time =
        |word: &str| word.ends_with('s') && word.starts_with(|it: char| it.is_ascii_digit());
    text.split_whitespace().filter(|word| !is_time(word) && !word.starts_with("fe80::")).collect()
}

fn type_in(machines: &[(&str, Container)], block: &str) -> usize {
    let is_prompt = |line: &str| line.split(' ').next().unwrap().ends_with('$');
    let (mut lines, mut compared) = (block.lines().peekable(), 0);
    while let Some(line) = lines.next() {
        let (name, command) = line.split_once("$ ").unwrap();
        let expected =
            Vec::from_iter(std::iter::from_fn(|| lines.next_if(|it| !is_prompt(it)))).join("\n");
        for (_, machine) in machines.iter().filter(|it| name == "all" || name == it.0) {
            if expected.is_empty() {
                machine.run(command);
                continue;
            }
            eventually(words(&expected).join(" "), || {
                words(&String::from_utf8_lossy(&machine.output(command).stdout)).join(" ")
            });
            compared += 1;
        }
    }
    compared
}

#[test]
fn its_commands_print_what_it_shows() {
    let lab = Lab::default();
    let routers = ["r1", "r2"].map(|name| lab.router(name, Ospfd, ""));
    routers[0].join("eth0", &routers[1], "eth0");
    for router in &routers {
        router.ip("link set eth0 down\naddress flush dev lo scope global");
        router.set("ipv4/ip_forward", 0);
        router.set("ipv6/conf/all/forwarding", 0);
    }
    let machines = routers.each_ref().map(|it| (it.name.as_str(), Container::boot(it)));
    for (_, machine) in &machines {
        machine.run("dpkg -i /root/*.deb");
    }
    let mut compared = 0;
    for block in GUIDE.split("```").skip(1).step_by(2) {
        if let Some(commands) = block.strip_prefix("console\n") {
            compared += type_in(&machines, commands);
        } else if let Some(file) = block.strip_prefix("toml\n") {
            let path = file.lines().next().unwrap().strip_prefix("# all: ").unwrap();
            for (_, machine) in &machines {
                machine.run(&format!("cat >{path} <<'END'\n{file}END"));
            }
        }
    }
    assert!(compared >= 4);
}
