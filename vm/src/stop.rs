//! The ways in which a run ends without a value.

use crate::Owned;
use std::sync::Arc;

/// Why and where a run stopped. It is one pointer, to keep results small.
#[derive(Debug)]
pub struct Stop(pub(crate) Box<Details>);

#[derive(Debug)]
pub(crate) struct Details {
    pub cause: Cause,
    pub trace: Vec<TraceEntry>,
    /// Another place that has to do with it.
    pub related: Option<TraceEntry>,
    /// The exception that a host function raises, or the logic variable that a native function needs.
    pub value: Option<Owned>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Cause {
    /// Overflow, a failed assertion, `panic` and the like.
    Fault(String),
    /// A resumption that holds a resource was resumed again. The related place is its `using`.
    ResumedTwice,
    /// An exception that nothing caught: its name, and all of it as `show` gives it.
    Exception {
        name: Arc<str>,
        shown: String,
    },
    Exit(i32),
    OutOfFuel,
    /// With the limit in bytes.
    OutOfMemory(usize),
    Interrupted,
}

impl Cause {
    /// After a limit the program does not run at all, not even its `cancel` clauses.
    pub fn is_limit(&self) -> bool {
        matches!(self, Self::OutOfFuel | Self::OutOfMemory(_) | Self::Interrupted)
    }
}

/// A call that was under way. The offsets are those of a [`crate::bytecode::Location`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TraceEntry {
    pub function: Arc<str>,
    pub start: u32,
    pub end: u32,
    /// How many times in a row the same call was under way.
    pub repeats: usize,
    /// How many calls are left out before this one, since the trace was long.
    pub omitted: usize,
}

impl Stop {
    #[cold]
    pub fn new(cause: Cause) -> Self {
        Self(Box::new(Details { cause, trace: Vec::new(), related: None, value: None }))
    }

    #[cold]
    pub fn fault(message: impl Into<String>) -> Self {
        Self::new(Cause::Fault(message.into()))
    }

    /// For a host function: raises an exception that its operation declares.
    #[cold]
    pub fn raise(exception: Owned) -> Self {
        let mut stop = Self::fault("a native function raised an exception");
        stop.0.value = Some(exception);
        stop
    }

    #[cold]
    pub(crate) fn unbound(variable: crate::Borrowed<'_>) -> Self {
        let mut stop = Self::fault("an unbound logic variable reached a native function");
        stop.0.value = Some(variable.share());
        stop
    }

    /// The variable, if this is what [`Self::unbound`] made.
    pub(crate) fn into_unbound(mut self) -> Result<Owned, Self> {
        self.0.value.take().ok_or(self)
    }

    pub fn cause(&self) -> &Cause {
        &self.0.cause
    }

    /// The calls that were under way, the innermost first.
    pub fn trace(&self) -> &[TraceEntry] {
        &self.0.trace
    }

    pub fn related(&self) -> Option<&TraceEntry> {
        self.0.related.as_ref()
    }
}
