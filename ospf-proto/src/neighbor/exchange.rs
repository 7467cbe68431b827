//! The database exchange: Database Description (§10.6, §10.8) and Link State Request (§10.7).

use std::hash::Hash;

use net_types::Time;
use ospf_wire::{
    Description, DescriptionFlags as Flags, LsaHeader, Options, PacketType, Signals, Version,
};

use super::summary::SummaryList;
use crate::context::Context;
use crate::values::Attachment;

/// Returns the L and AT bits, which say only what follows one packet (RFC 5613 §2.1, RFC 7166 §2.1).
/// A reload can change them during an exchange.
fn get_per_packet_options(version: Version) -> Options {
    Signals::option(version) | Options::TRAILER
}

/// What tells a duplicate from a new packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Fingerprint {
    pub(super) flags: Flags,
    pub(super) options: Options,
    pub(super) sequence: u32,
}

impl Fingerprint {
    pub(super) fn of(description: &Description, version: Version) -> Self {
        Self {
            flags: description.flags,
            options: description.options.difference(get_per_packet_options(version)),
            sequence: description.sequence,
        }
    }
}

#[derive(Clone, Debug, Hash)]
pub(crate) struct Exchange {
    /// Our latest packet, which also holds the DD sequence number and whether we are master.
    pub(super) sent: Description,
    /// When `sent` next goes out.
    pub(super) due: Option<Time>,
    pub(super) received: Option<Fingerprint>,
    pub(super) summary: SummaryList,
    pub(super) has_hurried: bool,
    /// The number of an opening that we have answered in an earlier exchange. If it is a delayed
    /// copy, the master would take a new answer for a duplicate and miss what has changed. So it
    /// gets an empty one and then our own opening, which makes it start over whatever its state.
    pub(super) repeated_opening: Option<u32>,
    /// Nothing is sent or accepted before this.
    pub(super) begins: Time,
}

impl Exchange {
    pub(super) fn start(
        sequence: u32,
        is_delayed: bool,
        attachment: &Attachment,
        context: &Context,
    ) -> Self {
        let opaque =
            if context.version() == Version::V2 { Options::OPAQUE } else { Options::empty() };
        let options = attachment.packet_options() | opaque;
        let sent =
            Description { mtu: 0, options, flags: Flags::all(), sequence, headers: Vec::new() };
        let summary = SummaryList::new(attachment, context);
        let begins = if is_delayed {
            context.now + attachment.settings.retransmit_interval
        } else {
            context.now
        };
        Self {
            sent,
            begins,
            due: Some(begins),
            received: None,
            summary,
            has_hurried: false,
            repeated_opening: None,
        }
    }

    pub(super) fn next_sequence(&self) -> u32 {
        self.sent.sequence.wrapping_add(1)
    }

    /// The neighbor's options.
    pub(super) fn options(&self) -> Options {
        self.received.map(|received| received.options).unwrap_or_default()
    }

    pub(crate) fn deadline(&self) -> Option<Time> {
        self.due
    }

    /// The packet to send now, if any. Only the master retransmits (§10.8).
    pub(crate) fn next_packet(
        &mut self,
        attachment: &Attachment,
        now: Time,
    ) -> Option<Description> {
        self.due.filter(|&due| due <= now)?;
        let per_packet = get_per_packet_options(attachment.version());
        let mut packet = Description {
            mtu: if attachment.is_virtual() { 0 } else { attachment.mtu },
            options: self.sent.options.difference(per_packet)
                | attachment.packet_options() & per_packet,
            ..self.sent.clone()
        };
        match self.repeated_opening.take().filter(|_| self.received.is_none()) {
            Some(sequence) => (packet.flags, packet.sequence) = (Flags::MORE, sequence),
            None => {
                self.due = self.is_master().then(|| now + attachment.settings.retransmit_interval)
            }
        }
        Some(packet)
    }

    pub(super) fn is_master(&self) -> bool {
        self.sent.flags.contains(Flags::MASTER)
    }

    /// State ExStart: says whether the packet settles who is master.
    pub(super) fn negotiate(
        &mut self,
        description: &Description,
        neighbor_is_higher: bool,
        now: Time,
    ) -> bool {
        let is_opening = description.flags == Flags::all() && description.headers.is_empty();
        if neighbor_is_higher {
            self.sent.flags.set(Flags::MASTER, !is_opening);
            return is_opening;
        }
        // Our opening may have come while the slave was still in 2-Way. Now it is ready.
        if is_opening && !self.has_hurried {
            (self.due, self.has_hurried) = (Some(now), true);
        }
        !description.flags.intersects(Flags::INITIALIZE | Flags::MASTER)
            && description.sequence == self.sent.sequence
    }

    /// State Exchange: whether the packet is the next in sequence.
    pub(super) fn expects(&self, packet: Fingerprint) -> bool {
        let sequence = if self.is_master() { self.sent.sequence } else { self.next_sequence() };
        packet.flags.contains(Flags::MASTER) != self.is_master()
            && !packet.flags.contains(Flags::INITIALIZE)
            && packet.options == self.options()
            && packet.sequence == sequence
    }

    /// Answers an accepted packet, and says whether the exchange is done.
    pub(super) fn answer(
        &mut self,
        description: &Description,
        attachment: &Attachment,
        context: &Context,
    ) -> bool {
        let packet = Fingerprint::of(description, context.version());
        let neighbor_is_done = !packet.flags.contains(Flags::MORE);
        self.sent.sequence = if self.is_master() { self.next_sequence() } else { packet.sequence };
        if self.is_master() && neighbor_is_done && !self.sent.flags.contains(Flags::MORE) {
            self.due = None;
            return true;
        }
        // A neighbor that sends nothing may be listening too.
        self.summary.listens_first &= !neighbor_is_done
            && (packet.flags.contains(Flags::INITIALIZE) || !description.headers.is_empty());
        let capacity = match self.summary.listens_first {
            true => 0,
            false => attachment.capacity(PacketType::DatabaseDescription, LsaHeader::LENGTH),
        };
        let takes_opaque = packet.options.contains(Options::OPAQUE);
        self.sent.headers = self
            .summary
            .take(capacity, context, |key| takes_opaque || !key.is_opaque(context.version()));
        self.sent.flags.remove(Flags::INITIALIZE);
        self.sent.flags.set(Flags::MORE, !self.summary.is_empty());
        self.due = Some(context.now);
        !self.is_master() && neighbor_is_done && self.summary.is_empty()
    }
}
