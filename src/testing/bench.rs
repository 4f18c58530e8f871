//! Runs the cases of one `models` test on its machine.

use super::case::{Case, Operand};
use super::plan::Suite;
use super::sample::{Form, Sample};
use super::tolerance::Tolerance;
use super::{Output, Settings};
use crate::program::Program;
use crate::trusted;
use segue_compiler::queries::sorts::Maker;
use segue_compiler::queries::tests::{Equation, Model, Test};
use segue_stdlib::host;
use segue_vm::bytecode::shape;
use segue_vm::{Cause, HostTable, Machine, Owned, Stop, Style};
use std::cell::{Cell, RefCell};
use std::rc::Rc;

/// What one side may spend unless `--fuel` says otherwise. A context that was drawn at random may never end.
const DEFAULT_FUEL: u64 = 5_000_000;
/// A side that runs out of fuel where the other ends gets this many times as much.
const SECOND_CHANCE: u64 = 4;

/// The positions in the tuple that an equation's export gives.
const LEFT: usize = 0;
const RIGHT: usize = 1;
const CONDITION: usize = 2;

pub struct Bench<'b> {
    pub model: &'b Model,
    pub test: &'b Test,
    pub seed: u64,
    machine: &'b mut Machine,
    program: &'b Program,
    output: &'b Output,
    fuel: u64,
    tolerance: Rc<RefCell<Tolerance>>,
    /// Whether the function has called the program, for the side that is running.
    has_begun: Rc<Cell<bool>>,
}

/// What the function made of one side.
pub struct Outcome {
    /// Its value, or the exception that escaped, as text.
    pub result: Result<String, Stop>,
    pub output: String,
    /// Whether the function called the program that it was given.
    pub has_begun: bool,
}

impl Outcome {
    pub fn is_out_of_fuel(&self) -> bool {
        self.result.as_ref().is_err_and(|stop| *stop.cause() == Cause::OutOfFuel)
    }
}

impl<'b> Bench<'b> {
    pub fn new(
        machine: &'b mut Machine,
        suite: &'b Suite,
        test: &'b Test,
        model: &'b Model,
        output: &'b Output,
        settings: Settings,
    ) -> Self {
        let tolerance = Rc::<RefCell<Tolerance>>::default();
        let shared = tolerance.clone();
        let mut observer = HostTable::default();
        observer.provide(
            "Observer._observe",
            Box::new(move |call| call.text(&shared.borrow_mut().settle(&call.argument(0).text()?))),
        );
        let has_begun = Rc::<Cell<bool>>::default();
        let shared = has_begun.clone();
        observer.provide(
            "Observer._begin",
            Box::new(move |_| {
                shared.set(true);
                Ok(Owned::UNIT)
            }),
        );
        trusted::install(machine, observer);
        let fuel = settings.limits.fuel.unwrap_or(DEFAULT_FUEL);
        Self {
            model,
            test,
            seed: settings.seed,
            machine,
            program: &suite.program,
            output,
            fuel,
            tolerance,
            has_begun,
        }
    }

    /// Whether parameters meet an equation's condition.
    pub fn admits(&mut self, equation: &Equation, parameters: &[Sample]) -> Result<bool, Stop> {
        if equation.condition.is_none() {
            return Ok(true);
        }
        self.attempt(self.fuel, |bench| {
            let values = bench.build_all(parameters)?;
            let (arguments, condition) = (bench.array(values)?, bench.part(equation.export, CONDITION)?);
            Ok(trusted::call(bench.machine, condition, vec![arguments])?.borrow().bool())
        })
    }

    pub fn run(&mut self, equation: &Equation, case: &Case) -> [Outcome; 2] {
        self.tolerance.take();
        let mut outcomes = [LEFT, RIGHT].map(|side| self.run_side(equation, case, side, self.fuel));
        for (side, other) in [(LEFT, RIGHT), (RIGHT, LEFT)] {
            if outcomes[side].is_out_of_fuel() && outcomes[other].result.is_ok() {
                outcomes[side] = self.run_side(equation, case, side, self.fuel.saturating_mul(SECOND_CHANCE));
            }
        }
        outcomes
    }

