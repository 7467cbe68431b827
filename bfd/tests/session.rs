//! Two sessions on a virtual clock.

use std::num::NonZeroU32;
use std::time::{Duration, Instant};

use ospf_bfd::{Diagnostic, Packet, Refusal, Session, State, Timers};

fn milliseconds(count: u64) -> Duration {
    Duration::from_millis(count)
}

fn timers(interval: u64) -> Timers {
    Timers { interval: milliseconds(interval), multiplier: 3 }
}

struct Pair {
    ends: [Session; 2],
    now: Instant,
    is_heard: [bool; 2],
    /// What the first end has sent.
    log: Vec<(Instant, Packet)>,
}

impl Pair {
    fn up(intervals: [u64; 2]) -> Self {
        let end = |index: usize| {
            Session::new(NonZeroU32::new(index as u32 + 1).unwrap(), timers(intervals[index]))
        };
        let mut pair = Self {
            ends: [end(0), end(1)],
            now: Instant::now(),
            is_heard: [true; 2],
            log: Vec::new(),
        };
        pair.run(5);
        assert_eq!(pair.states(), [State::Up; 2]);
        pair.run(2000);
        pair.log.clear();
        pair
    }

    fn states(&self) -> [State; 2] {
        [self.ends[0].state(), self.ends[1].state()]
    }

    fn run(&mut self, count: u64) {
        for _ in 0..count {
            self.now += milliseconds(1);
            for from in 0..2 {
                self.ends[from].handle_timeout(self.now);
                while let Some(packet) = self.ends[from].poll_transmit(self.now) {
                    assert_eq!(Packet::decode(&packet.encode()), Ok(packet));
                    self.log.extend((from == 0).then_some((self.now, packet)));
                    if self.is_heard[from] {
                        self.ends[1 - from].handle_packet(self.now, packet);
                    }
                }
                assert!(self.ends[from].deadline().is_none_or(|deadline| deadline > self.now));
            }
        }
    }
}

#[test]
fn the_slower_end_sets_the_pace_less_jitter() {
    let mut pair = Pair::up([50, 200]);
    pair.run(20_000);
    let gaps: Vec<_> = pair.log.windows(2).map(|two| (two[1].0 - two[0].0).as_millis()).collect();
    assert!(
        gaps.iter().all(|gap| (150..=200).contains(gap)) && gaps.iter().min() < gaps.iter().max()
    );
    assert_eq!(pair.ends[0].detection_time(), Some(milliseconds(600)));
}

#[test]
fn silence_in_one_direction_takes_both_ends_down_after_the_detection_time() {
    let mut pair = Pair::up([50, 50]);
    pair.is_heard[1] = false;
    pair.run(99);
    assert_eq!(pair.states(), [State::Up; 2]);
    pair.run(52);
    assert!(!pair.states().contains(&State::Up));
    assert_eq!(pair.ends[0].diagnostic(), Diagnostic::EXPIRED);
    let last = pair.log.last().unwrap().1;
    assert_eq!((last.your_discriminator, last.desired_transmit), (0, milliseconds(1000)));
    pair.is_heard[1] = true;
    pair.run(1100);
    assert_eq!(pair.states(), [State::Up; 2]);
}

#[test]
fn timers_change_by_polling_and_without_a_flap() {
    let mut pair = Pair::up([50, 50]);
    for interval in [900, 20, 400] {
        pair.ends.iter_mut().for_each(|end| end.handle_timers(timers(interval)));
        pair.run(3000);
        assert_eq!(pair.ends[1].detection_time(), Some(milliseconds(3 * interval)));
    }
    assert!(
        pair.log
            .iter()
            .all(|(_, packet)| packet.state == State::Up && !(packet.is_poll && packet.is_final))
    );
    assert_eq!(pair.log.iter().filter(|(_, packet)| packet.is_poll).count(), 3);
}

#[test]
fn a_longer_interval_waits_for_the_final_bit() {
    let mut pair = Pair::up([50, 50]);
    pair.is_heard[0] = false;
    pair.ends[0].handle_timers(timers(900));
    pair.run(60);
    assert_eq!(pair.ends[0].transmit_interval(), milliseconds(50));
}

#[test]
fn the_peer_can_tell_admin_down_from_a_failure() {
    let mut pair = Pair::up([50, 50]);
    pair.ends[0].handle_enabled(false);
    pair.run(5000);
    assert_eq!(
        (pair.states(), pair.ends[1].remote_state()),
        ([State::AdminDown, State::Down], Some(State::AdminDown))
    );
    pair.ends[0].handle_enabled(true);
    pair.run(5);
    assert_eq!(pair.states(), [State::Up; 2]);
}

#[test]
fn a_peer_in_demand_mode_gets_no_periodic_packets() {
    let mut pair = Pair::up([50, 50]);
    let later = pair.now + milliseconds(60);
    let packet = pair.ends[1].poll_transmit(later).unwrap();
    pair.ends[0].handle_packet(later, Packet { is_demand: true, ..packet });
    assert_eq!(pair.ends[0].poll_transmit(later + milliseconds(60)), None);
}

#[test]
fn invalid_packets_are_refused() {
    let mut pair = Pair::up([50, 50]);
    pair.run(60);
    let good = pair.log[0].1.encode();
    let with = |at: usize, value: u8| {
        let mut bytes = good.clone();
        bytes[at] = value;
        Packet::decode(&bytes)
    };
    for (at, value) in [(0, 0x40), (1, 0xc1), (2, 0), (3, 23), (3, 25), (7, 0), (11, 0)] {
        assert_eq!(with(at, value), Err(Refusal::Malformed), "byte {at}");
    }
    assert_eq!(with(1, 0xc4), Err(Refusal::Authenticated));
    assert!((0..good.len()).all(|length| Packet::decode(&good[..length]).is_err()));
}

#[test]
fn an_excused_silence_and_a_resumption_go_unnoticed() {
    let mut pair = Pair::up([50, 50]);
    let excuse = pair.ends[0].excuse(milliseconds(60_000));
    pair.ends[1].handle_packet(pair.now, excuse);
    pair.now += milliseconds(59_000);
    pair.ends[1].handle_timeout(pair.now);
    pair.ends[0] = Session::resume(
        pair.now,
        pair.ends[0].discriminator(),
        pair.ends[1].discriminator(),
        timers(50),
    );
    for _ in 0..500 {
        pair.run(1);
        assert_eq!(pair.states(), [State::Up; 2]);
    }
    assert_eq!(pair.ends.map(|end| end.detection_time()), [Some(milliseconds(150)); 2]);
}
