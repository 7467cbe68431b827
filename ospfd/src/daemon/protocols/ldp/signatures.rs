//! TCP drops a segment with a wrong MD5 signature in silence, and only counts it for the whole host.

use std::time::Duration;

use net_types::Time;

/// Long enough to hold a repetition of a SYN.
const WINDOW: Duration = Duration::from_secs(30);

/// The counts of a while ago, so that trouble which is over is not blamed.
pub(super) struct RecentDrops {
    older: DroppedSignatures,
    newer: DroppedSignatures,
    due: Time,
}

impl RecentDrops {
    pub(super) fn start(now: Time) -> Self {
        let counts = DroppedSignatures::read();
        Self { older: counts, newer: counts, due: now + WINDOW }
    }

    pub(super) fn age(&mut self, now: Time) {
        if self.due <= now {
            *self = Self { older: self.newer, ..Self::start(now) };
        }
    }

    pub(super) fn trouble(&self, has_password: bool) -> Option<&'static str> {
        self.older.trouble_since(has_password)
    }
}

#[derive(Clone, Copy, Default)]
struct DroppedSignatures {
    missing: u64,
    unexpected: u64,
    wrong: u64,
}

impl DroppedSignatures {
    fn read() -> Self {
        let text = std::fs::read_to_string("/proc/net/netstat").unwrap_or_default();
        let mut lines = text.lines().filter_map(|line| line.strip_prefix("TcpExt:"));
        let Some((names, values)) = lines.next().zip(lines.next()) else { return Self::default() };
        let count = |expected| {
            let mut pairs = names.split_whitespace().zip(values.split_whitespace());
            pairs.find(|pair| pair.0 == expected).and_then(|pair| pair.1.parse().ok()).unwrap_or(0)
        };
        Self {
            missing: count("TCPMD5NotFound"),
            unexpected: count("TCPMD5Unexpected"),
            wrong: count("TCPMD5Failure"),
        }
    }

    /// What has been wrong with the signatures since, if that fits a session with or without a password.
    fn trouble_since(self, has_password: bool) -> Option<&'static str> {
        let now = Self::read();
        match has_password {
            true if now.wrong > self.wrong => Some("signed with another password"),
            true if now.missing > self.missing => Some("not signed"),
            false if now.unexpected > self.unexpected => {
                Some("signed, though we have no password for them")
            }
            _ => None,
        }
    }
}
