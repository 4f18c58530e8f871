//! Loops, and `break`, `continue` and `return`.

use super::primitives::list;
use super::value::{Scope, Value};
use super::{Control, Evaluator, Frame, Halt, Pending, Slip, Step, stuck};
use crate::feature::Feature;
use segue_compiler::names::{ConstructorId, Target};
use segue_compiler::syntax::ast::{Exit, Expression, ExpressionKind as Kind, For};

/// The part of a `for` that is its body. Those before it are what it goes through.
pub(super) const TURN: usize = 2;

impl<'a> Evaluator<'_, 'a> {
    /// Evaluates a part of a loop, all of which from `again` on may run once more.
    fn repeat(&mut self, pending: Pending<'a>, again: Expression<'a>, part: Control<'a>) -> Step<'a> {
        self.stack.push(Frame::Pending(Pending { position: again.span.start, ..pending }));
        Ok(part)
    }

    /// Goes on with a `while`, given the value of its condition if that has just run.
    pub(super) fn turn_while(
        &mut self,
        pending: Pending<'a>,
        (condition, body): (Expression<'a>, Expression<'a>),
        tested: Option<Value<'a>>,
    ) -> Step<'a> {
        self.features.add(Feature::While);
        let (part, next) = match tested {
            None => (0, condition),
            Some(value) if self.holds(&value)? => (1, body),
            Some(_) => return Ok(Control::Return(Value::unit())),
        };
        let next = Control::Evaluate(next, pending.scope.clone());
        self.repeat(Pending { part, ..pending }, condition, next)
    }

    /// Leaves in `pending` what is still to come: the bounds of a range, or a list.
    pub(super) fn start_for(&mut self, mut pending: Pending<'a>, each: &For<'a>) -> Step<'a> {
        let sources = pending.values.iter().map(|value| self.known(value)).collect::<Result<Vec<_>, _>>()?;
        pending.values = match (&sources[..], each.end) {
            (&[Value::Int(from), Value::Int(end)], Some((_, is_included))) => {
                self.features.add(Feature::ForRange);
                vec![Value::Int(from), Value::Int(end + i64::from(is_included))]
            }
            ([all @ Value::Data(ConstructorId::NIL | ConstructorId::CONS, _)], _) => vec![all.clone()],
            ([Value::Array(items)], _) => vec![list(items.to_vec())],
            ([Value::Map(items) | Value::Set(items)], _) => {
                self.features.add(Feature::ForCollection);
                vec![list(items.to_vec())]
            }
            ([Value::Text(text)], _) => {
                vec![list(text.chars().map(|character| Value::Text(character.to_string().into())).collect())]
            }
            ([Value::Data(..)], _) => return Err(Halt::Undecided("another collection")),
            ([generator @ (Value::Closure(..) | Value::Named(Target::Global(_)))], _) => {
                let generator = generator.clone();
                let position = each.body.span.start;
                self.stack.push(Frame::Generator(Pending { values: Vec::new(), position, ..pending }));
                return self.apply(generator, Vec::new());
            }
            _ => return stuck("a `for` through a value of the wrong type"),
        };
        self.turn_for(pending, each)
    }

    pub(super) fn turn_for(&mut self, pending: Pending<'a>, each: &For<'a>) -> Step<'a> {
        let (item, values) = match &pending.values[..] {
            &[Value::Int(from), Value::Int(below)] if from < below => {
                (Value::Int(from), vec![Value::Int(from + 1), Value::Int(below)])
            }
            [Value::Data(ConstructorId::CONS, cell)] => {
                self.features.add(Feature::ForItems);
                (cell[0].clone(), vec![cell[1].clone()])
            }
            [rest @ Value::Unknown(_)] => {
                return self.turn_for(Pending { values: vec![self.known(rest)?], ..pending }, each);
            }
            [Value::Resumption(generator)] => return self.resume(generator, Value::unit()),
            _ => return Ok(Control::Return(Value::unit())),
        };
        self.enter_turn(Pending { values, ..pending }, each, &item)
    }

    fn enter_turn(&mut self, pending: Pending<'a>, each: &For<'a>, item: &Value<'a>) -> Step<'a> {
        let scope = self.bind(each.pattern, item, pending.scope.clone())?;
        self.repeat(Pending { part: TURN, ..pending }, each.body, Control::Evaluate(each.body, scope))
    }

    /// The body of the `for` at a place is like a clause for `yield` that resumes last.
    pub(super) fn yielded(
        &mut self,
        place: usize,
        pending: Pending<'a>,
        arguments: &[Value<'a>],
    ) -> Step<'a> {
        let (Kind::For(each), [item]) = (pending.expression.kind, arguments) else {
            return stuck("the wrong number of arguments");
        };
        self.features.add(Feature::ForGenerator);
        let values = vec![self.capture(place, true)?];
        self.enter_turn(Pending { values, ..pending }, each, item)
    }

    /// Puts a frame around an expression that is left early, and tells the exits inside it which frame is theirs.
    pub(super) fn mark_target(&mut self, expression: Expression<'a>, scope: Scope<'a>) -> Scope<'a> {
        if !self.names.exit_targets.contains_key(&expression.id) {
            return scope;
        }
        let serial = self.new_serial();
        self.stack.push(Frame::Target(serial));
        scope.with(expression.id, Value::Serial(serial))
    }

    /// What waits for the value of an exit never gets one, so what it mentions is no longer held.
    pub(super) fn abandon_holes(&mut self) {
        while self.stack.pop_if(|frame| matches!(frame, Frame::Pending(own) if !own.is_loop())).is_some() {}
    }

    pub(super) fn exit(&mut self, exit: Exit, mut pending: Pending<'a>) -> Step<'a> {
        let target = self.names.exits.get(&pending.expression.id);
        let Some(Value::Serial(serial)) = target.and_then(|&target| pending.scope.get(target)) else {
            return stuck("an exit with nothing to leave");
        };
        let (place, value) = (self.locate(serial)?, pending.values.pop().unwrap_or_else(Value::unit));
        self.features.add(match exit {
            Exit::Break => Feature::Break,
            Exit::Continue => Feature::Continue,
            Exit::Return => Feature::Return,
        });
        for frame in &self.stack[place..] {
            self.features.add_if(matches!(frame, Frame::Handle(..)), Feature::ExitThroughHandler);
            self.features.add_if(matches!(frame, Frame::Using(_)), Feature::ExitThroughRunner);
            self.features.add_if(matches!(frame, Frame::Try(_)), Feature::ExitThroughTry);
        }
        if self.slips(Slip::ExitDoesNotCancel) {
            self.stack.truncate(place);
        }
        self.unwind(place, std::slice::from_ref(&value))?;
        Ok(Control::Return(value))
    }
}

impl Pending<'_> {
    /// A loop may hold a generator, which lives until the loop is left.
    fn is_loop(&self) -> bool {
        matches!(self.expression.kind, Kind::For(_))
    }
}
