//! Having the driver run the actions of a stop, each once. `ledger/actions.rs` says why that holds.

use baton_model::{ActionCommand, ActionStatus, DriveCommand, RobotState};

use super::{
    context::Context,
    effects::{Output, Timer},
};
use crate::ledger::{EndAction, Entry, Run, StartAction, Task};

/// Wall-clock seconds after which the command is sent again. The driver answers each.
const REPEAT_AFTER: f64 = 0.4;
/// An action that takes longer than expected is taken to need this many seconds more.
const OVERRUN: f64 = 1.0;

/// The try that this agent knows to be under way, and since when.
#[derive(Debug, Clone, Default)]
pub(super) struct Acting(Option<(u64, f64)>);

impl Acting {
    /// The seconds that the actions left at the stop are expected to take.
    pub fn left(&self, context: &Context) -> f64 {
        let Some(task) = own_task(context) else { return 0.0 };
        let mut seconds = task.visit().steps.iter().skip(task.work.step).map(|step| step.seconds);
        let passed = self.0.map_or(0.0, |(_, since)| context.effects.now() - since);
        let left = seconds.next().unwrap_or(0.0) - passed;
        (if left > 0.0 { left } else { OVERRUN }) + seconds.sum::<f64>()
    }

    /// `robot` is its last report, and `question` a command that only asks for the next.
    pub fn advance(
        &mut self,
        robot: Option<&RobotState>,
        is_fit: bool,
        mut question: DriveCommand,
        context: &mut Context,
    ) {
        let task = own_task(context);
        let run = task.and_then(|task| task.work.run.as_ref());
        self.0.take_if(|known| run.is_none_or(|run| run.number != known.0));
        let Some((task, robot)) = task.zip(robot) else { return };
        let Some(run) = run else {
            let entry = is_fit.then(|| start(task, robot, context));
            return entry.into_iter().for_each(|entry| context.propose(entry));
        };
        let is_new = self.0.is_none();
        self.0.get_or_insert((run.number, context.effects.now()));
        let is_at_stop = context.member().is_some_and(|me| me.position == task.visit().goal);
        if let Some((status, result)) = outcome(run, robot, is_at_stop) {
            let (robot, task) = (context.id().clone(), task.order.id.clone());
            return context.propose(Entry::EndAction(EndAction {
                robot,
                task,
                run: run.number,
                status,
                result,
            }));
        }
        if run.status != ActionStatus::Running {
            return;
        }
        question.action = command(task, run).filter(|_| is_fit && !context.is_paused());
        if is_new || !context.effects.is_armed(Timer::Action) {
            context.effects.arm(Timer::Action, REPEAT_AFTER);
            context.effects.emit(Output::Drive(question));
        }
    }
}

fn own_task(context: &Context) -> Option<&Task> {
    context.replica.state().tasks.next(context.id()).filter(|task| task.wait.actions)
}

fn start(task: &Task, robot: &RobotState, context: &Context) -> Entry {
    // Such a driver could take the new try for one that it has run.
    let is_foreign =
        robot.action.as_ref().is_some_and(|it| it.run > context.replica.state().index());
    Entry::StartAction(StartAction {
        robot: context.id().clone(),
        task: task.order.id.clone(),
        stop: task.stop,
        step: task.work.step,
        tries: task.work.tries,
        memory: if is_foreign { 0 } else { robot.action_memory },
    })
}

/// What has come of a try, unless it is running or has yet to be started.
fn outcome(run: &Run, robot: &RobotState, is_at_stop: bool) -> Option<(ActionStatus, String)> {
    let unknown = |why: &str| Some((ActionStatus::Unknown, why.to_owned()));
    match &robot.action {
        _ if run.memory == 0 => Some((
            ActionStatus::Failed,
            match robot.action_memory {
                0 => "the robot's driver runs no actions".to_owned(),
                _ => "the robot's driver remembers the actions of another fleet; clear its memory"
                    .to_owned(),
            },
        )),
        _ if robot.action_memory != run.memory => unknown("the robot's driver has lost its memory"),
        Some(last) if last.run > run.number => unknown("the robot has run a later action"),
        Some(last) if last.run == run.number => {
            (last.status != ActionStatus::Running).then(|| (last.status, last.result.clone()))
        }
        _ if !is_at_stop => {
            unknown("the robot was moved off its stop before it reported the start")
        }
        _ => None,
    }
}

fn command(task: &Task, run: &Run) -> Option<ActionCommand> {
    let (action, _) = task.action()?;
    let mut command =
        ActionCommand::new(run.number, run.memory, action.name.clone(), task.order.id.clone());
    command.parameters = action.parameters.clone();
    (command.stop, command.step) = (task.stop as u32 + 1, task.work.step as u32 + 1);
    Some(command)
}
