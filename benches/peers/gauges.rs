//! What a daemon uses.

use std::fs;

use crate::lab::Router;

impl Router {
    /// Of every thread of every process of the daemon.
    pub(crate) fn cpu_seconds(&self) -> f64 {
        let threads = self
            .all_processes()
            .into_iter()
            .flat_map(|id| fs::read_dir(format!("/proc/{id}/task")).unwrap().flatten());
        let lines =
            threads.filter_map(|thread| fs::read_to_string(thread.path().join("schedstat")).ok());
        lines.filter_map(|line| line.split(' ').next()?.parse::<f64>().ok()).sum::<f64>() / 1e9
    }

    /// The proportional set size of those processes.
    pub(crate) fn memory_mebibytes(&self) -> f64 {
        self.mebibytes("Pss:")
    }

    /// The same without the programs' own code.
    pub(crate) fn data_mebibytes(&self) -> f64 {
        self.mebibytes("Pss_Anon:")
    }

    /// FRR's ldpd does its work in two children.
    fn all_processes(&self) -> Vec<u32> {
        let mut all = self.process_ids();
        for entry in fs::read_dir("/proc").unwrap().flatten() {
            let status = fs::read_to_string(entry.path().join("status")).unwrap_or_default();
            let field = |label| {
                status.lines().find_map(|line| line.strip_prefix(label)?.trim().parse::<u32>().ok())
            };
            if field("PPid:").is_some_and(|parent| all.contains(&parent)) {
                all.extend(field("Pid:"));
            }
        }
        all
    }

    fn mebibytes(&self, label: &str) -> f64 {
        let of_process = |id| {
            let text = fs::read_to_string(format!("/proc/{id}/smaps_rollup")).unwrap();
            text.lines()
                .find_map(|line| {
                    line.strip_prefix(label)?.split_whitespace().next()?.parse::<f64>().ok()
                })
                .unwrap()
        };
        self.all_processes().into_iter().map(of_process).sum::<f64>() / 1024.0
    }
}
