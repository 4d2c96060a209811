//! A task's stops on the command line. An option belongs to the endpoint, or the actions, before it.

use baton_model::{Action, OnFailure, Stop};
use clap::{
    Arg, ArgAction, ArgMatches, Args, Command, Error, FromArgMatches, error::ErrorKind,
    value_parser,
};

#[derive(Debug)]
pub struct Stops(pub Vec<Stop>);

impl Args for Stops {
    fn augment_args(command: Command) -> Command {
        let option = |name| Arg::new(name).long(name).action(ArgAction::Append);
        let endpoints = Arg::new("endpoint")
            .value_name("ENDPOINT")
            .required(true)
            .action(ArgAction::Append)
            .help("The endpoints to stop at, in turn. Each may be a group of endpoints");
        let dwell = option("dwell")
            .value_name("SECONDS")
            .value_parser(value_parser!(f64))
            .allow_negative_numbers(true)
            .help("Stay at the endpoint before this option for so long");
        let confirm = option("confirm")
            .num_args(0)
            .default_missing_value("yes")
            .help("Stay at the endpoint before this option until `baton task confirm`");
        let action = option("action")
            .alias("actions")
            .value_name("ACTIONS")
            .value_parser(Action::parse_list)
            .help("Run these actions at the endpoint before this option, such as 'pick(pallet=7)'");
        let retries = option("retries")
            .value_name("N")
            .value_parser(value_parser!(u32).range(..=i64::from(Action::MOST_RETRIES)))
            .help("Try the --action before this option again so often, if it fails");
        let on_failure = option("on-failure")
            .value_name("POLICY")
            .value_parser(value_parser!(OnFailure))
            .help("If the --action before this option fails for good: ask (default), retry, skip or abort");
        command.args([endpoints, dwell, confirm, action, retries, on_failure])
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

/// The values of an option, each with its place on the command line.
fn placed<Value: Clone + Send + Sync + 'static>(
    matches: &ArgMatches,
    id: &str,
) -> Vec<(usize, Value)> {
    let values = matches.get_many::<Value>(id).into_iter().flatten().cloned();
    matches.indices_of(id).into_iter().flatten().zip(values).collect()
}

/// The last of `owners` before a place.
fn owner<'a, Owner>(
    owners: &'a mut [(usize, Owner)],
    place: usize,
    [option, kind]: [&str; 2],
) -> Result<&'a mut Owner, Error> {
    let misplaced = || format!("put {option} after the {kind} that it is for\n");
    let owner = owners.iter_mut().rfind(|owner| owner.0 < place).map(|owner| &mut owner.1);
    owner.ok_or_else(|| Error::raw(ErrorKind::ArgumentConflict, misplaced()))
}

impl FromArgMatches for Stops {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, Error> {
        let names = placed::<String>(matches, "endpoint").into_iter();
        let mut stops = Vec::from_iter(names.map(|(place, name)| (place, Stop::new(name))));
        for (place, dwell) in placed(matches, "dwell") {
            owner(&mut stops, place, ["--dwell", "endpoint"])?.dwell = dwell;
        }
        for (place, _) in placed::<String>(matches, "confirm") {
            owner(&mut stops, place, ["--confirm", "endpoint"])?.confirm = true;
        }
        let mut actions = placed::<Vec<Action>>(matches, "action");
        for (place, retries) in placed(matches, "retries") {
            let actions = owner(&mut actions, place, ["--retries", "--action"])?;
            actions.iter_mut().for_each(|action| action.retries = retries);
        }
        for (place, policy) in placed(matches, "on-failure") {
            let actions = owner(&mut actions, place, ["--on-failure", "--action"])?;
            actions.iter_mut().for_each(|action| action.on_failure = policy);
        }
        for (place, actions) in actions {
            owner(&mut stops, place, ["--action", "endpoint"])?.actions.extend(actions);
        }
        Ok(Self(stops.into_iter().map(|(_, stop)| stop).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), Error> {
        Self::from_arg_matches(matches).map(|stops| *self = stops)
    }
}
