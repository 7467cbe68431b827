//! Groups of next hops as kernel nexthop objects, so that all their routes move in one write.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::ops::RangeInclusive;

use netlink_packet_core::{NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE};
use nix::errno::Errno;

use super::object_usage::{ObjectListing, find_inherited_objects};
use super::{Claim, Settings};
use crate::netlink::nexthop::{self, Object, Request};
use crate::netlink::route::Via;
use crate::netlink::{Message, Netlink, Rejection};
use crate::{NextHop, Target};

const RTPROT_ZEBRA: u8 = 11;
const BESIDE_ZEBRA: &str = "FRR's zebra runs here and would undo changes to nexthop objects, so routes are written one by one";

#[derive(Debug, Default)]
struct Group {
    next_hops: Vec<NextHop>,
    /// Without one, its routes carry their next hops themselves.
    object: Option<u32>,
}

/// What a change of a group means for the routes that follow it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Effect {
    None,
    /// Each has to be written again.
    Rewrite,
    /// The kernel has dropped them along with the object.
    Lost,
}

/// What another program has done to our nexthop objects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Meddling {
    None,
    /// Something that a comparison repairs.
    Damage,
    /// It has given a group that is in use other members, and would do so again.
    Overwrite,
}

#[derive(Debug)]
pub(super) struct Groups {
    groups: BTreeMap<u32, Group>,
    /// Our objects in the kernel.
    objects: BTreeMap<u32, Object>,
    table: u32,
    /// The IDs of this table and of those that differ from it by a multiple of 2048.
    ids: RangeInclusive<u32>,
    /// No other running writer creates objects with those IDs.
    owns_ids: bool,
    next_id: u32,
    protocol: u8,
    /// Objects of ours with another protocol number. They are removed once no route needs them.
    leftovers: BTreeSet<u32>,
    is_enabled: bool,
    is_contested: bool,
    /// We have created or inherited an object.
    has_used_objects: bool,
    may_have_garbage: bool,
}

impl Groups {
    pub(super) fn new(settings: &Settings) -> Self {
        let first = 1 << 31 | (settings.table % 2048) << 20;
        Self {
            groups: BTreeMap::new(),
            objects: BTreeMap::new(),
            ids: first..=first | 0xf_ffff,
            next_id: first,
            protocol: settings.protocol,
            table: settings.table,
            owns_ids: settings.owns_object_ids,
            has_used_objects: false,
            leftovers: BTreeSet::new(),
            is_contested: false,
            is_enabled: settings.nexthop_objects && settings.owns_object_ids,
            may_have_garbage: false,
        }
    }

    pub(super) fn is_in_id_range(&self, id: u32) -> bool {
        self.ids.contains(&id)
    }

    pub(super) fn objects_in_use(&self) -> usize {
        self.groups.values().filter(|group| group.object.is_some()).count()
    }

    pub(super) fn is_contested(&self) -> bool {
        self.is_contested
    }

    pub(super) fn clear(&mut self) {
        self.groups.clear();
        self.may_have_garbage = true;
    }

    /// Stops using objects. The routes of every group have to be written again.
    pub(super) fn concede(&mut self, is_contested: bool) {
        (self.is_contested, self.is_enabled, self.may_have_garbage) = (is_contested, false, true);
        for group in self.groups.values_mut() {
            group.object = None;
        }
    }

    /// Judges a notification that none of our own requests has caused.
    pub(super) fn note_meddling(&mut self, message: Message) -> Meddling {
        // The comparison gives our objects up.
        if self.is_enabled && message.kind == nexthop::NEW && self.is_zebras_own(message) {
            return Meddling::Damage;
        }
        // zebra brings back objects that we have deleted. To answer that would never end.
        let Some((id, _, object)) =
            nexthop::parse(message).filter(|it| self.objects.contains_key(&it.0))
        else {
            return Meddling::None;
        };
        if message.kind == nexthop::DELETE {
            self.objects.remove(&id);
            return Meddling::Damage;
        }
        let is_in_use = self.groups.values().any(|group| group.object == Some(id));
        let Some(Object::Group(members)) = self.objects.get(&id).filter(|_| is_in_use) else {
            return Meddling::Damage;
        };
        // The kernel itself takes a deleted member out.
        let left = members.iter().copied().filter(|member| self.objects.contains_key(member));
        if object == Object::Group(left.collect()) { Meddling::Damage } else { Meddling::Overwrite }
    }

    fn is_zebras_own(&self, message: Message) -> bool {
        nexthop::parse(message)
            .is_some_and(|(id, protocol, _)| protocol == RTPROT_ZEBRA && !self.ids.contains(&id))
    }

