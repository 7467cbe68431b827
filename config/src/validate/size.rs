//! Limits on the tables that take much more memory than their text.

use super::Findings;
use crate::Config;
use crate::interface_patterns::is_glob;

const MAX_INTERFACE_TABLES: usize = 20_000;
const MAX_INTERFACE_GLOBS: usize = 1_000;
const MAX_AREAS: usize = 10_000;
const MAX_TRACKS: usize = 10_000;
const MAX_RULES: usize = 50_000;
const MAX_EXTERNAL_RANGES: usize = 20_000;
/// Each protocol on each interface has its own copy of `networks` and of its key chain.
const MAX_COPIED_ENTRIES: usize = 1_000_000;

pub(super) fn check(config: &Config, findings: &mut Findings) {
    for (key, count, limit) in [
        ("area", config.area.len(), MAX_AREAS),
        ("track", config.tracks.len(), MAX_TRACKS),
        ("redistribute", config.redistribute.len(), MAX_RULES),
        ("external-range", config.external_ranges.len(), MAX_EXTERNAL_RANGES),
    ] {
        if count > limit {
            let problem = format!("there are {count} {key} tables; the limit is {limit}");
            findings.add(&[&[]], &[key], problem, "merge or remove some of them");
        }
    }
    check_interfaces(config, findings);
}

fn check_interfaces(config: &Config, findings: &mut Findings) {
    let table_count = config.interface.len() + config.virtual_links.len();
    let glob_count = config.interface.keys().filter(|name| is_glob(name)).count();
    let longest_chain = config.key_chain.values().map(Vec::len).max().unwrap_or(0);
    let copied_count = table_count.saturating_mul(config.networks.len() + longest_chain);
    let (problem, remedy) = if table_count > MAX_INTERFACE_TABLES {
        let problem = format!(
            "there are {table_count} interface and virtual-link tables; the limit is {MAX_INTERFACE_TABLES}"
        );
        (problem, "give similar interfaces one table with a glob, such as [interface.\"vlan*\"]")
    } else if glob_count > MAX_INTERFACE_GLOBS {
        let problem =
            format!("there are {glob_count} interface globs; the limit is {MAX_INTERFACE_GLOBS}");
        (problem, "use exact names, or wider globs")
    } else if copied_count > MAX_COPIED_ENTRIES {
        let problem = format!(
            "{table_count} interface tables would hold {copied_count} copies of networks and keys; the limit is {MAX_COPIED_ENTRIES}"
        );
        (problem, "use a glob for similar interfaces, give each an `area`, or remove old keys")
    } else {
        return;
    };
    findings.add(&[&[]], &["interface", "virtual-link"], problem, remedy);
}
