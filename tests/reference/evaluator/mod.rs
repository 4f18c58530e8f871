//! The reference evaluator: the rules of the language, applied to the syntax tree one step at a time.
//!
//! The evaluation context is a list of [`Frame`]s, and a resumption is a copy of a part of it. Nothing is cached,
//! and every value is checked where it is used, so a program that the checker should have refused gets *stuck*.
//!
//! From the compiler it takes the tree, what each name and exit refers to, which clauses only resume last, and the
//! two things that the language leaves to type inference: the elaborations of an implicit `elab`, and the calls that
//! are hidden from kernel code.

mod calls;
mod collections;
mod effects;
mod expressions;
mod formats;
mod heaps;
mod instances;
mod logic;
mod loops;
mod modules;
mod patterns;
mod primitives;
mod resources;
mod tasks;
mod text;
mod value;
mod variables;
mod waits;

use crate::behaviour::{Ending, Output};
use crate::feature::{Feature, Features};
use segue_compiler::items::Item;
use segue_compiler::names::{EffectId, GlobalId, GlobalKind, Names, OperationId};
use segue_compiler::syntax::ast::{Declaration, Expression, NodeId, Using};
use segue_compiler::types::Typing;
use std::collections::HashMap;
use std::rc::Rc;
use value::{Resumption, Scope, Value};

/// A wrong rule, to show that the comparison notices it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slip {
    DivisionRoundsToZero,
    OutermostCancelFirst,
    DroppedResumptionIsNotCancelled,
    SignalAlsoCancels,
    ResourceIsCopied,
    ClauseSeesInnerHandlers,
    MaskHidesNothing,
    ExitDoesNotCancel,
    InsertKeepsTheOldValue,
    SliceIncludesItsEnd,
    HalfRoundsToEven,
    EarlierUseHidesLater,
    HeapIsShared,
    TrueIsTriedFirst,
    NoOccursCheck,
    NewTaskGoesFirst,
    OldestTaskIsCancelledFirst,
    ChannelHoldsOneMore,
}

/// Why evaluation does not go on.
#[derive(Debug)]
pub enum Halt {
    Ended(Ending),
    /// No rule applies.
    Stuck(String),
    /// The evaluator has no opinion, for the reason given.
    Undecided(&'static str),
    /// A rule has to look at this logic variable.
    Unbound(usize),
}

pub struct Opinion {
    pub ending: Ending,
    pub output: Output,
    pub features: Features,
}

#[derive(Clone)]
enum Control<'a> {
    Evaluate(Expression<'a>, Scope<'a>),
    Return(Value<'a>),
}

type Step<'a> = Result<Control<'a>, Halt>;

/// An expression with a hole.
#[derive(Clone)]
struct Pending<'a> {
    expression: Expression<'a>,
    scope: Scope<'a>,
    /// Which part is the hole.
    part: usize,
    /// Where the hole ends in the source. Evaluation goes from left to right, so all that is left comes after.
    position: u32,
    values: Vec<Value<'a>>,
    /// Whether the expression is a stage of a pipeline. The first value is then the piped one.
    is_stage: bool,
}

#[derive(Clone)]
struct Running<'a> {
    using: &'a Using<'a>,
    scope: Scope<'a>,
    /// `None` for `kernel`.
    runner: Option<Value<'a>>,
    state: Value<'a>,
    /// Whether `updenv` has the state.
    is_lent: bool,
}

