//! The audit of the OSPF routers' state hash.

use super::{Input, World, fingerprint_of};
use crate::audit::{Audit, AuditResult, compare_duplicates};
use crate::check::describe::describe_packet;
use crate::check::machine::Outcome;

impl Audit for World<'_> {
    fn audit(&self) -> AuditResult {
        compare_duplicates(&self.duplicates, self.steps.keys(), |id, (node, duplicate), &input| {
            let [expected, actual] = [&self.machines[id.0 as usize].0, duplicate].map(|machine| {
                let Outcome { machine, transmits, rule_results, .. } = self.run(machine, input);
                let sent =
                    Vec::from_iter(self.deliveries(*node, transmits).iter().map(fingerprint_of));
                (machine.fingerprint(), sent, rule_results)
            });
            (actual != expected).then(|| match input {
                Input::Packet(it) | Input::Forgery(it) => {
                    describe_packet(self.packet(it), self.scenario.network.protocol().version())
                }
                Input::Timers => format!("the timers of r{}", node.0),
                Input::Pause(pause) => format!("a pause of {pause:?} at r{}", node.0),
            })
        })
    }
}
