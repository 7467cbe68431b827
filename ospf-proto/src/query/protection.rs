//! The rows about backups.

use net_types::Prefix;
use ospf_spf::Segment;

use super::rows::{BackupKind, BackupRow, NextHopRow, ProtectedElement};
use crate::router::Router;
use crate::routing::Cover;

impl Router {
    /// `None` without fast reroute, or for a route that is not in use.
    pub(super) fn backup_row(&self, prefix: Prefix) -> Option<BackupRow> {
        let reroute = self.routing.refiner.reroute.as_ref()?;
        let plan = reroute.plan(prefix)?;
        let row = BackupRow {
            kind: BackupKind::EqualCost,
            protects: Some(if plan.protects_node {
                ProtectedElement::Node
            } else {
                ProtectedElement::Link
            }),
            next_hop: None,
            segments: Vec::new(),
            reason: None,
            in_use: reroute.is_diverted(prefix),
        };
        Some(match &plan.cover {
            Cover::EqualCost => row,
            Cover::None(reason) => BackupRow {
                kind: BackupKind::None,
                protects: None,
                reason: Some(reason.to_string()),
                ..row
            },
            Cover::Backup { next_hop, labels, segments } => BackupRow {
                kind: if segments.is_empty() {
                    BackupKind::LoopFreeAlternate
                } else {
                    BackupKind::Segments
                },
                next_hop: Some(NextHopRow::new(next_hop, labels, &self.links)),
                segments: segments.iter().map(describe).collect(),
                ..row
            },
        })
    }
}

fn describe(segment: &Segment) -> String {
    match segment {
        Segment::Node(router) => format!("node {router}"),
        Segment::Adjacency { from, to, .. } => format!("link {from} to {to}"),
    }
}
