//! Ages and the expiry queue.

use std::time::Duration;

use net_types::Time;
use ospf_lsdb::{Database, Entry, Scope};
use ospf_wire::{Age, LinkStateId, LsType, Lsa, LsaKey, Options, Protocol};

const SCOPE: Scope = Scope::AutonomousSystem;

fn at(seconds: u64) -> Time {
    Time::ZERO + Duration::from_secs(seconds)
}

fn lsa(id: u32, age: u64) -> Lsa {
    let key = LsaKey { ls_type: LsType(5), id: LinkStateId(id), ..LsaKey::default() };
    Lsa::from_contents(Protocol::Ospfv2, key, Options::empty(), &[0; 16])
        .with_age(Age::ZERO.plus(age))
}

#[test]
fn age_follows_the_clock_and_stops_at_max_age() {
    let mut entry = Entry::new(lsa(1, 10), at(100));
    assert_eq!(entry.header(at(130)).age.seconds(), 40);
    assert_eq!(entry.header(at(9000)).age, Age::MAX);
    assert_eq!(entry.last_sent(), None);
    assert_eq!(
        entry.copy_for_sending(at(130), std::time::Duration::from_secs(1)).age().seconds(),
        41
    );
    assert_eq!(entry.last_sent(), Some(at(130)));
}

#[test]
fn the_expiry_queue_follows_replacement_and_removal() {
    let mut database = Database::default();
    let (old, young) = (lsa(1, 3000), lsa(2, 0));
    database.install(SCOPE, Entry::new(old.clone(), at(0)));
    database.install(SCOPE, Entry::new(young.clone(), at(0)));
    assert_eq!((database.first_expired(at(599)), database.next_expiry()), (None, Some(at(600))));
    assert_eq!(database.first_expired(at(600)), Some((SCOPE, old.key())));

    database.install(SCOPE, Entry::new(old.with_age(Age::MAX), at(600)));
    assert_eq!((database.first_expired(at(3599)), database.next_expiry()), (None, Some(at(3600))));
    assert_eq!(database.first_expired(at(3600)), Some((SCOPE, young.key())));
    assert_eq!(database.flushed().collect::<Vec<_>>(), [(SCOPE, old.key())]);

    database.remove(SCOPE, &old.key());
    database.remove(SCOPE, &young.key());
    assert_eq!((database.len(), database.next_expiry(), database.flushed().count()), (0, None, 0));
}
