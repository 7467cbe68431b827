//! A decoded packet for people.

use std::io::{self, Write};

use serde_json::Value;

use crate::output::{as_list, format_outline, format_value, write_body, write_outline};

pub(super) fn write(packet: &Value, out: &mut impl Write) -> io::Result<()> {
    let field = |key: &str| format_value(&packet[key]);
    write!(out, "{} {} > {}", packet["frame"], field("source"), field("destination"))?;
    if packet["version"].is_number() {
        write!(
            out,
            " OSPFv{} {} from {}, area {}",
            field("version"),
            field("type"),
            field("router_id"),
            field("area")
        )?;
        for key in ["instance_id", "authentication", "key_id"]
            .into_iter()
            .filter(|key| !["", "0", "none"].contains(&field(key).as_str()))
        {
            write!(out, ", {} {}", key.replace('_', " "), field(key))?;
        }
    }
    writeln!(out)?;
    as_list(&packet["problems"])
        .iter()
        .try_for_each(|problem| writeln!(out, "    !! {}", format_value(problem)))?;
    ["hello", "description"]
        .into_iter()
        .try_for_each(|key| write_outline(&packet[key], "    ", out))?;
    as_list(&packet["requests"])
        .iter()
        .try_for_each(|request| writeln!(out, "    {}", format_outline(request)))?;
    for lsa in as_list(&packet["lsas"]) {
        let [kind, id, router, sequence, age] =
            ["type", "id", "advertising_router", "sequence", "age"]
                .map(|key| format_value(&lsa[key]));
        writeln!(out, "    {kind} LSA {id} from {router}, sequence {sequence}, age {age}")?;
        write_body(&lsa["body"], &lsa["extensions"], packet["version"] == 2, "        ", out)?;
    }
    Ok(())
}
