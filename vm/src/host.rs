//! What a host gives a machine: the functions behind its effects.

use crate::{HostFunction, Stop};

pub(crate) type Finisher = Box<dyn FnOnce() -> Result<(), Stop>>;
pub(crate) type Reporter = Box<dyn FnMut(&str)>;

/// Host functions that wait for [`crate::Machine::install`]. Filling the table is safe, since nothing runs yet.
#[derive(Default)]
#[must_use]
pub struct HostTable {
    /// Each function with the name of its operation. A later one replaces an earlier one of the same name.
    pub(crate) functions: Vec<(String, HostFunction)>,
    /// Where an exception that leaves a `cancel` clause is reported, if the table changes that.
    pub(crate) report: Option<Reporter>,
    /// What the host has to do when the program ends, in order.
    pub(crate) finishers: Vec<Finisher>,
}

impl HostTable {
    /// Implements the operation of a host effect that is named `Effect.operation`.
    pub fn provide(&mut self, name: &str, function: HostFunction) {
        self.functions.push((name.to_owned(), function));
    }

    /// Says where to write a line that is not the program's output: what `debug` shows, or an exception that leaves a
    /// `cancel` clause.
    pub fn on_report(&mut self, report: Reporter) {
        self.report = Some(report);
    }

    /// Adds something for [`crate::Machine::finish`] to do after the last `cancel` clause, however the program ended.
    pub fn on_finish(&mut self, finisher: Finisher) {
        self.finishers.push(finisher);
    }
}
