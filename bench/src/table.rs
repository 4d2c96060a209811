//! Figures as Markdown and as JSON, and the statistics behind them.

use std::fmt;

use serde_json::Value;

pub struct Table {
    title: String,
    columns: Vec<&'static str>,
    rows: Vec<Vec<Value>>,
}

/// A row of anything that JSON can hold.
macro_rules! row {
    ($($cell:expr),* $(,)?) => { vec![$(serde_json::json!($cell)),*] };
}
pub(crate) use row;

impl Table {
    pub fn new(title: impl ToString, columns: &[&'static str]) -> Self {
        Self { title: title.to_string(), columns: columns.to_vec(), rows: Vec::new() }
    }

    pub fn add(&mut self, row: Vec<Value>) {
        self.rows.push(row);
    }

    /// The numbers of a column.
    pub fn column(&self, index: usize) -> Vec<f64> {
        self.rows.iter().map(|row| row[index].as_f64().unwrap_or(f64::NAN)).collect()
    }

    pub fn json(&self) -> Value {
        let named =
            |row: &Vec<Value>| self.columns.iter().copied().zip(row.clone()).collect::<Value>();
        serde_json::json!({"title": self.title, "rows": self.rows.iter().map(named).collect::<Value>()})
    }
}

/// With three digits that count, or all before the point.
pub fn brief(number: f64) -> String {
    let digits = if number == 0.0 { 0.0 } else { 2.0 - number.abs().log10().floor() };
    format!("{number:.*}", digits.clamp(0.0, 4.0) as usize)
}

impl fmt::Display for Table {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cell = |value: &Value| match value {
            Value::String(text) => text.clone(),
            Value::Null => "-".to_owned(),
            _ => value.as_f64().filter(|_| value.is_f64()).map_or(value.to_string(), brief),
        };
        let (heads, rule) = (self.columns.join(" | "), "---|".repeat(self.columns.len()));
        write!(formatter, "{}\n\n| {heads} |\n|{rule}", self.title)?;
        self.rows.iter().try_for_each(|row| {
            write!(formatter, "\n| {} |", Vec::from_iter(row.iter().map(cell)).join(" | "))
        })
    }
}

pub fn mean(samples: &[f64]) -> f64 {
    samples.iter().sum::<f64>() / samples.len() as f64
}

/// The least sample that this share of all does not exceed.
pub fn quantile(samples: &[f64], share: f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    let rank = (share * sorted.len() as f64).ceil() as usize;
    sorted.get(rank.saturating_sub(1)).copied().unwrap_or(f64::NAN)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_are_ranked_and_printed_briefly() {
        let samples = Vec::from_iter((1..=200).rev().map(f64::from));
        assert_eq!(
            [0.0, 0.5, 0.99, 1.0].map(|it| quantile(&samples, it)),
            [1.0, 100.0, 198.0, 200.0]
        );
        let mut table = Table::new("Times", &["What", "Runs", "Mean", "Peer"]);
        table.add(row!["hall", 12, -0.012345, f64::NAN]);
        assert!(table.to_string().ends_with("|---|\n| hall | 12 | -0.0123 | - |"));
    }
}
