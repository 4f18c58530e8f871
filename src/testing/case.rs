//! One try of an equation: its parameters, and the context that each side is put in.
//!
//! A context is a little program, fixed before either side runs, so it is the same function of what it sees on both.
//! It sees the results of its steps, passes them to later steps, and skips steps because of them.
//!
//! A *probe* is a context that looks for a side effect on something close by. Its steps before the side set things up
//! at the parameters and near them, and those after the side ask about the same things again.

use super::draw::Draw;
use super::sample::Sample;
use segue_compiler::queries::sorts::{self, SortId, Sorts};
use segue_compiler::queries::tests::{Equation, Model, Signature};

/// The most steps on either side of the hole.
pub const MAX_STEPS: usize = 4;
/// A context may pass a number to an operation that resumes that often.
const MAX_MAGNITUDE: i64 = 6;

#[derive(Clone)]
pub struct Case {
    pub parameters: Vec<Sample>,
    pub steps: Vec<Step>,
    /// How many variables there are: the parameters, and then one for each step that was drawn.
    pub variable_count: usize,
}

#[derive(Clone)]
pub struct Step {
    /// A position among the model's operations, or `None` for the hole.
    pub operation: Option<usize>,
    pub operands: Vec<Operand>,
    pub guard: Option<Guard>,
    /// The variable that gets its result.
    pub target: usize,
}

/// A step runs only if a variable is, or is not, the same as something else.
#[derive(Clone)]
pub struct Guard {
    pub variable: usize,
    pub other: Operand,
    pub is_same: bool,
}

#[derive(Clone)]
pub enum Operand {
    Variable(usize),
    Given(Sample),
}

/// What a step is drawn for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    Any,
    SetUp,
    Ask,
}

/// The variables that are sure to have a value, with their sorts.
type Scope = Vec<(usize, SortId)>;

/// Whether a model has an operation to set something up with, and one to ask about something.
fn can_be_probed(model: &Model) -> bool {
    let specific = || model.operations.iter().filter(|own| own.returns && !own.parameters.is_empty());
    specific().any(|own| own.result == sorts::UNIT) && specific().any(|own| own.result != sorts::UNIT)
}

impl Step {
    pub fn signature<'m>(&self, model: &'m Model, equation: &'m Equation) -> &'m Signature {
        self.operation.map_or(&equation.signature, |operation| &model.operations[operation])
    }

    fn draw(
        draw: &mut Draw,
        model: &Model,
        scope: &Scope,
        (first_seen, target): (usize, usize),
        purpose: Purpose,
    ) -> Option<Self> {
        let is_at_hand =
            |&sort: &SortId| model.sorts[sort].size.is_some() || scope.iter().any(|own| own.1 == sort);
        // After an operation that does not return there is nothing more to see.
        let weight = |operation: &Signature| match (purpose, operation.result == sorts::UNIT) {
            _ if !operation.returns => 1,
            (Purpose::SetUp, true) | (Purpose::Ask, false) => 24,
            _ => 4,
        };
        let weights = model
            .operations
            .iter()
            .map(|own| if own.parameters.iter().all(is_at_hand) { weight(own) } else { 0 });
        let index = draw.weighted(&weights.collect::<Vec<_>>())?;
        let operation = &model.operations[index];
        let operands =
            operation.parameters.iter().map(|&sort| Operand::draw(draw, &model.sorts, scope, sort));
        let operands = operands.collect::<Option<_>>()?;

        let seen: Vec<_> = scope.iter().filter(|own| own.0 >= first_seen && own.1 != sorts::UNIT).collect();
        let subject = draw
            .random
            .choice(seen)
            .filter(|_| !operation.returns || (purpose == Purpose::Any && draw.one_in(3)));
        let guard = subject.and_then(|&(variable, sort)| {
            let others = scope.iter().copied().filter(|own| own.0 != variable).collect();
            Some(Guard {
                variable,
                other: Operand::draw(draw, &model.sorts, &others, sort)?,
                is_same: draw.one_in(2),
            })
        });
        Some(Self { operation: Some(index), operands, guard, target })
    }

    /// Puts the parameters or their parts in place of most operands. For setting up, it prefers values near those.
    fn aim(mut self, draw: &mut Draw, model: &Model, parameters: &[Sample], purpose: Purpose) -> Self {
        let sorts = self.operation.map_or(&[][..], |own| &model.operations[own].parameters);
        for (operand, &sort) in self.operands.iter_mut().zip(sorts) {
            let alike: Vec<_> =
                parameters.iter().flat_map(Sample::parts).filter(|part| part.sort == sort).collect();
            if let Some(part) = draw.random.choice(alike).filter(|_| !draw.one_in(4)) {
                *operand = Operand::Given(if purpose == Purpose::Ask || draw.one_in(4) {
                    part.clone()
                } else {
                    draw.near(part)
                });
            }
        }
        self
    }

