//! What a world is told of tasks.

use baton_model::{Point, RobotId, TaskId};

/// News of a task that the world cannot see for itself.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum TaskNote {
    /// It was sent.
    Issued {
        /// The task.
        id: TaskId,
        /// The robot that it is for, or `any`.
        robot: RobotId,
        /// Where it ends.
        goal: Point,
    },
    /// It cannot be done.
    Failed {
        /// The task.
        id: TaskId,
        /// The robot that it was for.
        robot: RobotId,
    },
    /// It is no longer wanted. A robot that has its route may still drive it.
    Cancelled {
        /// The task.
        id: TaskId,
        /// The robot that it was for.
        robot: RobotId,
    },
    /// The fleet counts it as done. The world records the time at which the robot came to rest at
    /// the goal. It counts only with [`Options::confirmed_ends`](crate::Options::confirmed_ends).
    Done {
        /// The task, which has been issued.
        id: TaskId,
        /// The robot that did it.
        robot: RobotId,
    },
    /// It has other stops, or has gone back to the queue. Its route so far does not count.
    Redirected {
        /// The task, which has been issued.
        id: TaskId,
        /// The robot that it is for, or `any`.
        robot: RobotId,
        /// Where it ends now.
        goal: Point,
    },
}
