//! A task's stops on the command line. An option belongs to the endpoint before it.

use baton_model::Stop;
use clap::{Arg, ArgAction, ArgMatches, Args, Command, Error, FromArgMatches, error::ErrorKind};

#[derive(Debug)]
pub struct Stops(pub Vec<Stop>);

impl Args for Stops {
    fn augment_args(command: Command) -> Command {
        let endpoints = Arg::new("endpoint")
            .value_name("ENDPOINT")
            .required(true)
            .action(ArgAction::Append)
            .help("The endpoints to stop at, in turn. Each may be a group of endpoints");
        let dwell = Arg::new("dwell")
            .long("dwell")
            .value_name("SECONDS")
            .value_parser(clap::value_parser!(f64))
            .allow_negative_numbers(true)
            .action(ArgAction::Append)
            .help("Stay at the endpoint before this option for so long");
        let confirm = Arg::new("confirm")
            .long("confirm")
            .num_args(0)
            .default_missing_value("yes")
            .action(ArgAction::Append)
            .help("Stay at the endpoint before this option until `baton task confirm`");
        command.args([endpoints, dwell, confirm])
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for Stops {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, Error> {
        let places = |id| matches.indices_of(id).into_iter().flatten();
        let endpoints: Vec<usize> = places("endpoint").collect();
        let names = matches.get_many::<String>("endpoint").into_iter().flatten();
        let mut stops: Vec<Stop> = names.map(Stop::new).collect();
        let owner = |place: usize, option: &str| {
            let misplaced = || format!("put {option} after the endpoint that it is for\n");
            let stop = endpoints.partition_point(|&endpoint| endpoint < place).checked_sub(1);
            stop.ok_or_else(|| Error::raw(ErrorKind::ArgumentConflict, misplaced()))
        };
        for (place, &dwell) in places("dwell").zip(matches.get_many("dwell").into_iter().flatten())
        {
            stops[owner(place, "--dwell")?].dwell = dwell;
        }
        for place in places("confirm") {
            stops[owner(place, "--confirm")?].confirm = true;
        }
        Ok(Self(stops))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), Error> {
        Self::from_arg_matches(matches).map(|stops| *self = stops)
    }
}