    /// Takes operands over from earlier steps, as a read must to see what a write did. It does so for so many `tenths`.
    fn echo(mut self, draw: &mut Draw, model: &Model, earlier: &[Self], tenths: u8) -> Self {
        let sorts = |step: &Self| step.operation.map_or(&[][..], |own| &model.operations[own].parameters);
        for (position, sort) in sorts(&self).iter().enumerate() {
            let alike = earlier.iter().filter(|step| sorts(step).get(position) == Some(sort));
            if let Some(step) =
                draw.random.choice(alike.collect::<Vec<_>>()).filter(|_| draw.random.u8(..10) < tenths)
            {
                self.operands[position] = step.operands[position].clone();
            }
        }
        self
    }

    fn operands_mut(&mut self) -> impl Iterator<Item = &mut Operand> {
        self.operands.iter_mut().chain(self.guard.as_mut().map(|guard| &mut guard.other))
    }

    fn all_operands(&self) -> impl Iterator<Item = &Operand> {
        self.operands.iter().chain(self.guard.as_ref().map(|guard| &guard.other))
    }

    fn uses(&self, variable: usize) -> bool {
        self.guard.as_ref().is_some_and(|guard| guard.variable == variable)
            || self
                .all_operands()
                .any(|operand| matches!(operand, Operand::Variable(own) if *own == variable))
    }
}

impl Operand {
    fn draw(draw: &mut Draw, sorts: &Sorts, scope: &Scope, sort: SortId) -> Option<Self> {
        let variable = draw.random.choice(scope.iter().filter(|own| own.1 == sort).collect::<Vec<_>>());
        match sorts[sort].size {
            Some(_) if variable.is_none() || draw.one_in(2) => Some(Self::Given(draw.sample(sort, 6))),
            _ => Some(Self::Variable(variable?.0)),
        }
    }
}

impl Case {
    /// Draws a context of up to `length` steps before the hole, and as many after it.
    pub fn draw(
        draw: &mut Draw,
        model: &Model,
        equation: &Equation,
        parameters: Vec<Sample>,
        length: usize,
    ) -> Self {
        draw.magnitude = draw.magnitude.min(MAX_MAGNITUDE);
        let mut scope: Scope = parameters.iter().map(|parameter| parameter.sort).enumerate().collect();
        let (count, mut steps) = (parameters.len(), Vec::<Step>::new());
        let is_probe = count > 0 && length > 1 && can_be_probed(model) && !draw.one_in(3);
        let lengths = if is_probe { length / 2..=length } else { 0..=length };
        let hole = count + draw.random.usize(lengths.clone());
        let variable_count = hole + 1 + draw.random.usize(lengths);
        for target in count..variable_count {
            let step = match target == hole {
                true => Some(Step {
                    operation: None,
                    operands: (0..count).map(Operand::Variable).collect(),
                    guard: None,
                    target,
                }),
                false if !is_probe => Step::draw(draw, model, &scope, (count, target), Purpose::Any)
                    .map(|step| step.echo(draw, model, &steps, 3)),
                false if target < hole => Step::draw(draw, model, &scope, (count, target), Purpose::SetUp)
                    .map(|step| step.aim(draw, model, &parameters, Purpose::SetUp)),
                false => Step::draw(draw, model, &scope, (count, target), Purpose::Ask).map(|step| {
                    let set_up = steps.iter().take_while(|step| step.operation.is_some()).count();
                    step.aim(draw, model, &parameters, Purpose::Ask).echo(draw, model, &steps[..set_up], 5)
                }),
            };
            if let Some(step) = step {
                scope
                    .extend(step.guard.is_none().then_some((target, step.signature(model, equation).result)));
                steps.push(step);
            }
        }
        Self { parameters, steps, variable_count }
    }

    fn changed(&self, change: impl FnOnce(&mut Self)) -> Self {
        let mut case = self.clone();
        change(&mut case);
        case
    }

    fn samples(&self) -> impl Iterator<Item = &Sample> {
        let operands = self.steps.iter().flat_map(Step::all_operands);
        self.parameters.iter().chain(
            operands.filter_map(|own| if let Operand::Given(sample) = own { Some(sample) } else { None }),
        )
    }

