//! Other daemons' configurations, as ours.
//!
//! Each reader fills a [`draft::Draft`], in which every value knows the line that it came from.
//! Whatever is not understood, or turns out not to be valid here, becomes an [`Omission`].
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod bird;
mod cases;
mod draft;
mod frr;
mod glob;
mod layout;
mod render;
mod rules;
mod secrets;
mod selection;
mod text;
mod types;

pub use self::text::IncludedLine;
use self::text::{Text, decode_text};
pub use self::types::{Dialect, Import, ImportOptions, Omission};
use ospf_config::ConfigError;

impl Import {
    /// Translates a file's contents; `name` is for comments and error messages.
    pub fn read(
        dialect: Dialect,
        name: &str,
        bytes: &[u8],
        options: &ImportOptions,
    ) -> Result<Self, ConfigError> {
        let contents = decode_text(bytes);
        let (text, draft, daemon) = match dialect {
            Dialect::Frr => (Text::of(&contents), frr::read(&contents, options), "FRR"),
            Dialect::Bird => {
                let (text, draft) = bird::read(name, &contents, options)?;
                (text, draft, "BIRD")
            }
        };
        if draft.protocols.is_empty() {
            let mut problem = format!("{name} has no OSPF or RIP configuration of {daemon}");
            problem.extend(options.vrf.iter().map(|vrf| format!(" in the VRF {vrf}")));
            problem.extend(options.process.iter().map(|process| format!(" called {process}")));
            let remedy = "name the file that has it, and the daemon whose file it is";
            return Err(ConfigError::whole_file(name, problem, remedy));
        }
        render::finish(draft, &format!("Imported from {daemon}'s {name}"), &text)
    }
}