    pub(super) fn uses_link(&self, link: u32) -> bool {
        self.groups.values().flat_map(|group| &group.next_hops).any(|hop| hop.link == link)
    }

    pub(super) fn resolve<'a>(&'a self, target: &'a Target) -> Option<Via<'a>> {
        Some(match target {
            Target::Blackhole => Via::Blackhole,
            Target::Discard | Target::Unreachable => Via::Unreachable,
            Target::NextHops(next_hops) => Via::NextHops(next_hops),
            Target::Group(name) => self
                .groups
                .get(name)
                .map(|group| group.object.map_or(Via::NextHops(&group.next_hops), Via::Object))?,
        })
    }

    pub(super) fn set(
        &mut self,
        name: u32,
        next_hops: Vec<NextHop>,
        netlink: &mut Netlink,
    ) -> Effect {
        let is_new = !self.groups.contains_key(&name);
        let group = self.groups.entry(name).or_default();
        if group.next_hops == next_hops {
            return Effect::None;
        }
        group.next_hops = next_hops;
        let effect = self.write(name, netlink);
        if is_new { Effect::None } else { effect }
    }

    pub(super) fn remove(&mut self, name: u32) {
        self.may_have_garbage |= self.groups.remove(&name).is_some();
    }

    /// Reads the kernel's objects and repairs ours. Routes are compared afterwards, so what this
    /// does to them needs no report.
    pub(super) fn reconcile(
        &mut self,
        inherited_claims: &BTreeSet<Claim>,
        netlink: &mut Netlink,
    ) -> io::Result<bool> {
        let is_consistent = self.read(inherited_claims, netlink)?;
        for name in self.groups.keys().copied().collect::<Vec<_>>() {
            self.groups.entry(name).and_modify(|group| {
                group.object = group.object.filter(|id| self.objects.contains_key(id))
            });
            self.write(name, netlink);
        }
        Ok(is_consistent)
    }

    /// Notes a group without making an object for it yet.
    pub(super) fn declare(&mut self, name: u32, next_hops: Vec<NextHop>) {
        self.groups.entry(name).or_default().next_hops = next_hops;
    }

    /// Gives a group an earlier writer's object, if that is free and leads the same way.
    pub(super) fn claim(&mut self, name: u32, id: u32) {
        let Some(group) = self.groups.get(&name).filter(|group| group.object.is_none()) else {
            return;
        };
        let Some(Object::Group(members)) = self.objects.get(&id) else { return };
        let is_served = |(id, &hop)| self.objects.get(id).is_some_and(|object| serves(object, hop));
        let is_same = members.len() == group.next_hops.len()
            && members.iter().zip(&group.next_hops).all(is_served);
        if is_same && self.groups.values().all(|other| other.object != Some(id)) {
            self.groups.entry(name).and_modify(|group| group.object = Some(id));
        }
    }

    /// Reads our objects, and those that a predecessor made for its routes of `inherited_claims`.
    pub(super) fn read(
        &mut self,
        inherited_claims: &BTreeSet<Claim>,
        netlink: &mut Netlink,
    ) -> io::Result<bool> {
        let (mut listing, mut has_zebra) = (ObjectListing::new(), false);
        let dumped = netlink.dump(nexthop::GET, &Request::default(), |message| {
            has_zebra |= self.is_zebras_own(message);
            if let Some((id, protocol, object)) = nexthop::parse(message)
                && self.ids.contains(&id)
            {
                listing.insert(id, (protocol, object));
            }
        });
        let is_consistent = match dumped {
            Err(error)
                if matches!(
                    error.raw_os_error().map(Errno::from_raw),
                    Some(Errno::EOPNOTSUPP | Errno::EINVAL)
                ) =>
            {
                self.is_enabled = false;
                true
            }
            other => other?,
        };
        if has_zebra && self.is_enabled {
            tracing::info!("{BESIDE_ZEBRA}");
            self.concede(false);
        }
        let mut own_ids = std::mem::take(&mut self.leftovers);
        own_ids.extend(self.objects.keys());
        if !inherited_claims.is_empty() && listing.keys().any(|id| !own_ids.contains(id)) {
            own_ids.extend(find_inherited_objects(
                &listing,
                self.table,
                inherited_claims,
                self.owns_ids,
                netlink,
            )?);
        }
        self.has_used_objects |= !own_ids.is_empty();
        self.objects.clear();
        for (id, (protocol, object)) in listing {
            // zebra restores objects that we have deleted, under its own protocol number.
            let is_restored = protocol == RTPROT_ZEBRA && self.owns_ids && self.has_used_objects;
            if own_ids.contains(&id) && protocol == self.protocol {
                self.objects.insert(id, object);
            } else if own_ids.contains(&id) || is_restored {
                self.leftovers.insert(id);
            }
        }
        self.may_have_garbage = true;
        Ok(is_consistent)
    }

