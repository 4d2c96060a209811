//! The part of a summary that is about formations.

use baton_model::{Scenario, swarm::Vector};
use baton_proto::v1::AgentReport;
use serde_json::{Value, json};

/// One run, or several summed up.
#[derive(Debug, Default)]
pub struct Tally {
    pub goals: usize,
    pub taken: usize,
    messages: u64,
    guard_messages: u64,
    swaps: u64,
    /// Each run's sum of squared path lengths, and the least that any assignment gives.
    costs: Vec<[f64; 2]>,
}

impl Tally {
    pub fn new(agents: &[AgentReport]) -> Self {
        let holders = || agents.iter().filter(|agent| agent.goal.is_some());
        let sum =
            |count: fn(&AgentReport) -> u64| agents.iter().map(count).fold(0, u64::saturating_add);
        Self {
            goals: holders().count(),
            taken: holders().filter(|agent| agent.goal == agent.position).count(),
            messages: sum(|agent| agent.messages),
            guard_messages: sum(|agent| agent.guard_messages),
            swaps: sum(|agent| agent.swaps),
            costs: Vec::new(),
        }
    }

    /// For a run to the scenario's own goals.
    pub fn against(mut self, scenario: &Scenario, cost: Option<f64>) -> Self {
        let starts: Vec<_> = scenario.robots().iter().map(|it| Vector::from(it.start).0).collect();
        let goals: Vec<_> = scenario.goals().iter().map(|&goal| Vector::from(goal).0).collect();
        let trips = starts.iter().zip(baton_planning::capt::assign(&starts, &goals));
        let trips = trips.filter_map(|(&start, goal)| Some(Vector(goals[goal?]) - Vector(start)));
        self.costs.extend(cost.map(|cost| [cost, trips.map(|trip| trip.dot(trip)).sum()]));
        self.goals = goals.len();
        self
    }

    pub fn add(&mut self, other: Self) {
        self.goals += other.goals;
        self.taken += other.taken;
        self.messages += other.messages;
        self.guard_messages += other.guard_messages;
        self.swaps += other.swaps;
        self.costs.extend(other.costs);
    }

    /// The cost and the optimum of the median run, and their ratio unless nobody had to move.
    fn median(&self) -> Option<(f64, f64, Option<f64>)> {
        let mut costs = self.costs.clone();
        costs.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let &[cost, optimum] = costs.get(costs.len() / 2)?;
        Some((cost, optimum, (optimum > 0.0).then(|| cost / optimum)))
    }

    pub fn lines(&self) -> Vec<(&'static str, String)> {
        let Self { goals, taken, messages, guard_messages, swaps, .. } = self;
        let mut lines = vec![
            ("Goals", format!("{taken} of {goals} taken")),
            ("Messages", format!("{messages}, of which {guard_messages} for the guard")),
            ("Swaps", swaps.to_string()),
        ];
        if let Some((cost, optimum, ratio)) = self.median() {
            let mut line = format!("{cost:.2} m²");
            line.extend(ratio.map(|it| format!(", {it:.3} times the optimum of {optimum:.2} m²")));
            line.extend((self.costs.len() > 1).then_some(", in the median run"));
            lines.push(("Cost", line));
        }
        lines
    }

    pub fn json(&self) -> Value {
        let median = self.median();
        json!({
            "goals": self.goals,
            "goals_taken": self.taken,
            "messages": self.messages,
            "guard_messages": self.guard_messages,
            "swaps": self.swaps,
            "sum_squared_length": median.map(|it| it.0),
            "optimum": median.map(|it| it.1),
            "cost_ratio": median.and_then(|it| it.2),
        })
    }
}
