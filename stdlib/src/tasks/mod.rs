//! The scheduler behind the module `task`.
//!
//! All that it knows is here, in the state of one runner. Segue code only switches stacks: each `run`, `scope` and
//! `within` is a *group* of tasks with a *driver*, a loop in `_scheduler.sg` that resumes the tasks that it is told to.
//!
//! ```text
//! driver of `run` --> task --> driver of a `scope` --> task, running
//!                 '-> task, suspended              '-> task, suspended
//! ```
//!
//! A task that has to wait leaves a request here and suspends itself. The nearest driver hands in the resumption, and
//! gets its next order. To reach a task of another group, drivers suspend the task that they run in, up to a group that
//! both are in, and then resume the tasks that lead down to it. So there is one queue of ready tasks, and yet each task
//! runs under the handlers around its own group.

mod channels;
mod groups;
mod natives;
mod objects;
mod queue;
mod scheduler;
mod timers;
mod turns;
mod waits;

pub use natives::NATIVES;