#[derive(Clone)]
enum Frame<'a> {
    Pending(Pending<'a>),
    /// `handle` or `elab`.
    Handle(Expression<'a>, Scope<'a>),
    Mask(EffectId),
    /// The clause for an operation of an elaboration.
    Elaborated(OperationId, Expression<'a>),
    Try(Pending<'a>),
    Using(Running<'a>),
    /// Kernel code, whose `using` is `distance` frames further out. `sides` lead to its runner in a pairing.
    Cooperation {
        operation: OperationId,
        distance: usize,
        sides: Vec<usize>,
    },
    /// A `var`, with its serial number.
    Variable(usize, Value<'a>),
    /// What an exit leaves, with its serial number.
    Target(usize),
    /// A `for` whose generator is running.
    Generator(Pending<'a>),
    /// `updenv`, waiting for the new state.
    Update,
    Heap(heaps::Cells<'a>),
    /// `heap::modify`, waiting for the new value. Its heap is `distance` frames further out.
    Modify {
        key: usize,
        distance: usize,
    },
    /// What a search has bound in this branch.
    Bindings(logic::Bindings<'a>),
    /// The body of a search, whose value is made ground.
    Answer,
    /// The choice of a logic variable's case.
    Narrow {
        variable: usize,
        index: usize,
    },
    /// A value that is given again once a logic variable has been narrowed.
    Retry(Value<'a>),
    /// `task::simulate`, under its outermost group.
    World(Box<waits::World<'a>>),
    Group(tasks::Group<'a>),
    /// The function of a task that has yet to start.
    Start(Value<'a>),
    /// The top of a task that only waits for its turn.
    Paused,
    /// The top of a task that waits for one of some cases, with the task's number.
    Waiting(usize, waits::Wait<'a>),
    /// The bottom of a run, with the values that wait for that run to end.
    Host(Vec<Value<'a>>),
}

struct Evaluator<'e, 'a> {
    names: &'e Names<'a>,
    typing: &'e Typing<'a>,
    /// What the program's file declares.
    file: &'a [Declaration<'a>],
    stack: Vec<Frame<'a>>,
    globals: HashMap<GlobalId, Value<'a>>,
    /// What the row of the running top-level declaration lets reach the host.
    promised: Vec<EffectId>,
    /// The resumptions that hold a resource, the newest last.
    owners: Vec<Rc<Resumption<'a>>>,
    mentions: HashMap<NodeId, Rc<[(u32, NodeId)]>>,
    output: Output,
    /// Whether the last of the floating outputs is being written.
    is_floating: bool,
    /// Once `main` has ended, the top-level `let`s keep no resumption alive.
    has_ended: bool,
    cancel_depth: usize,
    serials: usize,
    unknowns: Vec<logic::Variable>,
    /// Whether more than one alternative of the last pattern may match. A guard is tried for each.
    has_overlap: bool,
    /// Counts what putting the stack back would not undo.
    irreversible: usize,
    fuel: usize,
    features: Features,
    slip: Option<Slip>,
    /// Kept only for [`Slip::HeapIsShared`].
    last_written: heaps::Cells<'a>,
}

pub fn evaluate<'a>(
    (names, typing): (&Names<'a>, &Typing<'a>),
    main: GlobalId,
    fuel: usize,
    slip: Option<Slip>,
) -> Result<Opinion, Halt> {
    let mut evaluator = Evaluator {
        names,
        typing,
        file: names.modules[names.globals[main].module].declarations,
        stack: Vec::new(),
        globals: HashMap::new(),
        promised: Vec::new(),
        owners: Vec::new(),
        mentions: HashMap::new(),
        output: Output::default(),
        is_floating: false,
        has_ended: false,
        cancel_depth: 0,
        serials: 0,
        unknowns: Vec::new(),
        has_overlap: false,
        irreversible: 0,
        fuel,
        features: Features::default(),
        slip,
        last_written: heaps::Cells::new(),
    };
    let ending = match evaluator.program(main) {
        Ok(shown) => Ending::Value(shown),
        Err(Halt::Ended(ending)) => ending,
        Err(halt) => return Err(halt),
    };
    evaluator.has_ended = true;
    evaluator.cancel_the_dropped()?;
    let Evaluator { output, mut features, .. } = evaluator;
    match ending {
        Ending::Value(_) => {}
        Ending::Exception(_) => features.add(Feature::EscapedException),
        Ending::Fault(_) => features.add(Feature::Fault),
        Ending::ResumedTwice => features.add(Feature::ResumedTwice),
        Ending::Exit(_) => features.add(Feature::Exit),
    }
    Ok(Opinion { ending, output, features })
}

fn stuck<T>(why: impl Into<String>) -> Result<T, Halt> {
    Err(Halt::Stuck(why.into()))
}

fn fault<T>(message: impl Into<String>) -> Result<T, Halt> {
    Err(Halt::Ended(Ending::Fault(message.into())))
}

impl<'a> Evaluator<'_, 'a> {
    fn program(&mut self, main: GlobalId) -> Result<String, Halt> {
        let (names, typing) = (self.names, self.typing);
        let effects = |row| typing.types.row(row).labels.iter().map(|label| label.effect).collect::<Vec<_>>();
        let mut globals: Vec<_> = (0..names.globals.len() as u32).map(GlobalId).collect();
        globals.retain(|&global| matches!(names.globals[global].kind, GlobalKind::Value(_)));
        globals.sort_by_key(|&global| {
            let global = &names.globals[global];
            (!names.modules[global.module].is_library, global.name.span.start)
        });
        for global in globals {
            let GlobalKind::Value(binding) = names.globals[global].kind else { continue };
            self.promised = typing.entry_rows.get(&global).map_or(Vec::new(), |&row| effects(row));
            let value = self.run(Vec::new(), |_| Ok(Control::Evaluate(binding.value, Scope::default())))?;
            self.features
                .add_if(!names.modules[names.globals[global].module].is_library, Feature::TopLevelLet);
            self.globals.insert(global, value);
        }
        let mut value = self.global(main)?;
        let function = typing.globals[main].and_then(|known| typing.types.as_function(known));
        if let Some(function) = function.filter(|function| function.parameters.is_empty()) {
            self.promised = effects(function.row);
            value = self.run(Vec::new(), |evaluator| evaluator.apply(value, Vec::new()))?;
        }
        self.show(&value)
    }

    /// Evaluates with nothing around but the host. An ending that is not a value cancels what it leaves.
    fn run(
        &mut self,
        waiting: Vec<Value<'a>>,
        start: impl FnOnce(&mut Self) -> Step<'a>,
    ) -> Result<Value<'a>, Halt> {
        let bottom = self.stack.len();
        self.stack.push(Frame::Host(waiting));
        let mut next = start(self);
        loop {
            self.spend(1)?;
            next = match next {
                Ok(Control::Return(value)) if self.stack.len() == bottom + 1 => {
                    self.stack.pop();
                    return Ok(value);
                }
                Ok(control) => self.step_or_narrow(control),
                Err(Halt::Unbound(_)) => return Err(Halt::Undecided("narrowing in the middle of a jump")),
                // The first failure is the one that counts, whatever the `cancel` clauses then do.
                Err(Halt::Ended(ending)) => loop {
                    match self.unwind(bottom, &[]) {
                        Ok(()) => return Err(Halt::Ended(ending)),
                        Err(Halt::Ended(_)) => {}
                        Err(halt) => return Err(halt),
                    }
                },
                Err(halt) => return Err(halt),
            };
        }
    }

    fn step(&mut self, control: Control<'a>) -> Step<'a> {
        match control {
            Control::Evaluate(expression, scope) => self.expression(expression, scope),
            Control::Return(value) => {
                let frame = self.stack.pop().expect("the host is under every run");
                self.fill(frame, value)
            }
        }
    }

    /// Puts a value into the hole of the innermost frame.
    fn fill(&mut self, frame: Frame<'a>, value: Value<'a>) -> Step<'a> {
        match frame {
            Frame::Pending(pending) => self.advance(pending, value),
            Frame::Handle(handler, scope) => self.leave_handler(handler, scope, value),
            Frame::Using(running) => self.leave_using(running, value),
            Frame::Update => self.set_state(value),
            Frame::Try(pending) => self.leave_try(pending, value),
            Frame::Generator(_) => Ok(Control::Return(Value::unit())),
            Frame::Modify { key, distance } => self.set_cell(self.stack.len() - distance, key, value),
            Frame::Answer => self.sent(0, &value).map(Control::Return),
            Frame::Narrow { variable, index } => self.narrowed(variable, index, &value),
            Frame::Retry(value) => Ok(Control::Return(value)),
            Frame::Group(group) => self.end_task(group, value),
            Frame::Start(body) => self.apply(body, Vec::new()),
            Frame::Waiting(task, wait) => self.go_on(task, wait),
            Frame::Mask(_)
            | Frame::World(_)
            | Frame::Paused
            | Frame::Bindings(_)
            | Frame::Heap(_)
            | Frame::Elaborated(..)
            | Frame::Variable(..)
            | Frame::Target(_)
            | Frame::Cooperation { .. }
            | Frame::Host(_) => Ok(Control::Return(value)),
        }
    }

    fn spend(&mut self, steps: usize) -> Result<(), Halt> {
        self.fuel = self.fuel.checked_sub(steps).ok_or(Halt::Undecided("too long"))?;
        Ok(())
    }

    fn slips(&self, slip: Slip) -> bool {
        self.slip == Some(slip)
    }

    /// Whether an effect is the one of this name in the library.
    fn is_library_effect(&self, effect: EffectId, name: &str) -> bool {
        let effect = &self.names.effects[effect];
        effect.name.text == name && self.names.modules[effect.module].is_library
    }

    fn prelude_effect(&self, item: Item) -> EffectId {
        self.names.effect_item(item).expect("the prelude declares it")
    }
}
