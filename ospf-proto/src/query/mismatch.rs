//! From the packets that an interface refuses to advice.

use std::fmt::Display;

use net_types::{Finding, Time};
use ospf_wire::Scheme;

use crate::interface::Interface;
use crate::neighbor::Neighbor;
use crate::router::Router;
use crate::values::Refusal;

impl Router {
    pub(super) fn mismatches(&self, interface: &Interface, now: Time) -> Vec<Finding> {
        let refusals = self.context.symptoms.refusals(&interface.attachment, now);
        refusals
            .filter_map(|(source, refusal)| {
                let finding = self.advise(interface, refusal)?;
                Some(finding.with(source))
            })
            .collect()
    }

    /// A value that has to be the same at both ends.
    pub(super) fn differs(
        &self,
        kind: &'static str,
        what: &str,
        interface: &Interface,
        key: &str,
        ours: impl Display,
        theirs: impl Display,
    ) -> Finding {
        let written = |value: String| {
            if value.parse::<u32>().is_ok() { value } else { format!("\"{value}\"") }
        };
        let remedy = format!(
            "set {key} = {} @, or change the neighbor's to {ours}",
            written(theirs.to_string())
        );
        compare(kind, what, ours, theirs, remedy).at(self.place(interface, key))
    }

    pub(super) fn mtu_mismatch(&self, interface: &Interface, ours: u16, theirs: u16) -> Finding {
        let remedy = format!(
            "run `ip link set {} mtu {theirs}`, or change the neighbor's to {ours}; or set mtu-ignore = true @ and at the far end",
            interface.attachment.name
        );
        compare("mtu", "MTU", ours, theirs, remedy).at(self.place(interface, "mtu-ignore"))
    }

    fn advise(&self, interface: &Interface, refusal: &Refusal) -> Option<Finding> {
        let (kind, config, attachment) =
            (refusal.reason(), &self.context.config, &interface.attachment);
        let differs = |what, key, ours: &dyn Display, theirs: &dyn Display| {
            self.differs(kind, what, interface, key, ours, theirs)
        };
        let plain = |remedy, key| self.refused(interface, refusal, remedy, key);
        Some(match *refusal {
            // Other instances and subnets may share a link on purpose.
            Refusal::Instance { .. } | Refusal::Source(_)
                if interface.neighbors.iter().any(Neighbor::is_bidirectional) =>
            {
                return None;
            }
            Refusal::HelloInterval { ours, theirs: 0 } => {
                differs("hello interval", "hello-interval", &ours, &"250ms")
            }
            Refusal::HelloInterval { ours, theirs } => {
                differs("hello interval", "hello-interval", &ours, &theirs)
            }
            Refusal::DeadInterval { ours, theirs } => {
                differs("dead interval", "dead-interval", &ours, &theirs)
            }
            Refusal::Area { ours, theirs } => differs("area", "area", &ours, &theirs),
            Refusal::Instance { ours, theirs } => {
                differs("instance ID", "instance-id", &ours, &theirs)
            }
            Refusal::Mtu { ours, theirs } => self.mtu_mismatch(interface, ours, theirs),
            Refusal::AreaType { ours, theirs } => compare(
                kind,
                "area type",
                ours,
                theirs,
                format!("set type = \"{theirs}\" @, or change the neighbor's to {ours}"),
            )
            .at(config.place_in_area(attachment.area(), "type")),
            Refusal::NetworkMask { theirs, .. } if theirs.is_unspecified() => self.differs(
                "network_type",
                "network type",
                interface,
                "type",
                attachment.network_type,
                "point-to-point",
            ),
            Refusal::NetworkMask { ours, theirs } => {
                let [our_length, their_length] =
                    [ours, theirs].map(|mask| mask.to_bits().count_ones());
                compare(
                    kind,
                    "network mask",
                    ours,
                    theirs,
                    format!(
                        "give our address on {} the length /{their_length}, or the neighbor's /{our_length}",
                        attachment.name
                    ),
                )
            }
            Refusal::Source(subnet) => Finding::new(
                kind,
                format!("the neighbor's address is outside our subnet {subnet}"),
                "correct one of the two addresses or masks, or set type = \"point-to-point\" @",
            )
            .at(self.place(interface, "type")),

            Refusal::HopLimit(_) => plain(
                "turn TTL security on at the neighbor, or remove ttl-security @",
                "ttl-security",
            ),
            Refusal::NotAllowed(_) => plain(
                "if it is meant to be a neighbor, add it to allowed-neighbors @",
                "allowed-neighbors",
            ),
            Refusal::AddressFamily => {
                plain("upgrade the neighbor, or take ospfv3-ipv4 out of `protocols` @", "protocols")
            }
            Refusal::DuplicateRouterId(id) => Finding::new(
                kind,
                format!("the neighbor has our own router ID {id}, a duplicate"),
                "set another router-id @, or on the neighbor",
            )
            .at(config.place(&[], "router-id")),
            Refusal::TooManyNeighbors(_) => {
                Finding::new(kind, refusal.to_string(), "raise neighbors-per-interface @")
                    .at(config.place(&["limits"], "neighbors-per-interface"))
            }
            _ => return self.advise_on_authentication(interface, refusal),
        })
    }

    fn advise_on_authentication(
        &self,
        interface: &Interface,
        refusal: &Refusal,
    ) -> Option<Finding> {
        let (kind, attachment) = (refusal.reason(), &interface.attachment);
        let plain = |remedy, key| self.refused(interface, refusal, remedy, key);
        let secret_key = if attachment.settings.authentication.scheme() == Scheme::Password {
            "password"
        } else {
            "key-chain"
        };
        Some(match *refusal {
            Refusal::AuthenticationType { ours, theirs } => {
                let ours_should = match theirs {
                    Scheme::None => "remove the password or key-chain",
                    Scheme::Password => "set its password",
                    Scheme::ExtendedDigest => {
                        "set a key-chain with its key, and extended-sequence-numbers = true,"
                    }
                    _ => "set a key-chain with its key, and no extended-sequence-numbers,",
                };
                compare(
                    kind,
                    "kind of authentication",
                    ours,
                    theirs,
                    format!("{ours_should} @, or give the neighbor ours"),
                )
                .at(self.place(interface, secret_key))
            }
            Refusal::UnknownKey(theirs) => {
                let ours = attachment.key_in_use(self.context.wall_clock()).unwrap_or_default();
                compare(kind, "authentication key ID", ours, theirs, format!("add key {theirs} to the key-chain named @, or have the neighbor use key {ours}")).at(self.place(interface, secret_key))
            }
            Refusal::Password => {
                plain("make the authentication password @ the same as the neighbor's", "password")
            }
            Refusal::Digest(_) => plain(
                "make the authentication secret and algorithm, in the key-chain named @, the same as the neighbor's",
                "key-chain",
            ),
            Refusal::KeyLifetime(_) => plain(
                "check both clocks, and the key's times in the key-chain named @",
                "key-chain",
            ),
            _ => return None,
        })
    }

    fn refused(
        &self,
        interface: &Interface,
        refusal: &Refusal,
        remedy: &str,
        key: &str,
    ) -> Finding {
        Finding::new(
            refusal.reason(),
            format!("the neighbor's packets are refused: {refusal}"),
            remedy,
        )
        .at(self.place(interface, key))
    }
}

fn compare(
    kind: &'static str,
    what: &str,
    ours: impl Display,
    theirs: impl Display,
    remedy: String,
) -> Finding {
    let finding = Finding::new(
        kind,
        format!("the {what} differs: ours is {ours}, the neighbor's is {theirs}"),
        remedy,
    );
    finding.comparing(ours, theirs)
}
