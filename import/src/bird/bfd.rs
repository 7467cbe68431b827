//! `protocol bfd`.

use super::Reader;
use super::patterns::{self};
use super::state::BfdEntry;
use super::syntax::Statement;
use crate::draft::{Section, number};

impl<'a> Reader<'a> {
    pub(super) fn read_bfd(&mut self) {
        for protocol in self.running("bfd") {
            self.has_bfd = true;
            self.each(&protocol.options, |reader, statement| match statement.words[..] {
                ["interface", ref rest @ ..] => {
                    let entry = BfdEntry {
                        patterns: patterns::read(rest)?,
                        timers: reader.read_timers(&statement.body),
                    };
                    reader
                        .bfd_names
                        .extend(entry.patterns.iter().map(|it| (it.name(), statement.line)));
                    reader.bfd.push(entry);
                    Some(())
                }
                ["accept" | "strict" | "multihop", ..] => Some(()),
                _ => None,
            });
        }
    }

    fn read_timers(&mut self, body: &[Statement<'a>]) -> toml::Table {
        let mut timers = toml::Table::new();
        self.each(body, |reader, statement| {
            let (key, value): (_, toml::Value) = match statement.words[..] {
                ["multiplier", count] => ("multiplier", number(count)?.into()),
                ["interval", ref time @ ..] | ["min", "rx" | "tx", "interval", ref time @ ..] => {
                    ("interval", time.concat().into())
                }
                ["idle", ..] | ["authentication", "none"] => return Some(()),
                _ => return None,
            };
            if *timers.entry(key).or_insert(value.clone()) != value {
                reader.omit(statement, "the first interval now serves both directions");
            }
            Some(())
        });
        timers
    }

    /// Replaces an interface's `bfd = true` by its timers.
    pub(super) fn add_bfd(&self, name: &str, section: &mut Section) {
        let Some((_, source)) =
            section.take("bfd").filter(|it| self.has_bfd && it.0 == true.into())
        else {
            return;
        };
        let entry = self.bfd.iter().find(|entry| patterns::takes(&entry.patterns, name));
        let mut timers = entry.map(|entry| entry.timers.clone()).unwrap_or_default();
        timers.entry("multiplier").or_insert(5.into());
        section.set("bfd", timers, source);
    }
}
