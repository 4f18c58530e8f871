//! The effect `Command`.

mod child;
mod family;

use super::events::{Delay, LazyEvents};
use super::handles::Handles;
use super::text::cause;
use super::{Console, provide_all, raise};
use crate::natives::Bytes;
use child::Child;
use segue_vm::bytecode::shape;
use segue_vm::{Borrowed, Call, HostTable, NativeResult, Owned, Stop};
use std::cell::RefCell;
use std::path::Path;
use std::process::Command;
use std::rc::Rc;

struct Children {
    /// Each with the name of its program.
    running: Handles<(String, Child)>,
    events: LazyEvents,
    console: Console,
}

const OPERATIONS: &[super::Operation<Children>] = &[
    ("Command.start_child", Children::start),
    ("Command.try_read_line", |children, call| {
        children.attempt(call, "read the output of", |child| child.line(call))
    }),
    ("Command.try_finish", |children, call| children.attempt(call, "wait for", |child| child.finish(call))),
    ("Command.stop_child", Children::stop),
    ("_System._stop_child", Children::stop),
];

pub fn install(table: &mut HostTable, events: &LazyEvents, console: &Console) {
    let children = Children { running: Handles::new(), events: events.clone(), console: console.clone() };
    let children = Rc::new(RefCell::new(children));
    provide_all(table, &children, OPERATIONS);
    table.on_finish(Box::new(move || {
        children.borrow_mut().running.take_all().for_each(drop);
        Ok(())
    }));
}

fn just(maybe: Borrowed<'_>) -> Result<Option<Borrowed<'_>>, Stop> {
    Ok(maybe.fields()?.first().copied())
}

impl Children {
    fn start(&mut self, call: &Call) -> NativeResult {
        let &[program, arguments, input, folder, variables, inherits_variables, merges_errors] =
            call.argument(0).fields()?
        else {
            return Err(Stop::fault("not an invocation"));
        };
        let name = program.text()?.to_string();
        let failure = |why: &str| raise(call, &format!("cannot run `{name}`: {why}"));
        let mut command = Command::new(&name);
        for argument in arguments.items() {
            command.arg(&*argument.text()?);
        }
        if let Some(folder) = just(folder)? {
            let folder = &*folder.text()?;
            // The system's own error would not say whether it is the folder or the program that is missing.
            if !Path::new(folder).is_dir() {
                return Err(failure(&format!("there is no folder `{folder}`")));
            }
            command.current_dir(folder);
        }
        if !inherits_variables.bool() {
            command.env_clear();
        }
        for pair in variables.items() {
            let &[variable, value] = pair.fields()? else { continue };
            let variable = &*variable.text()?;
            match just(value)? {
                _ if variable.is_empty() || variable.contains('=') => {
                    return Err(failure(&format!("`{variable}` cannot be the name of a variable")));
                }
                Some(value) => command.env(variable, &*value.text()?),
                None => command.env_remove(variable),
            };
        }
        // The child may write to the same terminal, or read a file that the output goes to.
        self.console.flush()?;
        let child =
            Child::start(&self.events, command, input.foreign::<Bytes>()?.clone(), merges_errors.bool());
        let child = child.map_err(|error| failure(&cause(&error)))?;
        Owned::int(self.running.add((name, child)))
    }

    fn stop(&mut self, call: &Call) -> NativeResult {
        self.running.remove(call.argument(0).int()?);
        Ok(Owned::UNIT)
    }

    fn attempt(
        &mut self,
        call: &Call,
        verb: &str,
        action: impl FnOnce(&mut Child) -> Result<Owned, Delay>,
    ) -> NativeResult {
        let Some((name, child)) = self.running.get_mut(call.argument(0).int()?) else {
            return Err(raise(call, &format!("cannot {verb} a child that has been stopped")));
        };
        match action(child) {
            Ok(value) => Ok(call.data(shape::OK, [value])),
            Err(delay) => delay.into_outcome(call, || format!("{verb} `{name}`")),
        }
    }
}
