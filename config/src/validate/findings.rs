//! The problems that validation collects.

/// Further findings are not recorded.
pub(super) const MAX_FINDINGS: usize = 500;

/// What is wrong, and where in the file.
pub(crate) struct Finding {
    /// Key paths, best first; the one that the file has most of is shown.
    pub(crate) places: Vec<Vec<String>>,
    pub(crate) message: String,
}

#[derive(Default)]
pub(super) struct Findings(pub(super) Vec<Finding>);

impl Findings {
    pub(super) fn is_full(&self) -> bool {
        self.0.len() >= MAX_FINDINGS
    }

    /// `tables` are those in which one of `keys` may stand, the most specific first.
    pub(super) fn add(
        &mut self,
        tables: &[&[&str]],
        keys: &[&str],
        cause: impl Into<String>,
        remedy: &str,
    ) {
        if self.is_full() {
            return;
        }
        let path = |key: &str, table: &[&str]| {
            table.iter().copied().chain([key]).map(String::from).collect()
        };
        let places =
            keys.iter().flat_map(|key| tables.iter().map(|table| path(key, table))).collect();
        self.0.push(Finding {
            places,
            message: format!("{}{}{remedy}", cause.into(), crate::keyword::HELP),
        });
    }
}
