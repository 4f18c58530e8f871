//! Runners whose co-operations are Rust closures.

use super::export::export;
use super::import::{Refusal, import};
use super::types::Types;
use super::{Error, Program, Value};
use segue_compiler::queries::signatures::{Operation, Signatures};
use segue_vm::{Call, HostTable, Machine, NativeResult, Stop};
use std::any::Any;
use std::cell::Cell;
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

type Cooperation = Box<dyn FnMut(&[Value]) -> Result<Value, Failure>>;

/// The panic of a closure, which waits here until the machine has stopped in good order.
pub(super) type Panic = Rc<Cell<Option<Box<dyn Any + Send>>>>;

/// Implements one effect in Rust, for a [`crate::Host`]. Its state is what its closures capture.
#[must_use]
pub struct Runner {
    pub(super) effect: String,
    operations: BTreeMap<String, Cooperation>,
}

/// How a co-operation ends when it has no value.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Failure {
    /// Raises an exception at the operation's call. It is a [`Value::Data`], and the operation has to declare it.
    Raise(Value),
    /// Stops the program as `panic` does, with this message.
    Fault(String),
}

impl Runner {
    /// `effect` is a standard effect, or one that [`crate::Compiler::host_effect`] named.
    pub fn new(effect: impl Into<String>) -> Self {
        Self { effect: effect.into(), operations: BTreeMap::new() }
    }

    /// Implements an operation. The closure gets arguments of the declared types. A result of another type than
    /// the declared one is a fault. If it panics, the program stops as after a fault, and then the panic goes on.
    pub fn operation(
        mut self,
        name: impl Into<String>,
        closure: impl FnMut(&[Value]) -> Result<Value, Failure> + 'static,
    ) -> Self {
        self.operations.insert(name.into(), Box::new(closure));
        self
    }

    pub(super) fn into_table(mut self, program: &Program, panic: &Panic) -> Result<HostTable, Error> {
        let mut table = HostTable::default();
        let effect = &self.effect;
        let declared = program.signatures().effects.get(effect).ok_or_else(|| {
            Error::usage(format!("`{effect}` has a runner, but `Compiler::host_effect` did not name it"))
        })?;
        if let Some(name) = self.operations.keys().find(|name| declared.iter().all(|own| own.name != **name))
        {
            return Err(Error::usage(format!("`{effect}` has no operation `{name}`")));
        }
        for (index, Operation { name, key: own_name, .. }) in declared.iter().enumerate() {
            let mut closure = self.operations.remove(name).ok_or_else(|| {
                Error::usage(format!("the runner for `{effect}` lacks the operation `{name}`"))
            })?;
            let (program, key, panic) = (program.clone(), effect.clone(), panic.clone());
            let cooperation = move |call: &mut Call| {
                let signatures = program.signatures();
                let arguments =
                    (0..call.argument_count()).map(|at| export(call, signatures, call.argument(at)));
                let arguments = arguments.collect::<Result<Vec<_>, _>>()?;
                let outcome =
                    catch_unwind(AssertUnwindSafe(|| closure(&arguments))).unwrap_or_else(|payload| {
                        panic.set(Some(payload));
                        Err(Failure::Fault("the host panicked".to_owned()))
                    });
                answer(call, signatures, &signatures.effects[&key][index], outcome)
            };
            table.provide(own_name, Box::new(cooperation));
        }
        Ok(table)
    }
}

fn answer(
    machine: &Machine,
    signatures: &Signatures,
    operation: &Operation,
    outcome: Result<Value, Failure>,
) -> NativeResult {
    let mistyped = |what: &str, why: &str| {
        Stop::fault(format!("the host's `{}` {what} that does not fit: {why}", operation.name))
    };
    let bring = |what, values: &[Value], signature| {
        let mut types = Types::new(signatures);
        let (nodes, _) = types.instantiate_all(signature);
        import(machine, &mut types, None, values, &nodes).map_err(|refusal| match refusal {
            Refusal::Mistyped(_, why) => mistyped(what, &why),
            Refusal::Limit(stop) => stop,
        })
    };
    const RAISED: &str = "raised an exception";
    match outcome {
        Ok(value) => Ok(bring("gave a value", &[value], &operation.result)?.swap_remove(0)),
        Err(Failure::Fault(message)) => Err(Stop::fault(message)),
        Err(Failure::Raise(Value::Data(name, fields))) => {
            let declared = signatures.named(&name).find(|(shape, found)| {
                operation.raises.contains(shape) && found.fields.parts.len() == fields.len()
            });
            let (shape, exception) = declared.ok_or_else(|| {
                let fields = segue_compiler::diagnostic::count(fields.len(), "field");
                mistyped(RAISED, &format!("the operation declares no `{name}` with {fields}"))
            })?;
            let fields = bring(RAISED, &fields, &exception.fields)?;
            Err(Stop::raise(machine.data_from(shape, fields.into_iter())?))
        }
        Err(Failure::Raise(_)) => Err(mistyped(RAISED, "it is not a `Value::Data`")),
    }
}
