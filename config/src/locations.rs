//! Where the keys of a configuration are in its file.

use net_types::SourceLocation;
use ospf_wire::AreaId;

use crate::protocol::ProtocolName;
use crate::redact;
use crate::router::Config;
use crate::value::Forms;

impl Config {
    /// Returns the name of the main file, and what all files said, without comments and secrets.
    pub fn as_written(&self) -> (&str, String) {
        let mut text = String::new();
        for (index, file) in self.places.sources.get_files().iter().enumerate() {
            if index > 0 {
                text += &format!("\n\n# From {:?}\n", file.name);
            }
            text += &redact::file(&file.text);
        }
        (self.places.sources.get_main_name(), text)
    }

    /// Whether both have the same files and text, and so every key on the same line.
    pub fn has_layout_of(&self, other: &Self) -> bool {
        self.places.sources == other.places.sources
    }

    /// Returns the location of the `[[static]]` table of `entry`.
    pub fn locate_static_route(&self, entry: &crate::StaticEntry) -> SourceLocation {
        self.places
            .make_location(&["static"], self.places.of_item(&["static"], entry.position as usize).0)
    }

    /// Where to change `key` of `protocol` for the interface called `name`.
    pub fn place_for(&self, name: &str, protocol: ProtocolName, key: &str) -> SourceLocation {
        let Some((pattern, _)) = self.section_for(name) else {
            return self.places.find(&[&["virtual-link"]], key);
        };
        self.places.find(&[&["interface", pattern, protocol.name()], &["interface", pattern]], key)
    }

    /// Where to change `key` for an area.
    pub fn place_in_area(&self, id: AreaId, key: &str) -> SourceLocation {
        let name = self
            .area
            .keys()
            .find(|name| AreaId::from_text(name) == Ok(id))
            .cloned()
            .unwrap_or(id.0.to_string());
        self.places.find(&[&["area", &name]], key)
    }

    /// Where to change `key` of a table such as `kernel`, or of the top level.
    pub fn place(&self, table: &[&str], key: &str) -> SourceLocation {
        self.places.find(&[table], key)
    }
}
