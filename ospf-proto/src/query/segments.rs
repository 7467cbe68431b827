//! The rows and findings of segment routing.

use net_types::{Finding, Label, Prefix};

use super::rows::{NeighborLabel, NextHopRow, SegmentRow};
use crate::router::Router;
use crate::routing::Routes;
use crate::segments::View;
use crate::values::Switching;

/// One mistake, such as a small block, can concern every prefix.
const MOST_FINDINGS: usize = 10;

impl Router {
    /// The segments of the prefixes after `position`, and then those of our adjacencies.
    pub fn segments(&self, position: Option<Prefix>) -> impl Iterator<Item = SegmentRow> {
        let (protocol, refiner) = (self.context.protocol(), &self.routing.refiner);
        let prefixes = refiner
            .labeled_prefixes(&self.context)
            .into_iter()
            .filter(move |&it| Some(it) > position);
        let adjacencies =
            refiner.adjacencies.iter().map(move |(router_id, label, hop)| SegmentRow {
                protocol,
                prefix: None,
                index: None,
                interface: Some(NextHopRow::new(&hop, &[], &self.links).interface),
                local_label: Some(label.number()),
                neighbors: vec![NeighborLabel {
                    router_id,
                    label: Label::IMPLICIT_NULL.number(),
                    in_use: true,
                }],
            });
        prefixes.filter_map(|prefix| self.segment_row(prefix)).chain(adjacencies)
    }

    fn segment_row(&self, prefix: Prefix) -> Option<SegmentRow> {
        let view = self.segment_view()?;
        let (index, in_use) = (view.index_of(prefix)?, self.context.switching != Switching::None);
        let labels = self.labels_of_next_hops(view, prefix, index);
        let neighbors = labels.into_iter().filter_map(|(router_id, label)| {
            Some(NeighborLabel { router_id, label: label?.number(), in_use })
        });
        Some(SegmentRow {
            protocol: self.context.protocol(),
            prefix: Some(prefix),
            index: Some(index),
            interface: None,
            local_label: view.own_label(index).map(Label::number),
            neighbors: neighbors.collect(),
        })
    }

    fn segment_view(&self) -> Option<View<'_>> {
        let routes = Routes {
            table: self.table(),
            derived: &self.routing.derived,
            filter_context: self.filter_context(),
            context: &self.context,
        };
        self.routing.refiner.segments.as_ref()?.view(routes)
    }

    fn labels_of_next_hops(
        &self,
        view: View,
        prefix: Prefix,
        index: u32,
    ) -> Vec<(net_types::RouterId, Option<Label>)> {
        let next_hops = self.table().route(prefix).map(|route| route.next_hops).unwrap_or_default();
        let neighbors = next_hops.iter().filter_map(|hop| view.neighbors.get(hop));
        neighbors.map(|&neighbor| (neighbor.1, view.label_at(neighbor, prefix, index))).collect()
    }

    pub(super) fn segment_troubles(&self) -> Vec<Finding> {
        let Some(view) = self.segment_view() else { return Vec::new() };
        let (refiner, place) =
            (&self.routing.refiner, |key| self.context.config.place(&["segment-routing"], key));
        let prefixes = refiner.labeled_prefixes(&self.context).into_iter();
        let mut findings =
            Vec::from_iter(prefixes.filter_map(|it| self.trouble_of(it, view)).take(MOST_FINDINGS));
        for segment in
            view.settings.prefixes.iter().filter(|it| !it.anycast && !view.is_ours(it.prefix))
        {
            let problem = format!(
                "{} has a segment here, but OSPFv2 does not advertise it as ours",
                segment.prefix
            );
            let remedy = "run OSPF on the interface that has this address, or correct the prefix @";
            findings.push(Finding::new("segment_unused", problem, remedy).at(place("prefixes")));
        }
        if refiner.adjacencies.unlabeled > 0 {
            let problem =
                format!("{} adjacencies have found no label", refiner.adjacencies.unlabeled);
            findings.push(
                Finding::new("segment_block", problem, "widen local-block @")
                    .at(place("local-block")),
            );
        }
        findings
    }

    fn trouble_of(&self, prefix: Prefix, view: View) -> Option<Finding> {
        let claims = view.claims_of(prefix);
        let (index, highest) = (*claims.first()?, *claims.last()?);
        if let Some(holder) = view.holder_of(index).filter(|&holder| holder != prefix) {
            let problem =
                format!("{prefix} and {holder} both have index {index}, so {prefix} gets no label");
            return Some(Finding::new(
                "segment_collision",
                problem,
                "give one of them another index, on the router that advertises it",
            ));
        }
        if highest != index {
            let problem = format!(
                "routers give {prefix} both index {index} and index {highest}; the first is used"
            );
            return Some(Finding::new(
                "segment_collision",
                problem,
                "give it the same index on all of them",
            ));
        }
        if view.own_label(index).is_none() {
            let problem = format!(
                "index {index} of {prefix} is outside our global block, so we have no label for it"
            );
            let place = self.context.config.place(&["segment-routing"], "global-block");
            return Some(
                Finding::new(
                    "segment_block",
                    problem,
                    "widen global-block @, or use a lower index",
                )
                .at(place),
            );
        }
        let area = self.table().route(prefix)?.area;
        let mut labels = self.labels_of_next_hops(view, prefix, index).into_iter();
        let (router, _) = labels
            .find(|it| it.1.is_none() && ospf_spf::SegmentDirectory::switches(&view, area, it.0))?;
        let problem = format!(
            "index {index} of {prefix} is outside the global block of {router}, so its packets get no label on the way there"
        );
        Some(Finding::new(
            "segment_block",
            problem,
            "widen that router's block, or use a lower index",
        ))
    }
}
