//! The interface between the machine and functions written in Rust.

use crate::bytecode::Primitive;
use crate::raw::value::Value;
use crate::{Borrowed, Machine, Owned, Stop, TreePath};

pub type NativeResult = Result<Owned, Stop>;

/// A pure function of the library.
#[derive(Clone, Copy, Debug)]
pub struct Native {
    /// The path of its `native fn` declaration: `string::length`.
    pub name: &'static str,
    /// At most [`Native::MAX_ARITY`].
    pub arity: usize,
    /// The set of the arguments that it takes over, so that it can change them in place. Bit 0 is the first.
    pub takes: u8,
    /// The set of the arguments that it only holds. See [`Native::holding`].
    pub holds: u8,
    pub function: fn(&mut Call<'_>) -> NativeResult,
    /// The instruction that the compiler emits in place of a call.
    pub primitive: Option<Primitive>,
    /// What native code calls for it, if that is not the one function that serves all. See [`crate::inlined`].
    pub(crate) entry: Option<crate::interpreter::services::NativeEntry>,
}

impl Native {
    pub const MAX_ARITY: usize = 4;

    /// A function that only reads its arguments.
    pub const fn new(name: &'static str, arity: usize, function: fn(&mut Call<'_>) -> NativeResult) -> Self {
        Self { name, arity, takes: 0, holds: 0, function, primitive: None, entry: None }
    }

    /// A function that is always an instruction, and so has no code here.
    pub const fn instruction(name: &'static str, arity: usize, primitive: Primitive) -> Self {
        let function =
            |_: &mut Call<'_>| Err(Stop::fault("internal error: an instruction was called as a function"));
        Self { name, arity, takes: 0, holds: 0, function, primitive: Some(primitive), entry: None }
    }

    /// The same function, with an instruction that the compiler may emit in place of a call.
    pub const fn with_primitive(self, primitive: Primitive) -> Self {
        Self { primitive: Some(primitive), ..self }
    }

    /// The same function, taking over the arguments at these positions.
    pub const fn taking(self, positions: &[usize]) -> Self {
        Self { takes: self.takes | set_of(positions), ..self }
    }

    /// The same function, which only holds the arguments at these positions: it stores them or gives them back, and
    /// looks at no value of the program in them. Inside a search the other arguments are made ground first, but these
    /// may be logic variables or have some inside, and so may the result.
    ///
    /// A function that gives back what another has stored holds the container. Such a container has to be private to
    /// the library, and must not leave its search, since making a value ground does not look into arrays and maps.
    pub const fn holding(self, positions: &[usize]) -> Self {
        Self { holds: self.holds | set_of(positions), ..self }
    }
}

/// A type that stands for one native function, for [`crate::inlined`].
pub trait KnownNative {
    const NATIVE: Native;

    const INLINED: Native =
        Native { entry: Some(crate::interpreter::services::call_known::<Self>), ..Self::NATIVE };
}

/// The same [`Native`], with an entry of its own for native code, into which it is inlined. That saves an indirect call and
/// the handling of the arguments, and costs some code, so it is for short functions that inner loops call.
#[macro_export]
macro_rules! inlined {
    ($native:expr) => {{
        struct Known;
        impl $crate::KnownNative for Known {
            const NATIVE: $crate::Native = $native;
        }
        <Known as $crate::KnownNative>::INLINED
    }};
}

const fn set_of(positions: &[usize]) -> u8 {
    match positions {
        [] => 0,
        [position, rest @ ..] => 1 << *position | set_of(rest),
    }
}

/// A co-operation of a host runner.
pub type HostFunction = Box<dyn FnMut(&mut Call<'_>) -> NativeResult>;

/// A call in progress. It gives access to the machine, for making the result.
///
/// # Contract
/// A wrong guess about an argument is a fault, and a value that is dropped only leaks. But the machine trusts what a
/// function hands back, so whoever loads or installs the function vouches that:
///
/// - its result has the declared type, and an exception that it raises is one that its operation declares;
/// - it binds a logic variable only to a value of the variable's type, opens a search only in a search's handler,
///   and keeps no [`Borrowed`] that it got from a binding while it changes another value;
/// - it keeps no value for a later call, except in a [`crate::Foreign`] object that releases it.
pub struct Call<'m> {
    pub(crate) machine: &'m mut Machine,
    pub(crate) arguments: &'m mut [Value],
    /// The set of the arguments that the call owns. Those that are left are released when it ends.
    pub(crate) owned: u8,
}

impl Call<'_> {
    pub fn argument_count(&self) -> usize {
        self.arguments.len()
    }

    #[inline(always)]
    pub fn argument(&self, position: usize) -> Borrowed<'_> {
        Borrowed::new(self.arguments[position])
    }

    /// A reference to an argument: the caller's own, if the function is declared to take it over.
    #[inline(always)]
    pub fn take(&mut self, position: usize) -> Owned {
        if position < 8 && self.owned >> position & 1 == 1 {
            Owned(std::mem::replace(&mut self.arguments[position], Value::UNIT))
        } else {
            self.argument(position).share()
        }
    }

    #[inline]
    pub fn release(&mut self, value: Owned) {
        self.machine.release(value);
    }

    /// Frees what the functions on logic variables have let go of.
    #[inline]
    pub fn tidy(&mut self) {
        self.machine.release_abandoned();
    }

    /// Gives up the only reference to a constructed value, an array, a map or a set, but keeps its parts, which are
    /// added to `parts`. Any other value is given back.
    pub fn take_apart(&mut self, mut value: Owned, parts: &mut Vec<Owned>) -> Option<Owned> {
        let Some(own) = value.any_parts_mut() else { return Some(value) };
        parts.extend(own.iter_mut().map(|part| std::mem::replace(part, Owned::UNIT)));
        self.release(value);
        None
    }

    /// Writes a line where the host shows problems.
    pub fn report(&mut self, line: &str) {
        (self.machine.report)(line);
    }

    /// Whether the `using` or the `kernel` of the running kernel code has a `cancel` clause.
    pub fn has_cancel_clause(&mut self) -> bool {
        self.machine.has_cancel_clause()
    }

    /// Starts the scope of the `var` whose new box is the first argument.
    pub fn open_scope(&mut self) -> NativeResult {
        self.machine.open_scope(self.arguments[0])
    }

    /// Whether the operation named `Effect.operation` would go to the host from here, and not to a mock.
    pub fn reaches_host(&mut self, name: &str) -> bool {
        self.machine.reaches_host(name)
    }

    /// See [`Machine::reverse_onto`].
    #[inline]
    pub fn reverse_onto(&mut self, front: Owned, back: Owned) -> Owned {
        self.machine.reverse_onto(front, back)
    }

    /// See [`Machine::append_lists`].
    pub fn append_lists(&mut self, front: Owned, back: Owned) -> NativeResult {
        self.machine.append_lists(front, back)
    }

    /// See [`Machine::remove_entry`].
    pub fn remove_entry(&mut self, tree: Owned, place: TreePath) -> NativeResult {
        self.machine.remove_entry(tree, place)
    }

    /// See [`Machine::truncate`].
    pub fn truncate(&mut self, array: Owned, length: usize) -> NativeResult {
        self.machine.truncate(array, length)
    }
}

impl std::ops::Deref for Call<'_> {
    type Target = Machine;

    #[inline(always)]
    fn deref(&self) -> &Machine {
        self.machine
    }
}
