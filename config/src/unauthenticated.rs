//! Protocols that would run unauthenticated on a link where the file has a key.
//!
//! Such a protocol is disabled on that link until the file states `authentication = "none"`.

use std::collections::BTreeSet;

use net_types::SourceLocation;
use ospf_wire::AreaId;

use crate::interface::InterfaceSection;
use crate::interface_patterns::is_glob;
use crate::place::quoted;
use crate::protocol::{ProtocolName, RipVersion};
use crate::router::UnauthenticatedProtocol;
use crate::{Authentication, Config};

impl UnauthenticatedProtocol {
    /// Returns the name or glob of the interface's table, or `None` for a virtual link.
    pub fn get_interface(&self) -> Option<&str> {
        let [kind, name] = &self.table_path;
        (kind == "interface").then_some(name)
    }

    /// Returns the location of that table in `config`'s file.
    pub fn locate(&self, config: &Config) -> SourceLocation {
        config.place(&self.table_path.each_ref().map(String::as_str), "")
    }
}

impl Config {
    /// Returns the protocols that [`Self::load_for_start`] has disabled.
    pub fn list_unauthenticated_protocols(&self) -> &[UnauthenticatedProtocol] {
        &self.unauthenticated_protocols
    }

    pub(crate) fn disable_unauthenticated_protocols(&mut self) {
        let (mut found, mut keyed_areas) = (Vec::new(), BTreeSet::new());
        for (name, section) in &self.interface {
            let Some(keyed_table) = self.find_keyed_table(name, section) else { continue };
            keyed_areas.extend(self.list_keyed_areas(section));
            for protocol in self.protocols.iter().filter(|&it| self.is_open(section, it)) {
                found.push(describe_interface(name, keyed_table, protocol));
            }
        }
        for (index, link) in self.virtual_links.iter().enumerate() {
            let section = link.section();
            for protocol in self.protocols().filter(|&it| self.is_open(&section, it.into())) {
                if keyed_areas.contains(&link.transit_area) {
                    found.push(UnauthenticatedProtocol {
                        protocol: protocol.into(),
                        table_path: ["virtual-link".into(), index.to_string()],
                        problem: format!(
                            "the virtual link to {} has no key, although its transit area has one",
                            link.neighbor
                        ),
                        remedy: "add a `key-chain` to this [[virtual-link]], or the line `authentication = \"none\"`".into(),
                    });
                }
            }
        }
        for UnauthenticatedProtocol { protocol, table_path: [kind, name], .. } in &found {
            let disabled_protocols = match kind.as_str() {
                "interface" => self.interface.get_mut(name).map(|it| &mut it.disabled_protocols),
                _ => name.parse().ok().and_then(|index: usize| {
                    Some(&mut self.virtual_links.get_mut(index)?.disabled_protocols)
                }),
            };
            if let Some(disabled_protocols) = disabled_protocols {
                disabled_protocols.insert(*protocol);
            }
        }
        self.unauthenticated_protocols = found;
    }

    /// Returns the name of the table that gives the interfaces of the table `name` a key.
    fn find_keyed_table<'a>(
        &'a self,
        name: &'a str,
        section: &InterfaceSection,
    ) -> Option<&'a str> {
        if name == "lo" || self.vrf() == Some(name) {
            return None;
        }
        if section.has_any_secret() {
            return Some(name);
        }
        self.interface_globs
            .list_overridden(name)
            .find(|&glob| self.interface[glob].has_any_secret())
    }

    fn list_keyed_areas(&self, section: &InterfaceSection) -> Vec<AreaId> {
        let mut areas = Vec::new();
        for settings in self.by_protocol(section).into_values() {
            if settings.authentication != Authentication::None {
                areas.extend(settings.networks.is_empty().then_some(settings.area));
                areas.extend(settings.networks.iter().map(|network| network.area));
            }
        }
        areas
    }

    /// Whether `protocol` exchanges packets without a key, and `section` does not say that it may.
    fn is_open(&self, section: &InterfaceSection, protocol: ProtocolName) -> bool {
        let has_open_exchange = match protocol {
            ProtocolName::Ospf(protocol) => self
                .settings(section, protocol)
                .is_some_and(|it| !it.passive && it.authentication == Authentication::None),
            ProtocolName::Rip(version) => self
                .rip_settings(section, version)
                .is_some_and(|it| !it.is_isolated() && it.authentication == Authentication::None),
            ProtocolName::Static(_) => false,
            ProtocolName::Ldp => {
                self.ldp.password.is_none()
                    && self.ldp_settings(section).is_some_and(|it| !it.passive)
            }
        };
        has_open_exchange && !section.allows_no_authentication(protocol)
    }
}

fn describe_interface(
    name: &str,
    keyed_table: &str,
    protocol: ProtocolName,
) -> UnauthenticatedProtocol {
    let table = format!("interface.{}", quoted(name));
    let interfaces = if is_glob(name) { format!("the interfaces {name}") } else { name.into() };
    let cause = match keyed_table == name {
        true => "although another protocol has a key there".into(),
        false => format!("because its table takes no key from [interface.{}]", quoted(keyed_table)),
    };
    let protection = match protocol {
        ProtocolName::Rip(RipVersion::Ripng) => {
            format!("RIPng has no authentication, so leave it out of `protocols` in [{table}]")
        }
        ProtocolName::Ldp => "set `password` in [ldp]".into(),
        _ => format!("add a `key-chain` to [{table}]"),
    };
    UnauthenticatedProtocol {
        protocol,
        table_path: ["interface".into(), name.into()],
        problem: format!("{protocol} would run unauthenticated on {interfaces}, {cause}"),
        remedy: format!(
            "{protection}, or add the line `authentication = \"none\"` to [{table}.{protocol}]"
        ),
    }
}
