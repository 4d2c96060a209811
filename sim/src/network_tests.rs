//! Many robots that plan at once, on a slow network.

use std::sync::Arc;

use baton_coordinator::Workload;
use baton_model::{Infrastructure, Scenario};

use crate::{Options, Outcome, run};

/// Sixteen robots on an open floor all get a task at the same moment.
fn rush(options: Options, tasks: u32) -> Outcome {
    let endpoints =
        Vec::from_iter((0..48).map(|it| format!("e{it}: [{}, {}]", it % 8 * 3, it / 8 * 3)));
    let robots =
        (0..16).map(|it| format!("{{id: r{it}, radius: 0.3, max_speed: 1, start: e{}}}", 3 * it));
    let text = format!(
        "{{version: 1, endpoints: {{{}}}, robots: [{}]}}",
        endpoints.join(", "),
        Vec::from_iter(robots).join(", ")
    );
    let scenario = Scenario::parse(&text, "floor").unwrap();
    let site = Arc::new(Infrastructure::new(&scenario).unwrap());
    let workload = Workload::new(&site, Some(tasks), 0.0, options.seed).unwrap();
    let outcome = run(&scenario, &site, workload, options, None).unwrap();
    outcome.assert_sound(options);
    outcome
}

#[test]
fn a_slow_network_gets_batches_and_no_second_token() {
    for (seed, loss) in [(1, 0.0), (2, 0.0), (3, 0.02), (4, 0.02)] {
        let outcome = rush(Options { seed, latency: 0.1, loss, ..Options::default() }, 1);
        assert!(outcome.injected.batches > 0);
        assert_eq!(outcome.traffic.mints, 1);
    }
}

#[test]
fn batches_keep_the_invariants_under_all_faults_and_orders() {
    let faults = "all,operators".parse().unwrap();
    let batches = |seed| {
        rush(Options { seed, faults, latency: 0.02, ..Options::default() }, 2).injected.batches
    };
    assert!((1..=3).map(batches).sum::<u64>() > 3);
}
