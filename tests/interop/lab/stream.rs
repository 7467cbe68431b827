//! A steady stream of numbered datagrams, to count what a change loses.

use std::collections::BTreeSet;
use std::net::{IpAddr, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use super::Router;

const GAP: Duration = Duration::from_millis(2);
const MOST: u32 = 100_000;
/// Sent before the work starts and after it ends.
const MARGIN: u32 = 100;

/// Streams between two routers' loopbacks, both ways and in each family, while `work` runs.
/// Returns the number of datagrams lost, and the time that one flow's share of them stands for.
pub(crate) fn stream(one: &Router, other: &Router, work: impl FnOnce()) -> (usize, Duration) {
    one.ping(other);
    let open = |router: &Router| -> Vec<_> {
        let address =
            |prefix: &String| prefix.split('/').next().unwrap().parse::<IpAddr>().unwrap();
        let addresses: Vec<_> = router.loopbacks().iter().map(address).collect();
        router.inside(|| {
            addresses.iter().map(|&address| UdpSocket::bind((address, 0)).unwrap()).collect()
        })
    };
    let (here, there, is_over) = (open(one), open(other), AtomicBool::new(false));
    let flows: Vec<_> =
        here.iter().zip(&there).flat_map(|(here, there)| [(here, there), (there, here)]).collect();
    thread::scope(|scope| {
        let (has_begun, beginning) = std::sync::mpsc::channel();
        let sender = scope.spawn(|| send(&flows, &is_over, has_begun));
        beginning.recv().unwrap();
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
        is_over.store(true, Ordering::Relaxed);
        let counts = sender.join().unwrap();
        outcome.map_or_else(|panic| std::panic::resume_unwind(panic), |()| counts)
    })
}

/// One thread sends and receives, so no receive buffer can overflow while it is held up.
fn send(
    flows: &[(&UdpSocket, &UdpSocket)],
    is_over: &AtomicBool,
    has_begun: std::sync::mpsc::Sender<()>,
) -> (usize, Duration) {
    let mut times = Vec::new();
    let (mut missing, mut end, mut buffer) = (BTreeSet::new(), MOST, [0; 4]);
    flows.iter().for_each(|(_, to)| to.set_nonblocking(true).unwrap());
    // The last rounds only wait for stragglers.
    for number in 0.. {
        times.push(Instant::now());
        if number == MARGIN {
            has_begun.send(()).unwrap();
        }
        if is_over.load(Ordering::Relaxed) {
            end = end.min(number + MARGIN);
        }
        for (index, (from, to)) in flows.iter().enumerate() {
            if number < end {
                missing.insert((index, number));
                from.send_to(&number.to_be_bytes(), to.local_addr().unwrap()).ok();
            }
            while to.recv(&mut buffer).is_ok() {
                missing.remove(&(index, u32::from_be_bytes(buffer)));
            }
        }
        if number >= end + if missing.is_empty() { 0 } else { 10 * MARGIN } {
            break;
        }
        thread::sleep(GAP);
    }

    let gaps =
        missing.iter().map(|&(_, number)| times[number as usize + 1] - times[number as usize]);
    (missing.len(), gaps.sum::<Duration>() / flows.len() as u32)
}

/// No datagram may be lost while `work` runs.
#[track_caller]
pub(crate) fn without_loss(one: &Router, other: &Router, work: impl FnOnce()) {
    assert_eq!(stream(one, other, work), (0, Duration::ZERO));
}
