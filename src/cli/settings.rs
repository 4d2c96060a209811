//! Options from the environment and a configuration file, for the long-running commands.
//!
//! Whatever the command line leaves out is added to it as a flag, from the environment or else from
//! the file. So each option is declared and checked in one place, however it is given.

use std::{
    any::TypeId,
    collections::BTreeMap,
    env,
    ffi::OsString,
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

use clap::{
    Arg, ArgAction, ArgMatches, Command, FromArgMatches,
    error::{ContextKind, ContextValue},
    parser::ValueSource,
    value_parser,
};
use serde::Deserialize;

use super::Cli;
use crate::{commands::area, failure::Failure};

const SERVICES: [&str; 4] = ["agent", "keeper", "coordinator", "world"];
/// It reads the file of any service, and passes over the keys that are not its own.
const DOCTOR: &str = "doctor";
const MOST_BYTES: u64 = 1 << 20;

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a value, a list of values, or ids with addresses")]
enum Setting {
    One(Scalar),
    List(Vec<Scalar>),
    Pairs(BTreeMap<String, Scalar>),
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Scalar {
    Flag(bool),
    Whole(u64),
    Number(f64),
    Text(String),
}

impl Scalar {
    fn text(&self) -> String {
        match self {
            Self::Flag(flag) => flag.to_string(),
            Self::Whole(number) => number.to_string(),
            Self::Number(number) => number.to_string(),
            Self::Text(text) => text.clone(),
        }
    }
}

/// Parses the command line. Like clap, it exits on a mistake there.
pub fn parse() -> Result<Cli, Failure> {
    let command = command();
    let mut arguments: Vec<OsString> = area::bracket_corners(env::args_os().collect());
    let mut origins = BTreeMap::new();
    let given = command.clone().ignore_errors(true).try_get_matches_from(&arguments).ok();
    if let Some((name, given)) = given.as_ref().and_then(ArgMatches::subcommand)
        && let Some(own) = command.find_subcommand(name).filter(|_| is_configurable(name))
        // A child of `baton up` is told everything, and must not pick up the user's settings.
        && !arguments.iter().any(|it| ["--supervised", "--help", "-h"].iter().any(|word| it == word))
    {
        let path = given.get_one::<PathBuf>("config");
        let file = path.map(|path| Config::read(path, &command, own)).transpose()?;
        for option in own.get_arguments().filter(|option| is_left_out(option, given)) {
            let found = from_environment(option).or_else(|| file.as_ref()?.values(option));
            let Some((origin, values)) = found else { continue };
            let flag = format!("--{}", option.get_long().unwrap_or_default());
            let flags = flags(option, &flag, values);
            arguments.extend(flags.map_err(|cause| Failure::input(format!("{origin}: {cause}")))?);
            origins.insert(flag, origin);
        }
    }
    let matches = command.try_get_matches_from(arguments).map_err(|it| blame(&it, &origins))?;
    Ok(Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()))
}

fn is_configurable(name: &str) -> bool {
    SERVICES.contains(&name) || name == DOCTOR
}

/// The whole command line, with `--config` where it applies.
pub fn command() -> Command {
    let config = Arg::new("config")
        .long("config")
        .value_name("FILE")
        .env("BATON_CONFIG")
        .value_parser(value_parser!(PathBuf))
        .help("Take options from this YAML file. Flags and BATON_* variables override it");
    let names = SERVICES.into_iter().chain([DOCTOR]);
    names.fold(super::command(), |all, name| all.mut_subcommand(name, |it| it.arg(config.clone())))
}

/// The options that a file or a variable can give, each known by its field's name.
fn is_setting(option: &Arg) -> bool {
    option.get_long().is_some() && !option.is_hide_set() && option.get_id() != "config"
}

fn is_left_out(option: &Arg, given: &ArgMatches) -> bool {
    let source = given.value_source(option.get_id().as_str());
    is_setting(option) && matches!(source, None | Some(ValueSource::DefaultValue))
}

fn from_environment(option: &Arg) -> Option<(String, Vec<OsString>)> {
    let name = format!("BATON_{}", option.get_id().as_str().to_uppercase());
    let value = env::var_os(&name).filter(|value| !value.is_empty())?;
    let values = match (option.get_action(), value.to_str()) {
        (ArgAction::Append, Some(list)) => {
            list.split([',', '\n']).map(|it| it.trim().into()).collect()
        }
        _ => vec![value],
    };
    Some((name, values))
}

fn flags(option: &Arg, flag: &str, values: Vec<OsString>) -> Result<Vec<OsString>, &'static str> {
    let with = |value: &OsString| OsString::from_iter([flag.as_ref(), "=".as_ref(), &**value]);
    match (option.get_action(), &values[..]) {
        (ArgAction::SetTrue, [value]) if value == "true" || value == "1" => Ok(vec![flag.into()]),
        (ArgAction::SetTrue, [value]) if value == "false" || value == "0" => Ok(Vec::new()),
        (ArgAction::SetTrue, _) => Err("give true or false"),
        (ArgAction::Append, _) | (_, [_]) => Ok(values.iter().map(with).collect()),
        _ => Err("give one value"),
    }
}