    fn run_side(&mut self, equation: &Equation, case: &Case, side: usize, fuel: u64) -> Outcome {
        // A function that draws random numbers gets the same ones for both sides.
        trusted::install(self.machine, host::seeded(self.seed));
        let shown = self.attempt(fuel, |bench| {
            let arguments = bench.driver_arguments(equation, case, side)?;
            let result = bench.program.call(bench.machine, bench.model.driver, arguments)?;
            bench.show_and_release(result)
        });
        let shown = shown.or_else(|stop| match stop.cause() {
            Cause::Exception { shown, .. } => Ok(format!("raise {shown}")),
            _ => Err(stop),
        });
        Outcome {
            result: shown.map(|shown| self.tolerance.borrow_mut().settle(&shown)),
            output: self.output.take(),
            has_begun: self.has_begun.take(),
        }
    }

    pub fn show(&mut self, sample: &Sample) -> String {
        let shown = self.attempt(self.fuel.max(DEFAULT_FUEL), |bench| {
            let value = bench.build(sample)?;
            bench.show_and_release(value)
        });
        shown.unwrap_or_else(|_| "...".to_owned())
    }

    /// Does something that may stop, and leaves the machine fit for more.
    fn attempt<T>(&mut self, fuel: u64, work: impl FnOnce(&mut Self) -> Result<T, Stop>) -> Result<T, Stop> {
        self.machine.set_fuel(Some(fuel));
        work(self).inspect_err(|stop| self.machine.recover(stop))
    }

    fn show_and_release(&mut self, value: Owned) -> Result<String, Stop> {
        let shown = self.machine.show(value.borrow(), Style::Segue);
        self.machine.release(value);
        shown
    }

    /// The function, the steps and the values, as `_run` in the library's `_context` takes them.
    fn driver_arguments(
        &mut self,
        equation: &Equation,
        case: &Case,
        side: usize,
    ) -> Result<Vec<Owned>, Stop> {
        let mut values = self.build_all(&case.parameters)?;
        values.resize_with(case.variable_count, || Owned::UNIT);
        let (names, mut steps) = (case.names(self.model, equation), Vec::new());
        for step in &case.steps {
            let mut places = Vec::new();
            for operand in &step.operands {
                places.push(Ok(self.place(operand, &mut values)?));
            }
            let mut guard = None;
            if let Some(own) = &step.guard {
                let parts = [
                    Owned::count(own.variable),
                    self.place(&own.other, &mut values)?,
                    Owned::bool(own.is_same),
                ];
                guard = Some(self.machine.data(shape::TUPLE, parts));
            }
            let action = match step.operation {
                Some(operation) => self.part(self.test.export, 1 + operation)?,
                None => self.part(equation.export, side)?,
            };
            let (name, places) = (self.machine.text(&names[step.target])?, self.machine.list(places)?);
            let parts = [name, self.machine.maybe(guard), action, places, Owned::count(step.target)];
            steps.push(Ok(self.machine.data(shape::TUPLE, parts)));
        }
        Ok(vec![self.part(self.test.export, 0)?, self.machine.list(steps)?, self.array(values)?])
    }

    /// The place of an operand among the values, to which it is added if it is no variable.
    fn place(&mut self, operand: &Operand, values: &mut Vec<Owned>) -> Result<Owned, Stop> {
        match operand {
            Operand::Variable(variable) => return Ok(Owned::count(*variable)),
            Operand::Given(sample) => values.push(self.build(sample)?),
        }
        Ok(Owned::count(values.len() - 1))
    }

    /// One of the closures that the export of a test or an equation gives.
    fn part(&mut self, export: usize, position: usize) -> Result<Owned, Stop> {
        let tuple = self.program.call(self.machine, export, Vec::new())?;
        let part = tuple.borrow().fields().map(|fields| fields[position].share());
        self.machine.release(tuple);
        part
    }

    fn array(&self, values: Vec<Owned>) -> Result<Owned, Stop> {
        let mut values = values.into_iter();
        self.machine.array(values.len(), |_| values.next().unwrap_or(Owned::UNIT))
    }

    fn build_all(&mut self, samples: &[Sample]) -> Result<Vec<Owned>, Stop> {
        samples.iter().map(|sample| self.build(sample)).collect()
    }

    fn build(&mut self, sample: &Sample) -> Result<Owned, Stop> {
        match &sample.form {
            Form::Int(number) => Owned::int(*number),
            Form::Float(number) => Ok(self.machine.float(*number)),
            Form::Text(text) => self.machine.text(text),
            Form::Variant(index, fields) => {
                let fields = self.build_all(fields)?;
                match self.model.sorts[sample.sort].variants[*index].maker {
                    Maker::Shape(shape) => self.machine.data_from(shape, fields.into_iter()),
                    Maker::Call(export) => self.program.call(self.machine, export, fields),
                }
            }
        }
    }
}