    fn samples_mut(&mut self) -> impl Iterator<Item = &mut Sample> {
        let operands = self.steps.iter_mut().flat_map(Step::operands_mut);
        self.parameters.iter_mut().chain(
            operands.filter_map(|own| if let Operand::Given(sample) = own { Some(sample) } else { None }),
        )
    }

    /// Takes a step out, with all that need its result.
    fn remove(&mut self, index: usize) {
        let mut gone = vec![self.steps.remove(index).target];
        self.steps.retain(|step| {
            let is_lost = gone.iter().any(|&variable| step.uses(variable));
            gone.extend(is_lost.then_some(step.target));
            !is_lost
        });
    }

    /// Cases that are a little simpler, those with a shorter context first.
    pub fn simpler<'c>(&'c self, model: &'c Model) -> impl Iterator<Item = Self> + 'c {
        let sorts = &model.sorts;
        let steps = || self.steps.iter().enumerate().filter(|(_, step)| step.operation.is_some());
        let bare =
            steps().take(1).map(|_| self.changed(|case| case.steps.retain(|step| step.operation.is_none())));
        let shorter = steps().map(|(index, _)| self.changed(|case| case.remove(index)));
        let guarded = steps().filter(|(_, step)| step.guard.is_some());
        let unguarded = guarded.map(|(index, _)| self.changed(|case| case.steps[index].guard = None));
        // A step that no longer needs a result frees the step that gives it.
        let detached = steps().flat_map(move |(index, step)| {
            let parameters =
                step.operation.iter().flat_map(|&operation| &model.operations[operation].parameters);
            let operands = step.operands.iter().zip(parameters).enumerate();
            let attached = operands.filter(move |(_, (operand, sort))| {
                matches!(operand, Operand::Variable(own) if *own >= self.parameters.len())
                    && sorts[**sort].size.is_some()
            });
            attached.map(move |(position, (_, &sort))| {
                self.changed(|case| {
                    case.steps[index].operands[position] = Operand::Given(Sample::smallest(sorts, sort))
                })
            })
        });
        let singly = self.samples().enumerate().flat_map(move |(index, sample)| {
            let put = move |new| {
                self.changed(|case| {
                    case.samples_mut().skip(index).zip([new]).for_each(|(old, new)| *old = new)
                })
            };
            sample.simpler(sorts).map(put)
        });
        // Values that have to stay equal can only change together.
        let together = self.samples().flat_map(Sample::parts).flat_map(move |old| {
            let put = move |new| {
                self.changed(|case| case.samples_mut().for_each(|sample| sample.replace(old, &new)))
            };
            old.replacements(sorts).into_iter().map(put)
        });
        bare.chain(shorter).chain(unguarded).chain(detached).chain(singly).chain(together)
    }

    /// The name of each variable. It is empty for a result that can only be `()`.
    pub fn names(&self, model: &Model, equation: &Equation) -> Vec<String> {
        let mut names = equation.parameters.clone();
        names.resize(self.variable_count, String::new());
        let mut numbers = (1..).map(|number| format!("seen{number}"));
        for step in &self.steps {
            let signature = step.signature(model, equation);
            if signature.result != sorts::UNIT && (signature.returns || step.operation.is_none()) {
                let mut name =
                    step.operation.and_then(|_| numbers.next()).unwrap_or_else(|| "result".to_owned());
                while names.contains(&name) {
                    name.push('\'');
                }
                names[step.target] = name;
            }
        }
        names
    }

    /// The context as Segue code, a line for each step.
    pub fn listing(
        &self,
        model: &Model,
        equation: &Equation,
        mut show: impl FnMut(&Sample) -> String,
    ) -> Vec<String> {
        let names = self.names(model, equation);
        let mut operand = |operand: &Operand| match operand {
            Operand::Variable(variable) if names[*variable].is_empty() => "()".to_owned(),
            Operand::Variable(variable) => names[*variable].clone(),
            Operand::Given(sample) => show(sample),
        };
        let lines = self.steps.iter().map(|step| {
            let mut code = match step.operation {
                Some(operation) => {
                    let operands: Vec<_> = step.operands.iter().map(&mut operand).collect();
                    format!("{}({})", model.operations[operation].name, operands.join(", "))
                }
                None => "<either side>".to_owned(),
            };
            if !names[step.target].is_empty() {
                code = format!("let {} = {code}", names[step.target]);
            }
            if let Some(Guard { variable, other, is_same }) = &step.guard {
                let operator = if *is_same { "==" } else { "!=" };
                code = format!("if {} {operator} {} {{ {code} }}", names[*variable], operand(other));
            }
            code + ";"
        });
        lines.collect()
    }
}