/// Names the file or variable behind a flag that clap refuses, since the user never typed it.
fn blame(error: &clap::Error, origins: &BTreeMap<String, String>) -> Failure {
    let flags =
        [ContextKind::InvalidArg, ContextKind::PriorArg].map(|kind| match error.get(kind) {
            Some(ContextValue::String(flag)) => flag.split(' ').next(),
            _ => None,
        });
    let Some(origin) = flags.into_iter().find_map(|flag| origins.get(flag?)) else { error.exit() };
    let message = error.to_string();
    let cause = message.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
    Failure::input(format_args!("{origin}: {cause}"))
}

struct Config<'a> {
    path: &'a Path,
    settings: BTreeMap<String, Option<Setting>>,
}

impl<'a> Config<'a> {
    fn read(path: &'a Path, all: &Command, own: &Command) -> Result<Self, Failure> {
        let mut bytes = Vec::new();
        let read = File::open(path).and_then(|it| it.take(MOST_BYTES + 1).read_to_end(&mut bytes));
        if read.map_err(Failure::at(path))? as u64 > MOST_BYTES {
            return Err(Failure::at(path)("is larger than the limit of 1 MiB"));
        }
        let is_utf16 = matches!(bytes[..], [0xff, 0xfe, ..] | [0xfe, 0xff, ..]);
        if let Some(error) = str::from_utf8(&bytes).err().filter(|_| !is_utf16) {
            let line = bytes[..error.valid_up_to()].split(|&byte| byte == b'\n').count();
            let cause = format!("line {line}: this is not UTF-8 text; save the file as UTF-8");
            return Err(Failure::at(path)(cause));
        }
        let mut options = serde_saphyr::Options::default();
        // A robot may be called `no` or `007`.
        (options.strict_booleans, options.leading_zero_numbers_as_strings) = (true, true);
        options.with_snippet = false;
        let settings: Option<BTreeMap<String, Option<Setting>>> =
            serde_saphyr::from_reader_with_options(&bytes[..], options)
                .map_err(Failure::at(path))?;
        let settings = settings.unwrap_or_default();

        let is_doctor = own.get_name() == DOCTOR;
        let others = all.get_subcommands().filter(|it| is_doctor && is_configurable(it.get_name()));
        let options = others.chain([own]).flat_map(Command::get_arguments);
        let keys: Vec<&str> =
            options.filter(|it| is_setting(it)).map(|it| it.get_id().as_str()).collect();
        if let Some(key) = settings.keys().find(|key| !keys.contains(&key.as_str())) {
            let keys = Vec::from_iter(std::collections::BTreeSet::from_iter(keys)).join(", ");
            return Err(Failure::at(path)(format!("unknown key `{key}`; the keys are {keys}")));
        }
        Ok(Self { path, settings })
    }

    fn values(&self, option: &Arg) -> Option<(String, Vec<OsString>)> {
        let key = option.get_id().as_str();
        let texts = match self.settings.get(key)?.as_ref()? {
            Setting::One(value) => vec![value.text()],
            Setting::List(values) => values.iter().map(Scalar::text).collect(),
            Setting::Pairs(pairs) => {
                pairs.iter().map(|(id, it)| format!("{id}={}", it.text())).collect()
            }
        };
        let is_path = option.get_value_parser().type_id() == TypeId::of::<PathBuf>();
        let value = |text: String| match self.path.parent() {
            Some(folder) if is_path => folder.join(text).into(),
            _ => text.into(),
        };
        Some((format!("{}: {key}", self.path.display()), texts.into_iter().map(value).collect()))
    }
}
