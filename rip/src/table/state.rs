//! The life of a learned route, as one state-by-event table: §3.8 and §3.9.2, with equal-cost paths
//! and with the hold-down of Krishchenko (2012).

use serde::{Deserialize, Serialize};

/// What a router believes about the way to a prefix through its neighbors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum RouteState {
    #[default]
    Unknown,
    Valid,
    /// Lost, and no news of it is believed.
    Held,
    /// Lost, and advertised as such until garbage collection.
    Invalid,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum RouteEvent {
    /// A neighbor can reach what we cannot.
    New,
    /// A neighbor that we use repeats its route. If it is the only one, the metric may have risen.
    Same,
    Shorter,
    /// Another neighbor is as near as those that we use.
    Equal,
    /// A neighbor that we do not use is further away, or has no route.
    Longer,
    /// One of several paths has timed out or become longer.
    PathLost,
    /// The only neighbor that we use has no route any more.
    Unreachable,
    /// The only path has timed out, or gone with its neighbor or link.
    Expired,
    HoldDownEnded,
    GarbageCollected,
    /// We now have a route of our own that is no longer.
    Originated,
    /// We no longer have a route of our own to advertise.
    Withdrawn,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Action {
    Nothing,
    /// Use the offered path alone.
    Adopt,
    /// Restart the path's timeout, and take the metric.
    Refresh,
    AddPath,
    DropPath,
    /// Drop every path, and start the hold-down and garbage-collection timers.
    Hold,
    Forget,
}

impl RouteState {
    /// A hold-down of zero ends as soon as it has begun.
    pub(super) fn after(self, event: RouteEvent) -> (Self, Action) {
        use Action::*;
        use RouteEvent::*;
        use RouteState::*;
        let (stay, adopt, hold, forget) =
            ((self, Nothing), (Valid, Adopt), (Held, Hold), (Unknown, Forget));
        #[rustfmt::skip]
        let row = match event {
            //                   Unknown  Valid              Held                Invalid
            New              => [adopt,   stay,              stay,               adopt ],
            Same             => [stay,    (Valid, Refresh),  stay,               stay  ],
            Shorter          => [stay,    adopt,             stay,               stay  ],
            Equal            => [stay,    (Valid, AddPath),  stay,               stay  ],
            Longer           => [stay,    stay,              stay,               stay  ],
            PathLost         => [stay,    (Valid, DropPath), stay,               stay  ],
            Unreachable      => [stay,    hold,              stay,               stay  ],
            Expired          => [stay,    hold,              stay,               stay  ],
            HoldDownEnded    => [stay,    stay,              (Invalid, Nothing), stay  ],
            GarbageCollected => [stay,    stay,              forget,             forget],
            Originated       => [stay,    forget,            forget,             forget],
            Withdrawn        => [hold,    stay,              hold,               hold  ],
        };
        row[self as usize]
    }
}
