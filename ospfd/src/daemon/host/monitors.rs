//! The threads that follow the kernel.

use std::io;
use std::time::Duration;

use ipnetwork::IpNetwork;
use net_types::Prefix;
use tokio::sync::mpsc;

/// Runs `next` for ever on a thread, which ends at its first news after the receiver is dropped.
pub(super) fn follow<T: Send + 'static>(
    name: &'static str,
    sender: mpsc::Sender<T>,
    mut next: impl FnMut() -> io::Result<Vec<T>> + Send + 'static,
) -> io::Result<()> {
    std::thread::Builder::new().name(name.into()).spawn(move || {
        while !sender.is_closed() {
            match next() {
                Ok(updates) => {
                    for item in updates {
                        sender.blocking_send(item).ok();
                    }
                }
                Err(error) => {
                    tracing::warn!(
                        "cannot read from the kernel ({name}), and will try again: {error}"
                    );
                    std::thread::sleep(Duration::from_secs(1));
                }
            }
        }
    })?;
    Ok(())
}

pub(crate) fn prefix_of(network: IpNetwork) -> Option<Prefix> {
    Prefix::new(network.ip(), network.prefix())
}
