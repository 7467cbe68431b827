//! The session's state machine, as one state-by-event table (§2.5.4).

use serde::{Deserialize, Serialize};

use crate::wire::Body;

/// How far a session has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum SessionState {
    #[default]
    NonExistent,
    /// TCP is up.
    Initialized,
    /// We have sent our Initialization, in the active role.
    OpenSent,
    /// We have accepted the neighbor's, and wait for it to accept ours.
    OpenReceived,
    Operational,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SessionEvent {
    Connected,
    /// Follows at once, in the active role.
    Active,
    Initialization,
    KeepAlive,
    /// Any other message.
    Other,
    /// A fatal error of either side, a timer, or the end of the connection.
    Failure,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Nothing,
    /// Send our Initialization.
    Propose,
    /// Take the neighbor's, and send ours and a KeepAlive.
    Answer,
    /// Take the neighbor's, and send a KeepAlive.
    Confirm,
    /// Start to exchange labels.
    Begin,
    Process,
    /// Close the connection, with a notification if it is our doing.
    Close,
}

impl SessionEvent {
    pub(crate) fn of(body: &Body) -> Self {
        match body {
            Body::Initialization(_) => Self::Initialization,
            Body::KeepAlive => Self::KeepAlive,
            Body::Notification(notification) if notification.status.is_fatal() => Self::Failure,
            _ => Self::Other,
        }
    }
}

impl SessionState {
    pub(crate) fn after(self, event: SessionEvent) -> (Self, Action) {
        use Action::*;
        use SessionEvent::*;
        use SessionState::*;
        let (stay, close) = ((self, Nothing), (NonExistent, Close));
        #[rustfmt::skip]
        let row = match event {
            //                 NonExistent             Initialized             OpenSent                 OpenReceived          Operational
            Connected      => [(Initialized, Nothing), stay,                   stay,                    stay,                 stay],
            Active         => [stay,                   (OpenSent, Propose),    stay,                    stay,                 stay],
            Initialization => [stay,                   (OpenReceived, Answer), (OpenReceived, Confirm), close,                close],
            KeepAlive      => [stay,                   close,                  close,                   (Operational, Begin), stay],
            Other          => [stay,                   close,                  close,                   close,                (Operational, Process)],
            Failure        => [stay,                   close,                  close,                   close,                close],
        };
        row[self as usize]
    }
}
