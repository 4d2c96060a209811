//! Stretches of time that do not overlap, in order, each with a value.

#[derive(Debug, Clone, PartialEq)]
pub struct Interval<T> {
    pub from: f64,
    pub to: f64,
    pub value: T,
}

#[derive(Debug)]
pub struct Intervals<T>(Vec<Interval<T>>);

impl<T> Default for Intervals<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Intervals<T> {
    pub const fn new() -> Self {
        Self(Vec::new())
    }

    /// Adds as much of an interval as comes after all the others.
    pub fn push(&mut self, from: f64, to: f64, value: T) {
        let from = self.end().map_or(from, |end| from.max(end));
        if from < to {
            self.0.push(Interval { from, to, value });
        }
    }

    pub fn end(&self) -> Option<f64> {
        self.0.last().map(|last| last.to)
    }

    pub fn at(&self, time: f64) -> Option<&Interval<T>> {
        self.0.get(self.0.partition_point(|it| it.to <= time)).filter(|it| it.from <= time)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Interval<T>> {
        self.0.iter()
    }

    pub fn edges(&self) -> impl Iterator<Item = f64> {
        self.0.iter().flat_map(|it| [it.from, it.to])
    }
}

/// The time that any of some intervals covers. Each holds how much is covered before it.
pub struct Union(Intervals<f64>);

impl Union {
    pub fn new(mut intervals: Vec<[f64; 2]>) -> Self {
        intervals.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let mut union = Intervals::new();
        for [from, to] in intervals {
            let before =
                union.0.last().map_or(0.0, |it: &Interval<f64>| it.value + it.to - it.from);
            union.push(from, to, before);
        }
        Self(union)
    }

    /// How many seconds between two times it covers.
    pub fn within(&self, from: f64, to: f64) -> f64 {
        let all = &self.0.0;
        let up_to = |time: f64| {
            let begun = &all[..all.partition_point(|it| it.from < time)];
            begun.last().map_or(0.0, |it| it.value + it.to.min(time) - it.from)
        };
        up_to(to) - up_to(from)
    }
}
