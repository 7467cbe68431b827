//! The figures as a Markdown table and as a chart.

use ospf_config::ProtocolName;

use crate::lab::{Bird, Daemon, Frr, Ospfd};
use crate::work::Figures;

const DAEMONS: [(Daemon, &str, &str); 3] =
    [(Ospfd, "ospfd", "#1f6feb"), (Bird, "BIRD", "#8c959f"), (Frr, "FRR", "#d0a060")];

struct Row {
    figure: &'static str,
    protocol: ProtocolName,
    /// In the order of [`DAEMONS`]; `None` if that daemon did not run or did not finish.
    values: [Option<f64>; 3],
}

#[derive(Default)]
pub(crate) struct Report(Vec<Row>);

impl Report {
    pub(crate) fn add(&mut self, daemon: Daemon, protocol: ProtocolName, figures: Option<Figures>) {
        let column = DAEMONS.iter().position(|each| each.0 == daemon).unwrap();
        for (figure, value) in figures.unwrap_or_default() {
            let known =
                self.0.iter().position(|row| (row.figure, row.protocol) == (figure, protocol));
            let index = known.unwrap_or_else(|| {
                let place = self
                    .0
                    .iter()
                    .position(|row| row.figure == figure)
                    .map_or(self.0.len(), |other| other + 1);
                self.0.insert(place, Row { figure, protocol, values: [None; 3] });
                place
            });
            self.0[index].values[column] = Some(value);
        }
    }

    pub(crate) fn table(&self) -> String {
        let line = |Row { figure, protocol, values }: &Row| {
            let best_peer = values[1..].iter().flatten().copied().reduce(f64::min);
            let ratio =
                values[0].zip(best_peer.filter(|&it| it > 0.0)).map(|(ours, theirs)| ours / theirs);
            format!(
                "| {figure} | {protocol} | {} | {} |\n",
                values.map(rounded).join(" | "),
                rounded(ratio)
            )
        };
        let heading = "| Figure | Protocol | ospfd | BIRD | FRR | ospfd / better peer |\n|---|---|--:|--:|--:|--:|\n";
        [heading.into()].into_iter().chain(self.0.iter().map(line)).collect()
    }

    /// One group of bars for each row, scaled to the longest in that group.
    pub(crate) fn chart(&self) -> String {
        let mut shapes = String::new();
        for (index, Row { figure, protocol, values }) in self.0.iter().enumerate() {
            let (left, top) = (10 + index % 2 * 400, 22 + index / 2 * 76);
            let longest = values.iter().flatten().copied().fold(f64::MIN_POSITIVE, f64::max);
            shapes += &format!(
                "<text x='{left}' y='{top}' font-weight='bold'>{figure} ({protocol})</text>\n"
            );
            for (line, (&value, (_, name, color))) in (1..).zip(values.iter().zip(DAEMONS)) {
                let (x, y, width) = (
                    left + 45,
                    top + 16 * line,
                    (value.unwrap_or(0.0) / longest * 280.0).ceil() as usize,
                );
                shapes += &format!(
                    "<text x='{left}' y='{y}'>{name}</text><rect x='{x}' y='{}' width='{width}' height='12' fill='{color}'/>",
                    y - 10
                );
                shapes +=
                    &format!("<text x='{}' y='{y}'>{}</text>\n", x + width + 5, rounded(value));
            }
        }
        let height = 10 + self.0.len().div_ceil(2) * 76;
        format!(
            "<svg xmlns='http://www.w3.org/2000/svg' width='800' height='{height}' font-family='sans-serif' font-size='12'>\n\
            <rect width='100%' height='100%' fill='white'/>\n{shapes}</svg>\n"
        )
    }
}

/// To about three digits.
fn rounded(value: Option<f64>) -> String {
    value.map_or("-".into(), |value| {
        if value == 0.0 {
            return "0".into();
        }
        format!("{value:.*}", (2.0 - value.log10().floor()).clamp(0.0, 4.0) as usize)
    })
}
