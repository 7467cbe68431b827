//! Recent errors, recorded for `diagnose` and for detecting a duplicate router ID.

use std::collections::{BTreeMap, VecDeque};
use std::net::IpAddr;
use std::time::Duration;

use net_types::{RouterId, Time};
use ospf_lsdb::Scope;
use ospf_wire::{InterfaceId, LsaHeader, LsaKey, PacketType, Sequence};

use crate::values::{Attachment, Refusal};

const MOST_REFUSALS: usize = 1024;
const MAX_DISPUTED_LSAS: usize = 256;
/// A restart draws one or two fight-backs for each LSA; a twin draws them without end.
const DISPUTES_OF_A_TWIN: usize = 5;
const DISPUTE_MEMORY: Duration = Duration::from_secs(60);

#[derive(Clone, Debug)]
struct Dispute {
    time: Time,
    /// Who brought the other instance.
    neighbor: RouterId,
    sequence: Sequence,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Symptoms {
    /// The last refusal of each sender that has not been accepted since.
    refusals: BTreeMap<(InterfaceId, IpAddr), (Refusal, Time)>,
    /// For each of our LSAs that others have superseded: the last times, newest first.
    disputes: BTreeMap<(Scope, LsaKey), VecDeque<Dispute>>,
    last_dispute: Option<Time>,
    /// A neighbor has sent an acceptable packet with our router ID.
    pub(crate) has_duplicate_neighbor: bool,
}

impl Symptoms {
    pub(crate) fn note_refusal(
        &mut self,
        interface: InterfaceId,
        source: IpAddr,
        refusal: &Refusal,
        now: Time,
    ) {
        if !refusal.is_routine() {
            self.refusals.insert((interface, source), (refusal.clone(), now));
            if self.refusals.len() > MOST_REFUSALS {
                self.refusals.pop_first();
            }
        }
    }

    /// Hellos pass in spite of a wrong MTU, so they clear any refusal but that.
    pub(crate) fn note_acceptance(
        &mut self,
        interface: InterfaceId,
        source: IpAddr,
        packet_type: PacketType,
    ) {
        let is_mtu = self
            .refusals
            .get(&(interface, source))
            .map(|(refusal, _)| matches!(refusal, Refusal::Mtu { .. }));
        if is_mtu.is_some_and(|is_mtu| {
            packet_type == if is_mtu { PacketType::DatabaseDescription } else { PacketType::Hello }
        }) {
            self.refusals.remove(&(interface, source));
        }
    }

    /// `neighbor` has sent `header`, which supersedes an LSA of ours.
    pub(crate) fn note_dispute(
        &mut self,
        scope: Scope,
        header: &LsaHeader,
        neighbor: RouterId,
        now: Time,
    ) {
        if self.last_dispute.replace(now).is_some_and(|time| now - time >= DISPUTE_MEMORY) {
            self.disputes.clear();
        }
        let disputes = self.disputes.entry((scope, header.key)).or_default();
        // Several neighbors may each bring the same instance from before a restart.
        if disputes.front().is_none_or(|last| last.sequence != header.sequence) {
            disputes.push_front(Dispute { time: now, neighbor, sequence: header.sequence });
            disputes.truncate(DISPUTES_OF_A_TWIN);
        }
        if self.disputes.len() > MAX_DISPUTED_LSAS {
            self.disputes.pop_last();
        }
    }

    /// Those from senders that have not fallen silent.
    pub(crate) fn refusals<'a>(
        &'a self,
        attachment: &'a Attachment,
        now: Time,
    ) -> impl Iterator<Item = (IpAddr, &'a Refusal)> {
        self.refusals
            .iter()
            .filter(move |((interface, _), (refusal, time))| {
                let (settings, their_pace) = (
                    &attachment.settings,
                    if let Refusal::HelloInterval { theirs, .. } = refusal { *theirs } else { 10 },
                );
                *interface == attachment.id
                    && now - *time
                        < settings.dead_interval.max(
                            2 * settings
                                .retransmit_interval
                                .max(Duration::from_secs(their_pace.into())),
                        )
            })
            .map(|(&(_, source), (refusal, _))| (source, refusal))
    }

    /// The neighbor behind which another router seems to have our ID.
    pub(crate) fn rival(&self, now: Time) -> Option<RouterId> {
        self.disputes.values().find_map(|disputes| {
            disputes
                .get(DISPUTES_OF_A_TWIN - 1)
                .filter(|dispute| now - dispute.time < DISPUTE_MEMORY)
                .map(|dispute| dispute.neighbor)
        })
    }
}
