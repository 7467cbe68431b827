//! Segment routing and TI-LFA in `router ospf`.

use toml::Value;

use super::Reader;
use crate::draft::{Line, inline, number, prefix};

/// The statements of one section, which count only with `segment-routing on`.
#[derive(Default)]
pub(super) struct SegmentRouting {
    is_on: bool,
    blocks: Vec<(Line, &'static str, [i64; 2])>,
    prefixes: Vec<(Line, net_types::Prefix, Value)>,
    ti_lfa: Option<Line>,
    /// FRR advertises its blocks only with `router-info area`.
    has_information: bool,
}

impl SegmentRouting {
    pub(super) fn read(&mut self, words: &[&str], line: Line) -> Option<()> {
        match *words {
            ["segment-routing", "on"] => self.is_on = true,
            ["segment-routing", "node-msd", _] => {}
            ["segment-routing", "global-block", first, last, ref rest @ ..] => {
                self.blocks.push((line, "global-block", [number(first)?, number(last)?]));
                if !rest.is_empty() {
                    self.read(&[&["segment-routing"], rest].concat(), line)?;
                }
            }
            ["segment-routing", "local-block", first, last] => {
                self.blocks.push((line, "local-block", [number(first)?, number(last)?]));
            }
            ["segment-routing", "prefix", network, "index", index, ref flags @ ..] => {
                self.add_prefix(prefix(network)?, number(index)?, flags, line)?
            }
            ["router-info", "area", ..] => self.has_information = true,
            ["fast-reroute", "ti-lfa"] | ["fast-reroute", "ti-lfa", "node-protection"] => {
                self.ti_lfa = Some(line)
            }
            _ => return None,
        }
        Some(())
    }

    fn add_prefix(
        &mut self,
        prefix: net_types::Prefix,
        index: i64,
        flags: &[&str],
        line: Line,
    ) -> Option<()> {
        let hop = match flags {
            [] => None,
            ["no-php-flag"] => Some("keep".into()),
            ["explicit-null"] => Some("explicit-null".into()),
            _ => return None,
        };
        let fields = [
            ("prefix", Some(prefix.to_string().into())),
            ("index", Some(index.into())),
            ("penultimate-hop", hop),
        ];
        self.prefixes.retain(|other| other.1 != prefix);
        self.prefixes.push((line, prefix, inline(fields)));
        Some(())
    }
}

impl Reader<'_> {
    pub(super) fn add_segment_routing(&mut self, settings: SegmentRouting, section: Line) {
        let obstacle = match () {
            () if !settings.is_on => Some("FRR ignores it without `segment-routing on`"),
            () if self.vrf.is_some() => Some("ospfd has no segment routing in a VRF"),
            () => None,
        };
        if let Some(reason) = obstacle {
            let lines = settings
                .blocks
                .iter()
                .map(|it| it.0)
                .chain(settings.prefixes.iter().map(|it| it.0));
            for line in lines.chain(settings.ti_lfa).chain(settings.is_on.then_some(section)) {
                self.draft.omit(line, reason);
            }
            return;
        }
        if !settings.has_information {
            self.draft.omit(
                section,
                "without `router-info area` FRR advertised no block of labels; ospfd does",
            );
        }
        let table = self.draft.table(&["segment-routing"]);
        for (line, key, block) in settings.blocks {
            table.set(key, Vec::from(block), line);
        }
        table.set_default("global-block", vec![16_000, 23_999]);
        for (line, _, segment) in settings.prefixes {
            table.push("prefixes", segment, line);
        }
        if let Some(line) = settings.ti_lfa {
            self.draft.table(&["fast-reroute"]).set("hold-down", "3s", line);
        }
    }
}
