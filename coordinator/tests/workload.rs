//! The workload against a model of a fleet in which each trip takes a random time.

use std::collections::{BTreeMap, BTreeSet};

use baton_coordinator::{Job, Workload};
use baton_model::{Infrastructure, Point, Scenario};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Robot `rn` starts on the parking place `pn`, and tasks go to `e0`, `e1` and so on.
fn site(robots: usize, endpoints: usize) -> Infrastructure {
    let list = |count, item: &dyn Fn(usize) -> String| (0..count).map(item).collect::<String>();
    let text = format!(
        "{{version: 1, endpoints: {{{}{}}}, parking: [{}], robots: [{}]}}",
        list(robots, &|n| format!("p{n}: [{}, 0], ", 2 * n)),
        list(endpoints, &|n| format!("e{n}: [{}, 5], ", 2 * n)),
        list(robots, &|n| format!("p{n}, ")),
        list(robots, &|n| format!("{{id: r{n}, radius: 0.3, max_speed: 1, start: p{n}}}, ")),
    );
    Infrastructure::new(&Scenario::parse(&text, "test").unwrap()).unwrap()
}

/// Checks each job as it is handed out. `timing` seeds a jitter of up to a second on each trip.
fn run(mut workload: Workload, timing: u64) -> Vec<Job> {
    let mut random = ChaCha8Rng::seed_from_u64(timing);
    let (mut jobs, mut destinations) = (Vec::new(), BTreeMap::new());
    while let Some(now) = workload.next_due() {
        for job in workload.take_due(now) {
            assert!(job.endpoint.starts_with('e'), "{job:?} goes to a parking place");
            assert!(destinations.values().all(|taken| *taken != job.endpoint), "{job:?} is taken");
            assert!(
                destinations.insert(job.robot.clone(), job.endpoint.clone()).is_some()
                    || now <= 30.0
            );
            workload.ended(&job.id, now + 20.0 + random.random::<f64>());
            workload.ended(&job.id, 0.0);
            jobs.push(job);
        }
    }
    assert!(workload.is_finished());
    assert_eq!(
        workload.total(),
        Some(jobs.iter().map(|job| &job.id).collect::<BTreeSet<_>>().len() as u64)
    );
    jobs
}

#[test]
fn every_robot_gets_its_tasks_even_with_one_endpoint_free() {
    let site = site(5, 6);
    for seed in 0..20 {
        assert_eq!(run(Workload::new(&site, Some(4), 30.0, seed).unwrap(), seed).len(), 20);
    }
}

#[test]
fn the_seed_fixes_the_goals_and_timing_changes_few() {
    let site = site(20, 40);
    let jobs = |seed, timing| run(Workload::new(&site, Some(4), 30.0, seed).unwrap(), timing);
    let first = jobs(1, 1);
    let shared = |other: Vec<Job>| other.iter().filter(|job| first.contains(job)).count();
    assert_eq!(jobs(1, 1), first);
    assert!(shared(jobs(1, 2)) >= 60);
    assert!(shared(jobs(2, 1)) <= 20);
}

#[test]
fn a_site_that_could_fill_up_is_refused() {
    assert!(Workload::new(&site(3, 3), Some(2), 30.0, 1).is_err());
    assert!(Workload::new(&site(3, 3), None, 30.0, 1).is_err());
    assert!(Workload::new(&site(3, 2), Some(1), 30.0, 1).is_err());
    assert_eq!(run(Workload::new(&site(3, 3), Some(1), 30.0, 1).unwrap(), 1).len(), 3);
    assert!(Workload::new(&site(3, 0), Some(0), 30.0, 1).unwrap().is_finished());
}

#[test]
fn a_robot_waits_while_others_hold_every_endpoint() {
    let mut workload = Workload::new(&site(1, 2), None, 0.0, 1).unwrap().with_prefix("run7-");
    let [own, visitor] = ["r0", "visitor"].map(|id| id.parse().unwrap());
    workload.relocate(&own, Point::new(0.0, 5.0));
    workload.relocate(&visitor, Point::new(2.0, 5.0));
    assert_eq!((workload.take_due(1.0), workload.next_due()), (Vec::new(), None));
    workload.retire(&visitor);
    let job = workload.take_due(2.0).pop().unwrap();
    assert_eq!((job.id.as_str(), job.endpoint.as_str()), ("run7-1-1", "e1"));
    assert!(!workload.is_finished() && workload.total().is_none());
}

#[test]
fn a_retired_robot_gets_no_more_tasks() {
    let mut workload = Workload::new(&site(2, 4), Some(3), 30.0, 1).unwrap();
    workload.retire(&"r0".parse().unwrap());
    assert!(run(workload, 1).iter().map(|job| job.robot.as_str()).eq(["r1"; 3]));
}
