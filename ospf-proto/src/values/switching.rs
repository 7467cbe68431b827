//! What the host can do with labels.

/// How far the kernel is set up for segment routing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Switching {
    /// No label is used.
    None,
    /// Labels go on IP packets, but no neighbor is asked to send us any.
    Push,
    /// The same, but what neighbors still send is switched: only some interface drops it.
    Partial,
    Full,
}
