//! `baton status`.

use baton_coordinator::json::{ToJson, word};
use baton_proto::api::{FleetStatus, RobotActivity, RobotStatus};

use super::{
    area,
    fleet::connect,
    service,
    task::{task_line, words},
};
use crate::{
    args::FleetArgs,
    commands::capt::formation::{self, FormationCommand},
    failure::Failure,
    say,
};

pub async fn run(args: FleetArgs) -> Result<(), Failure> {
    let status = match connect(&args)?.get_status().await {
        Ok(status) => status,
        // The coordinator of a CAPT fleet has a formation to show instead.
        Err(error) if error.message().contains("no Fleet service") => {
            return formation::run(FormationCommand::Status(args)).await.map_err(|_| error.into());
        }
        Err(error) => return Err(error.into()),
    };
    if args.json {
        say!("{}", status.to_json());
    } else {
        print(&status);
    }
    Ok(())
}

fn print(status: &FleetStatus) {
    if !status.member_fault.is_empty() {
        say!("This member is out of step: {}. This is what it last knew.\n", status.member_fault);
    } else if !status.has_quorum {
        say!("No majority of the keepers answers. This is what the member last knew.\n");
    }
    let mut robots: Vec<_> = status.robots.iter().collect();
    // Puts r2 before r10.
    robots.sort_by_key(|robot| {
        (robot.id.trim_end_matches(char::is_numeric), robot.id.len(), &robot.id)
    });
    let header = ["ROBOT", "ACTIVITY", "POSITION", "ENDPOINT", "NOTE"].map(String::from);
    table([header].into_iter().chain(robots.iter().map(|it| row(it, status))).collect());

    print_tasks(status);
    if !status.chargers.is_empty() {
        say!("Chargers: {}", service::chargers(&status.chargers));
    }
    for (label, are_lifts) in [("Doors", false), ("Lifts", true)] {
        let line = service::devices(&status.devices, are_lifts);
        if !line.is_empty() {
            say!("{label}:   {line}");
        }
    }
    if status.site_version > 0 {
        say!("Site:    version {}", status.site_version);
    }
    status.closed_areas.iter().for_each(|closed| say!("Area:    {}", area::line(closed)));
    match status.token_holder.as_str() {
        "" => say!("Token:   not minted yet"),
        holder => say!(
            "Token:   {holder} (epoch {}, passed {} times)",
            status.token_epoch,
            status.token_passes
        ),
    }
    let keepers = status
        .keepers
        .iter()
        .map(|keeper| format!("{}{}", keeper.id, if keeper.leader { " (leader)" } else { "" }));
    say!("Keepers: {}", keepers.collect::<Vec<_>>().join(", "));
    if !status.members_to_upgrade.is_empty() {
        let (level, members) = (status.feature_level, status.members_to_upgrade.join(", "));
        say!(
            "Upgrade: the fleet stays at feature level {level} until these are upgraded and running: {members}"
        );
    }
    let silent = robots.iter().filter(|robot| robot.activity() == RobotActivity::Silent);
    let silent: Vec<_> = silent.map(|robot| robot.id.as_str()).collect();
    if !silent.is_empty() {
        say!("Silent:  {}", silent.join(", "));
    }
}

fn print_tasks(status: &FleetStatus) {
    let late = (status.tasks_late > 0).then(|| format!(" ({} late)", status.tasks_late));
    say!(
        "\nTasks:   {} open{}, {} done, {} failed, {} cancelled",
        status.tasks_open,
        late.unwrap_or_default(),
        status.tasks_done,
        status.tasks_failed,
        status.tasks_cancelled
    );
    for task in &status.tasks {
        say!("  {}", task_line(task));
        words::advice(task).iter().for_each(|advice| say!("    {advice}"));
    }
}

fn row(robot: &RobotStatus, status: &FleetStatus) -> [String; 5] {
    let note = if robot.reason.is_empty() && !robot.waiting_for.is_empty() {
        format!("waits for {}", robot.waiting_for.join(", "))
    } else {
        robot.reason.clone()
    };
    let revision =
        (!robot.revision.is_empty()).then(|| format!("plan revised: {}", robot.revision));
    let battery = robot.battery.map(|it| {
        let need = if robot.needs_charge { ", must charge" } else { "" };
        format!(
            "battery {:.0}%{}",
            100.0 * it.charge,
            if it.charging { ", charging" } else { need }
        )
    });
    let loads =
        (!robot.loads.is_empty()).then(|| format!("carries {}", words::loads(&robot.loads)));
    let notes =
        [note].into_iter().filter(|it| !it.is_empty()).chain(revision).chain(loads).chain(battery);
    let note = Vec::from_iter(notes).join("; ");
    // People know a level by the coordinates that they have drawn it in.
    let level = status.levels.iter().find(|level| level.name == robot.level);
    let offset = level.and_then(|level| level.offset).unwrap_or_default();
    let on = level.map(|level| format!(" on {}", level.name)).unwrap_or_default();
    let position =
        robot.position.map(|at| format!("({:.2}, {:.2}){on}", at.x - offset.x, at.y - offset.y));
    let position = position.unwrap_or_default();
    let age = robot.position_age.map(|age| format!(" last known, {age:.0} s old"));
    let position = position + &age.unwrap_or_default();
    [robot.id.clone(), word(robot.activity().as_str_name()), position, robot.endpoint.clone(), note]
}

fn table(rows: Vec<[String; 5]>) {
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: [usize; 5] = std::array::from_fn(width);
    for row in &rows {
        let cells = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  "));
        say!("{}", cells.collect::<String>().trim_end());
    }
}