    /// Deletes unused objects. That takes their routes along, so call it with none left to write.
    pub(super) fn collect_garbage(&mut self, netlink: &mut Netlink) {
        if !std::mem::take(&mut self.may_have_garbage) {
            return;
        }
        let members = |id: u32| {
            if let Some(Object::Group(members)) = self.objects.get(&id) {
                members.clone()
            } else {
                Vec::new()
            }
        };
        let used: BTreeSet<_> = self
            .groups
            .values()
            .filter_map(|group| group.object)
            .flat_map(|id| members(id).into_iter().chain([id]))
            .collect();
        let unused = self.objects.extract_if(.., |id, _| !used.contains(id)).map(|(id, _)| id);
        for id in unused.chain(std::mem::take(&mut self.leftovers)) {
            // A group goes by itself with its last member.
            netlink.request(nexthop::DELETE, 0, &Request::by_id(id), |_| {}).ok();
        }
    }

    fn write(&mut self, name: u32, netlink: &mut Netlink) -> Effect {
        let Some(Group { next_hops, object: old }) = self.groups.remove(&name) else {
            return Effect::None;
        };
        let is_eligible = self.is_enabled && next_hops.iter().all(|hop| hop.gateway.is_some());
        let mut attempt = || {
            let members =
                next_hops.iter().map(|&hop| self.single(hop, netlink)).collect::<Result<_, _>>()?;
            self.define_group(old, Object::Group(members), netlink)
        };
        let object = is_eligible
            .then(|| {
                attempt()
                    .inspect_err(|rejection| {
                        tracing::debug!("no nexthop object for {next_hops:?}: {rejection}")
                    })
                    .ok()
            })
            .flatten();
        self.groups.insert(name, Group { next_hops, object });
        self.may_have_garbage = true;
        match old {
            Some(_) if object == old => Effect::None,
            Some(id) if !self.objects.contains_key(&id) => Effect::Lost,
            _ => Effect::Rewrite,
        }
    }

    fn define_group(
        &mut self,
        old: Option<u32>,
        object: Object,
        netlink: &mut Netlink,
    ) -> Result<u32, Rejection> {
        let Some(id) = old else { return self.create(object, netlink) };
        if self.objects.get(&id) == Some(&object) {
            return Ok(id);
        }
        match netlink.request(
            nexthop::NEW,
            NLM_F_REPLACE,
            &Request::define(id, self.protocol, &object),
            |_| {},
        ) {
            Ok(()) => {
                self.objects.insert(id, object);
                Ok(id)
            }
            Err(rejection) if rejection.errno == Errno::ENOENT => {
                self.objects.remove(&id);
                self.create(object, netlink)
            }
            Err(rejection) => Err(rejection),
        }
    }

    fn single(&mut self, next_hop: NextHop, netlink: &mut Netlink) -> Result<u32, Rejection> {
        if let Some((&id, _)) = self.objects.iter().find(|(_, object)| serves(object, next_hop)) {
            return Ok(id);
        }
        match self.create(Object::Single(next_hop), netlink) {
            Err(rejection) if rejection.is_about_gateway() => {
                self.create(Object::Single(NextHop { onlink: true, ..next_hop }), netlink)
            }
            outcome => outcome,
        }
    }

    fn create(&mut self, object: Object, netlink: &mut Netlink) -> Result<u32, Rejection> {
        for _ in self.ids.clone() {
            self.next_id =
                if self.next_id == *self.ids.end() { *self.ids.start() } else { self.next_id + 1 };
            match netlink.request(
                nexthop::NEW,
                NLM_F_CREATE | NLM_F_EXCL,
                &Request::define(self.next_id, self.protocol, &object),
                |_| {},
            ) {
                Ok(()) => {
                    self.objects.insert(self.next_id, object);
                    self.has_used_objects = true;
                    return Ok(self.next_id);
                }
                Err(rejection) if rejection.errno == Errno::EEXIST => {}
                Err(rejection) => return Err(rejection),
            }
        }
        Err(io::Error::from(Errno::ENOSPC).into())
    }
}

/// Whether an object is this next hop, if need be with the gateway declared to be on its link.
fn serves(object: &Object, wanted: NextHop) -> bool {
    [wanted, NextHop { onlink: true, ..wanted }].map(Object::Single).contains(object)
}
