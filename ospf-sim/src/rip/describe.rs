//! A move in words. One that changes no route and loses nothing that matters gets none.

use ospf_rip::RouteState;

use super::machine::Machine;
use super::world::{Arrival, MessageFault, PendingMessage, State, Transition, World};

impl World<'_> {
    pub(super) fn tell(&self, before: &State, next: Transition, after: &State) -> Vec<String> {
        let topology = &self.assumptions.topology;
        let mut lines = match next {
            Transition::Start(order) => vec![self.tell_start(&self.orders[order])],
            Transition::Read(index) => {
                Vec::from_iter(self.tell_reading(before.flights[index], before, after))
            }
            Transition::Lose(index) => {
                vec![format!("{} is lost", self.message(before.flights[index]))]
            }
            Transition::Delay(index) => {
                vec![format!("{} is delayed", self.message(before.flights[index]))]
            }
            Transition::Break(MessageFault::LinkDown) => {
                vec![format!("link {} goes down", topology.links[0].0)]
            }
            Transition::Break(MessageFault::None) => vec!["the destination appears".into()],
            Transition::Break(MessageFault::DestinationGone) => vec!["the destination goes".into()],
            Transition::Expire(_) | Transition::Act(_) | Transition::Wait => Vec::new(),
        };
        for (link, (name, _)) in topology.links.iter().enumerate() {
            if after.changes_of(link) != before.changes_of(link) {
                let change = if after.changes_of(link) % 2 == 1 {
                    "starts to lose everything"
                } else {
                    "works again"
                };
                lines.insert(0, format!("link {name} {change}"));
            }
        }
        let machines = before.machines.iter().zip(&after.machines).enumerate();
        for (router, (&old, &new)) in machines.filter(|_| !matches!(next, Transition::Read(_))) {
            lines.extend(self.tell_timer(router, &self.machines[old], &self.machines[new]));
        }
        lines
    }

    fn tell_start(&self, order: &[usize]) -> String {
        let owner = order[0];
        let names = &self.assumptions.topology.routers;
        let order = Vec::from_iter(order.iter().map(|&it| &*names[it])).join(", ");
        let unread = match self.assumptions.arrival {
            Arrival::WithinAPeriod => "; a message that is not listed is lost or changes nothing",
            Arrival::Prompt | Arrival::InOrder => "",
        };
        format!(
            "the routers have converged on the way to {}, and send in the order {order}{unread}",
            names[owner]
        )
    }

    fn tell_reading(
        &self,
        flight: PendingMessage,
        before: &State,
        after: &State,
    ) -> Option<String> {
        let [old, new] = [before, after]
            .map(|state| &self.machines[state.machines[usize::from(flight.receiver)]]);
        let effect =
            if (old.state, old.metric, old.next_hops) != (new.state, new.metric, new.next_hops) {
                self.route(new)
            } else if old.expires_in != new.expires_in {
                "its route is refreshed".into()
            } else {
                return None;
            };
        let late = if flight.is_late && self.assumptions.arrival == Arrival::WithinAPeriod {
            ", just after its own update"
        } else {
            ""
        };
        Some(format!("{} arrives{late}: {effect}", self.message(flight)))
    }

    fn tell_timer(&self, router: usize, old: &Machine, new: &Machine) -> Option<String> {
        let name = &self.assumptions.topology.routers[router];
        match (old.state, new.state) {
            (RouteState::Valid, _)
                if (old.metric, old.next_hops) != (new.metric, new.next_hops) =>
            {
                let cause = if old.expires_in == 0 { "times out" } else { "loses a path" };
                Some(format!("{name} {cause}: {}", self.route(new)))
            }
            (RouteState::Held, RouteState::Invalid | RouteState::Unknown) => {
                Some(format!("the hold-down of {name} ends"))
            }
            _ => None,
        }
    }

    fn message(&self, flight: PendingMessage) -> String {
        let (names, message) =
            (&self.assumptions.topology.routers, &self.machines.messages[&flight.message]);
        let content = match message.metric {
            None => "a request".into(),
            Some(16) => "\"unreachable\"".into(),
            Some(metric) => format!("metric {metric}"),
        };
        format!(
            "{content} from {} to {}",
            names[message.sender],
            names[usize::from(flight.receiver)]
        )
    }

    fn route(&self, machine: &Machine) -> String {
        let names = self.assumptions.topology.routers.iter().enumerate();
        let next_hops: Vec<_> = names
            .filter(|(router, _)| machine.next_hops >> router & 1 == 1)
            .map(|it| &**it.1)
            .collect();
        match machine.state {
            RouteState::Valid => format!(
                "it now goes through {} with metric {}",
                next_hops.join(" and "),
                machine.metric
            ),
            RouteState::Held => "its route is lost, and held down".into(),
            _ => "its route is lost".into(),
        }
    }
}
