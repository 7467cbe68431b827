//! FRR's way to type `show`, as in `show ip ospf database router`.

/// The same command line in our words, if it is a `show`.
pub(crate) fn reword(mut words: Vec<String>) -> Option<Vec<String>> {
    let place = words.iter().position(|it| it == "show")? + 1;
    let mut protocol = None;
    loop {
        match words.get(place)?.as_str() {
            "ip" | "ipv6" => {}
            "ospf" => protocol = Some("ospfv2"),
            "ospf6" => protocol = Some("ospfv3"),
            "rip" => protocol = Some("ripv2"),
            "ripng" => protocol = Some("ripng"),
            _ => break,
        }
        words.remove(place);
    }
    if words.get(place + 1).is_some_and(|it| !it.starts_with('-')) {
        let option = match words[place].trim_end_matches('s') {
            "database" => "--type",
            "interface" => "--interface",
            "neighbor" => "--router",
            "route" | "label" => "--prefix",
            _ => return None,
        };
        words.insert(place + 1, option.into());
    }
    words.extend(protocol.map(|name| format!("--protocol={name}")));
    Some(words)
}
