//! Figures in Prometheus's text format.

use std::collections::BTreeMap;
use std::fmt::Display;

use prometheus::TextEncoder;
use prometheus::proto::{Counter, Gauge, LabelPair, Metric, MetricFamily, MetricType};

/// What a metric's value can be made from.
pub(crate) trait Sample {
    fn value(self) -> f64;
}

macro_rules! samples {
    ($($number:ty),*) => {$(
        impl Sample for $number {
            fn value(self) -> f64 {
                self as f64
            }
        }
    )*};
}
samples!(u8, u64, usize, f64);

/// The metrics of one scrape. A name that ends in `_total` is a counter, any other a gauge.
#[derive(Default)]
pub(crate) struct MetricSet(BTreeMap<&'static str, MetricFamily>);

impl MetricSet {
    pub(crate) fn add_packets(
        &mut self,
        protocol: &dyn Display,
        counters: &net_types::PacketCounters,
    ) {
        let own = ("protocol", protocol);
        for (reason, &count) in &counters.refused {
            self.add(
                "drops_total",
                "Packets, LSAs and routes that were refused",
                &[own, ("reason", reason)],
                count,
            );
        }
        for (direction, counts) in
            ["received", "sent"].iter().zip([&counters.packets_received, &counters.packets_sent])
        {
            for (kind, &count) in counts {
                self.add(
                    "packets_total",
                    "Routing packets",
                    &[own, ("direction", direction), ("type", kind)],
                    count,
                );
            }
        }
    }

    pub(crate) fn add(
        &mut self,
        name: &'static str,
        help: &'static str,
        labels: &[(&str, &dyn Display)],
        sample: impl Sample,
    ) {
        let is_counter = name.ends_with("_total");
        let mut metric =
            Metric::from_label(labels.iter().map(|(name, value)| label(name, value)).collect());
        if is_counter {
            let mut counter = Counter::default();
            counter.set_value(sample.value());
            metric.set_counter(counter);
        } else {
            let mut gauge = Gauge::default();
            gauge.set_value(sample.value());
            metric.set_gauge(gauge);
        }
        let family = self.0.entry(name).or_insert_with(|| {
            let mut family = MetricFamily::default();
            family.set_name(format!("ospfd_{name}"));
            family.set_help(format!("{help}."));
            family.set_field_type(if is_counter { MetricType::COUNTER } else { MetricType::GAUGE });
            family
        });
        family.mut_metric().push(metric);
    }

    pub(crate) fn finish(self) -> String {
        let outcome = TextEncoder::new().encode_to_string(&Vec::from_iter(self.0.into_values()));
        outcome
            .inspect_err(|error| tracing::warn!("cannot write the metrics: {error}"))
            .unwrap_or_default()
    }
}

fn label(name: &str, value: &dyn Display) -> LabelPair {
    let mut label = LabelPair::default();
    label.set_name(name.into());
    label.set_value(value.to_string());
    label
}
