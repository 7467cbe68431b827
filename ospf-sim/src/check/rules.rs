//! The rules that every single step of a router has to keep.

use std::ops::BitOrAssign;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Rule {
    ReferenceModel,
    Table,
    FightBack,
    NewerIsInstalled,
    TooSoonIsDropped,
    OlderIsAnswered,
    NeverOlder,
    AcknowledgedIsKept,
    KeptDuringExchange,
    OnlyDesignatedRefloods,
    AgeGrows,
    StaysInScope,
    NotBothRoles,
    ElectedIsEligible,
    BackupSeen,
    HelloRestartsInactivity,
    Negotiation,
    RefusedBeforeExchange,
    NoListsBeforeExchange,
    ChangeIsListed,
    FlushedIsRemoved,
    OnlyFullIsAdvertised,
    MinInterval,
    NoRetransmission,
    NoStall,
    NoNewStart,
    FullIsSynchronized,
    FalseDescription,
    ReplayIsRefused,
}

impl Rule {
    /// They hold whatever happens, so every search watches them. The others are for searches that
    /// name them.
    pub(super) const UNIVERSAL: [Self; 22] = [
        Self::ReferenceModel,
        Self::Table,
        Self::FightBack,
        Self::NewerIsInstalled,
        Self::TooSoonIsDropped,
        Self::OlderIsAnswered,
        Self::NeverOlder,
        Self::AcknowledgedIsKept,
        Self::KeptDuringExchange,
        Self::OnlyDesignatedRefloods,
        Self::AgeGrows,
        Self::StaysInScope,
        Self::NotBothRoles,
        Self::ElectedIsEligible,
        Self::BackupSeen,
        Self::HelloRestartsInactivity,
        Self::Negotiation,
        Self::RefusedBeforeExchange,
        Self::NoListsBeforeExchange,
        Self::ChangeIsListed,
        Self::FlushedIsRemoved,
        Self::OnlyFullIsAdvertised,
    ];

    pub(super) fn claim(self) -> &'static str {
        match self {
            Self::ReferenceModel => "every step is that of the reference model",
            Self::Table => "every change of a neighbor's state is one of RFC 2328 §10.3",
            Self::FightBack => {
                "a false copy of a router's own LSA is counted, and logged with its sender"
            }
            Self::NewerIsInstalled => "a newer instance is installed",
            Self::TooSoonIsDropped => {
                "an instance past the burst that MinLSArrival allows is dropped"
            }
            Self::OlderIsAnswered => "an older instance is answered with the newer one",
            Self::NeverOlder => "no instance is replaced by an older one",
            Self::AcknowledgedIsKept => "no LSA is acknowledged and then dropped",
            Self::KeptDuringExchange => "no MaxAge LSA is removed during an exchange",
            Self::OnlyDesignatedRefloods => "only the DR floods an LSA back onto its network",
            Self::NotBothRoles => "a DR never calls itself the backup too",
            Self::ElectedIsEligible => {
                "a neighbor named DR or backup is bidirectional and eligible"
            }
            Self::BackupSeen => "a Hello that shows the backup ends the wait",
            Self::HelloRestartsInactivity => "a Hello gives its sender one more dead interval",
            Self::Negotiation => {
                "an exchange begins with the higher router ID as master, at its number"
            }
            Self::RefusedBeforeExchange => "before Exchange, only Hellos and DBDs are taken",
            Self::NoListsBeforeExchange => "before Exchange, a neighbor's lists are empty",
            Self::ChangeIsListed => "each change is listed for every neighbor from Exchange on",
            Self::FlushedIsRemoved => "a MaxAge LSA that nobody waits for is removed",
            Self::OnlyFullIsAdvertised => "a router's LSAs name only neighbors that are Full",
            Self::MinInterval => "an LSA that keeps changing keeps to MinLSInterval",
            Self::StaysInScope => "type 5 is sent only in normal areas, and type 7 only in an NSSA",
            Self::AgeGrows => "an LSA ages by InfTransDelay on each hop",
            Self::NoRetransmission => "without a fault, no LSA is retransmitted",
            Self::NoNewStart => "without a fault, no exchange starts over",
            Self::NoStall => "no exchange stalls",
            Self::FullIsSynchronized => {
                "on reaching Full, a router has all that its neighbor began with"
            }
            Self::FalseDescription => "in Exchange, a false DBD always leads to ExStart",
            Self::ReplayIsRefused => "a replay is refused, even of the latest sequence number",
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Rules(u32);

impl Rules {
    pub(super) fn contains(self, rule: Rule) -> bool {
        self.0 >> rule as u32 & 1 == 1
    }

    pub(super) fn among(self, others: Self) -> Self {
        Self(self.0 & others.0)
    }

    /// Those that still apply once a fault has happened.
    pub(super) fn after_a_fault(self) -> Self {
        Self(self.0 & !Self::from_iter([Rule::NoRetransmission, Rule::NoNewStart]).0)
    }
}

impl FromIterator<Rule> for Rules {
    fn from_iter<I: IntoIterator<Item = Rule>>(rules: I) -> Self {
        Self(rules.into_iter().fold(0, |bits, rule| bits | 1 << rule as u32))
    }
}

impl BitOrAssign for Rules {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// What one step has shown.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct RuleResults {
    /// The rules that had something to say about it.
    pub(super) occasions: Rules,
    pub(super) breaches: Rules,
}

impl RuleResults {
    pub(super) fn note(&mut self, rule: Rule, is_kept: bool) {
        self.occasions |= Rules::from_iter([rule]);
        if !is_kept {
            self.breaches |= Rules::from_iter([rule]);
        }
    }
}
