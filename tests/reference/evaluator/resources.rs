//! When `cancel` clauses run.
//!
//! Unwinding runs them at once. A dropped resumption's have to run before anything else is written, so before
//! each write the evaluator traces what the rest of the program can still mention, and cancels all else.

use super::tasks::flattened;
use super::value::{Resumption, Scope, Value};
use super::waits::Wait;
use super::{Control, Evaluator, Frame, Halt, Running, Slip, Step, stuck};
use crate::behaviour::Floating;
use crate::feature::Feature;
use segue_compiler::names::Target;
use segue_compiler::syntax::ast::{Expression, ExpressionKind, FinalClause, FinalKind, NodeId, Operator};
use segue_compiler::syntax::visit;
use std::collections::HashSet;
use std::rc::Rc;

/// Stands for every logic variable among the addresses that are reached.
const UNKNOWN: (usize, u32) = (0, 0);

pub(super) fn cancel_clause<'a>(running: &Running<'a>) -> Option<&'a FinalClause<'a>> {
    running.using.finally.iter().find(|clause| matches!(clause.kind, FinalKind::Cancel))
}

/// Whether some frames hold a `simulate`, and have a resource only in its waiting tasks. Their copies share those tasks.
fn shares_resource(frames: &[Frame<'_>]) -> bool {
    let is_resource = |frame: &Frame<'_>| matches!(frame, Frame::Using(own) if cancel_clause(own).is_some());
    frames.iter().any(|frame| matches!(frame, Frame::World(_)))
        && !frames.iter().any(is_resource)
        && flattened(frames).into_iter().any(is_resource)
}

fn chooses_unification(frame: &Frame<'_>) -> bool {
    let has = |expression: Expression, operator| matches!(expression.kind, ExpressionKind::Chain(_, [link, ..]) if link.operator == operator);
    let Frame::Pending(pending) = frame else { return false };
    let mut unifies = false;
    visit::descendants(pending.expression, &mut |inner| unifies |= has(inner, Operator::Unify));
    unifies && has(pending.expression, Operator::Choice)
}

impl<'a> Evaluator<'_, 'a> {
    /// The locals that an expression mentions, each with its position.
    pub(super) fn mentions(&mut self, expression: Expression<'a>) -> Rc<[(u32, NodeId)]> {
        let (names, typing) = (self.names, self.typing);
        let find = || {
            let mut found = Vec::new();
            visit::descendants(expression, &mut |inner| {
                let named =
                    matches!(inner.kind, ExpressionKind::Path(_)).then(|| names.named(inner)).flatten();
                for target in
                    named.iter().chain(typing.chosen_elaborations.get(&inner.id).into_iter().flatten())
                {
                    if let Target::Local(local) = *target {
                        found.push((inner.span.start, local));
                    }
                }
            });
            found.into()
        };
        self.mentions.entry(expression.id).or_insert_with(find).clone()
    }

    fn mentioned(&mut self, expression: Expression<'a>, from: u32, scope: &Scope<'a>) -> Vec<Value<'a>> {
        let mentions = self.mentions(expression);
        mentions
            .iter()
            .filter(|mention| mention.0 >= from)
            .filter_map(|mention| scope.get(mention.1))
            .collect()
    }

    /// The values that a frame may still use.
    fn held(&mut self, frame: &Frame<'a>) -> Vec<Value<'a>> {
        match frame {
            Frame::Pending(pending) | Frame::Try(pending) | Frame::Generator(pending) => {
                [self.mentioned(pending.expression, pending.position, &pending.scope), pending.values.clone()]
                    .concat()
            }
            Frame::Handle(clauses, scope) => self.mentioned(*clauses, 0, scope),
            Frame::Using(Running { using, scope, runner, state, .. }) => {
                let clauses = using.finally.iter().flat_map(|clause| self.mentioned(clause.body, 0, scope));
                clauses.chain(runner.clone()).chain([state.clone()]).collect()
            }
            Frame::Host(waiting) | Frame::Waiting(_, Wait::Select(waiting)) => waiting.clone(),
            // The end of its scope is the latest that a `var` may let go of its value.
            Frame::Variable(_, value) | Frame::Retry(value) | Frame::Start(value) => vec![value.clone()],
            // A heap may keep a value until its `run` ends.
            Frame::Heap(cells) => cells.values().cloned().collect(),
            Frame::World(world) => world.values(),
            Frame::Group(group) => {
                let frames = group.suspended.values().flatten();
                frames.flat_map(|frame| self.held(frame)).chain(group.value.clone()).collect()
            }
            Frame::Target(_)
            | Frame::Paused
            | Frame::Waiting(..)
            | Frame::Bindings(_)
            | Frame::Answer
            | Frame::Narrow { .. }
            | Frame::Modify { .. }
            | Frame::Mask(_)
            | Frame::Elaborated(..)
            | Frame::Cooperation { .. }
            | Frame::Update => Vec::new(),
        }
    }

    /// The resumptions with a resource that a frame has yet to make its last call to.
    fn interrupted(&mut self, frame: &Frame<'a>) -> Vec<Rc<Resumption<'a>>> {
        if self.owners.is_empty() || !matches!(frame, Frame::Pending(_)) {
            return Vec::new();
        }
        let resumptions = self.held(frame).into_iter().filter_map(|value| match value {
            Value::Resumption(own)
                if own.is_last_call && own.holds_resource && own.frames.borrow().is_some() =>
            {
                Some(own)
            }
            _ => None,
        });
        resumptions.collect()
    }

    /// Whether [`shares_resource`] holds of a resumption, or of one that a clause in it has yet to resume.
    pub(super) fn has_shared_task(&mut self, resumption: &Resumption<'a>) -> bool {
        let frames = resumption.frames.borrow();
        let frames = frames.as_deref().unwrap_or_default();
        shares_resource(frames)
            || frames
                .iter()
                .any(|frame| self.interrupted(frame).iter().any(|inner| self.has_shared_task(inner)))
    }

    pub(super) fn holds_resource(&mut self, frames: &[Frame<'a>]) -> bool {
        flattened(frames).into_iter().any(|frame| match frame {
            Frame::Using(running) => cancel_clause(running).is_some(),
            _ => !self.interrupted(frame).is_empty(),
        })
    }

    fn doubt(&mut self, frames: &[Frame<'a>]) -> Option<&'static str> {
        if frames.last().is_some_and(chooses_unification) {
            return Some("whether a choice that holds a resource is skipped");
        }
        frames.iter().find_map(|frame| match frame {
            Frame::Group(group) if group.suspended.values().any(|task| self.holds_resource(task)) => {
                Some("when a task that copies may share is cancelled")
            }
            _ => self.interrupted(frame).iter().find_map(|inner| inner.doubt),
        })
    }

    pub(super) fn capture(&mut self, place: usize, is_last_call: bool) -> Result<Value<'a>, Halt> {
        let frames = self.stack.split_off(place);
        self.spend(frames.len())?;
        let holds_resource = self.holds_resource(&frames);
        let doubt = if holds_resource { self.doubt(&frames) } else { None };
        let floating = self.output.floating.last().filter(|_| self.is_floating);
        let outermost = frames.iter().find(|frame| matches!(frame, Frame::Group(_) | Frame::World(_)));
        let resumption = Rc::new(Resumption {
            doubt,
            holds_scope: matches!(outermost, Some(Frame::Group(_))),
            frames: Some(frames).into(),
            holds_resource,
            is_last_call,
            since: floating.map_or(self.output.fixed.len(), |floating| floating.earliest),
            depth: self.handler_depth(),
            was_resumed: false.into(),
        });
        self.irreversible += usize::from(holds_resource);
        self.owners.extend(holds_resource.then(|| resumption.clone()));
        Ok(Value::Resumption(resumption))
    }

    /// Leaves frames until `depth` remain. The values that are `waiting` are needed afterwards.
    pub(super) fn unwind(&mut self, depth: usize, waiting: &[Value<'a>]) -> Result<(), Halt> {
        if self.slips(Slip::OutermostCancelFirst) && depth < self.stack.len() {
            // The frames of tasks only make sense in their order.
            if !self.stack[depth..].iter().any(|frame| matches!(frame, Frame::Group(_))) {
                self.stack[depth..].reverse();
            }
        }
        while self.stack.len() > depth {
            match self.stack.pop() {
                Some(Frame::Using(running)) => self.cancel(running, waiting, Feature::CancelByUnwinding)?,
                Some(Frame::Group(group)) => {
                    group.check_cancel_order()?;
                    self.unwind_group(group)
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn cancel(&mut self, running: Running<'a>, waiting: &[Value<'a>], feature: Feature) -> Result<(), Halt> {
        let Some(clause) = cancel_clause(&running) else { return Ok(()) };
        if running.is_lent {
            let may_have_copy = !self.unknowns.is_empty();
            return if may_have_copy { Err(Halt::Undecided("whether `updenv` has a copy")) } else { Ok(()) };
        }
        self.features.add(feature);
        self.irreversible += 1;
        self.cancel_depth += 1;
        // A `using` has not ended until this clause has, so what its runner and other clauses mention is still held.
        let waiting = [waiting, &self.held(&Frame::Using(running.clone()))].concat();
        let outcome = self.run(waiting, |own| own.final_clause(clause, &[], running));
        self.cancel_depth -= 1;
        match outcome? {
            Value::Tuple(items) if items.is_empty() => Ok(()),
            Value::Unknown(_) => Ok(()),
            _ => stuck("a `cancel` clause gave a value"),
        }
    }

    pub(super) fn write(&mut self, text: String) -> Step<'a> {
        match self.output.floating.last_mut().filter(|_| self.is_floating) {
            Some(floating) => floating.writes.push(text),
            None => {
                self.cancel_the_dropped()?;
                self.output.fixed.push(text);
            }
        }
        Ok(Control::Return(Value::unit()))
    }

    pub(super) fn cancel_the_dropped(&mut self) -> Result<(), Halt> {
        loop {
            self.owners.retain(|owner| owner.frames.borrow().is_some());
            if self.owners.is_empty() || self.slips(Slip::DroppedResumptionIsNotCancelled) {
                return Ok(());
            }
            let reached = self.trace()?;
            let mut dropped: Vec<_> = self
                .owners
                .extract_if(.., |owner| !reached.contains(&(Rc::as_ptr(owner).addr(), 0)))
                .collect();
            if dropped.is_empty() {
                return Ok(());
            }
            // They stay on the list until they are cancelled, since one may be a part of another.
            self.owners.extend(dropped.iter().cloned());
            while let Some(resumption) = dropped.pop() {
                let (earliest, latest) = (resumption.since, self.output.fixed.len());
                self.output.floating.push(Floating { writes: Vec::new(), earliest, latest });
                self.is_floating = true;
                let outcome = self.cancel_all(&resumption);
                self.is_floating = false;
                if let Err(Halt::Ended(_)) = outcome {
                    return Err(Halt::Undecided("the moment of a `cancel` matters"));
                }
                outcome?;
            }
        }
    }

    fn cancel_all(&mut self, resumption: &Resumption<'a>) -> Result<(), Halt> {
        let frames = resumption.frames.take().unwrap_or_default();
        for frame in flattened(&frames).into_iter().rev() {
            for inner in self.interrupted(frame) {
                // A clause that is bound not to resume may have given up its resumption before it was suspended.
                if let Some(floating) = self.output.floating.last_mut() {
                    floating.earliest = floating.earliest.min(inner.since);
                }
                self.cancel_all(&inner)?;
            }
            if let Frame::Group(group) = frame {
                group.check_cancel_order()?;
            }
            if let Frame::Using(running) = frame {
                self.cancel(running.clone(), &[], Feature::CancelByDropping)?;
            }
        }
        Ok(())
    }

    /// The addresses of all that the rest of the program can reach.
    fn trace(&mut self) -> Result<HashSet<(usize, u32)>, Halt> {
        let mut values: Vec<_> = self.globals.values().filter(|_| !self.has_ended).cloned().collect();
        let stack = std::mem::take(&mut self.stack);
        stack.iter().for_each(|frame| values.extend(self.held(frame)));
        self.stack = stack;
        self.reach(values)
    }

    /// Whether a logic variable is in a value, or in a closure there.
    pub(super) fn mentions_unknown(&mut self, value: &Value<'a>) -> Result<bool, Halt> {
        Ok(self.reach(vec![value.clone()])?.contains(&UNKNOWN))
    }

    fn reach(&mut self, mut values: Vec<Value<'a>>) -> Result<HashSet<(usize, u32)>, Halt> {
        let mut reached = HashSet::new();
        while let Some(value) = values.pop() {
            self.spend(1)?;
            match &value {
                Value::Tuple(items)
                | Value::Data(_, items)
                | Value::Array(items)
                | Value::Map(items)
                | Value::Set(items)
                | Value::Paired(items)
                | Value::Returned(items)
                    if reached.insert((Rc::as_ptr(items).addr(), 0)) =>
                {
                    values.extend(items.iter().cloned())
                }
                Value::Closure(segue_compiler::syntax::ast::Function { body: code, .. }, scope)
                | Value::Clauses(code, scope)
                | Value::ByName(code, scope)
                    if reached.insert((scope.address(), code.id.0 + 1)) =>
                {
                    values.extend(self.mentioned(*code, 0, scope))
                }
                Value::Unknown(_) => drop(reached.insert(UNKNOWN)),
                Value::Resumption(resumption) if reached.insert((Rc::as_ptr(resumption).addr(), 0)) => {
                    resumption
                        .frames
                        .borrow()
                        .iter()
                        .flatten()
                        .for_each(|frame| values.extend(self.held(frame)))
                }
                _ => {}
            }
        }
        Ok(reached)
    }
}
