//! Handlers, elaborations, runners, exceptions and signals.

use super::value::{Resumption, Scope, Value};
use super::{Control, Evaluator, Frame, Halt, Pending, Running, Slip, Step, fault, stuck};
use crate::behaviour::Ending;
use crate::feature::Feature;
use segue_compiler::items::Item;
use segue_compiler::names::{EffectId, OperationId};
use segue_compiler::syntax::ast::{
    Clause, Expression, ExpressionKind as Kind, FinalClause, FinalKind, Pattern, PatternKind, Row,
};
use std::rc::Rc;

impl<'a> Evaluator<'_, 'a> {
    /// The state of one of the runners of a pairing.
    fn part_of(&self, state: &Value<'a>, sides: &[usize]) -> Result<Value<'a>, Halt> {
        let Some((&side, rest)) = sides.split_first() else { return Ok(state.clone()) };
        match self.known(state)? {
            Value::Tuple(pair) if pair.len() == 2 => self.part_of(&pair[side], rest),
            _ => stuck("the state of paired runners is not a pair"),
        }
    }

    fn with_part(&self, state: &Value<'a>, sides: &[usize], part: Value<'a>) -> Result<Value<'a>, Halt> {
        let Some((&side, rest)) = sides.split_first() else { return Ok(part) };
        let mut pair = [self.part_of(state, &[0])?, self.part_of(state, &[1])?];
        pair[side] = self.with_part(&pair[side], rest, part)?;
        Ok(Value::Tuple(pair.into()))
    }

    /// Puts a handler or an elaboration around what follows, for a `handle` or an `elab`.
    pub(super) fn install(&mut self, form: Expression<'a>, value: Value<'a>) -> Result<(), Halt> {
        let Value::Clauses(clauses, scope) = value else { return stuck("not a handler") };
        let ((Kind::Handle(..), Kind::Handler(_)) | (Kind::Elab(..), Kind::Elaboration(_))) =
            (form.kind, clauses.kind)
        else {
            return stuck("clauses of another kind");
        };
        self.stack.push(Frame::Handle(clauses, scope));
        Ok(())
    }

    /// The place of the innermost frame below `from` that `answers` for an effect and is not masked, or `None`
    /// for the host. Kernel code sees what is outside its `using`, unless `enters_body`.
    pub(super) fn search(
        &mut self,
        (effect, from): (EffectId, usize),
        answers: impl Fn(&Self, &Frame<'a>) -> bool,
        enters_body: impl Fn(OperationId) -> bool,
    ) -> (Option<usize>, usize) {
        let (mut place, mut masked) = (from, 0);
        loop {
            place -= 1;
            let frame = &self.stack[place];
            if answers(self, frame) {
                if masked == 0 {
                    return (Some(place), 0);
                }
                masked -= 1;
            }
            match *frame {
                Frame::Host(_) => return (None, masked),
                Frame::Mask(hidden) if hidden == effect && !self.slips(Slip::MaskHidesNothing) => masked += 1,
                Frame::Cooperation { operation, distance, .. } => {
                    let is_declared = enters_body(operation);
                    self.features.add_if(is_declared && masked == 0, Feature::RaisedAtTheCall);
                    if masked > 0 || !(is_declared || self.slips(Slip::ClauseSeesInnerHandlers)) {
                        masked -= usize::from(is_declared);
                        place -= distance;
                    }
                }
                _ => {}
            }
        }
    }

    /// A runner's co-operation, with its scope and the sides that lead to it.
    fn cooperation(
        &self,
        runner: &Value<'a>,
        operation: OperationId,
    ) -> Option<(&'a Clause<'a>, Scope<'a>, Vec<usize>)> {
        match runner {
            Value::Clauses(clauses, scope) if matches!(clauses.kind, Kind::Runner(_)) => {
                Some((self.clause_in(*clauses, scope, operation)?, scope.clone(), Vec::new()))
            }
            Value::Paired(pair) => (0..2).find_map(|side| {
                let mut found = self.cooperation(&pair[side], operation)?;
                found.2.insert(0, side);
                Some(found)
            }),
            _ => None,
        }
    }

    fn implements(&self, frame: &Frame<'a>, operation: OperationId) -> bool {
        match frame {
            Frame::Handle(clauses, scope) => self.clause_in(*clauses, scope, operation).is_some(),
            Frame::Heap(_) => self.is_library_effect(self.names.operations[operation].effect, "Heap"),
            Frame::Generator(_) => {
                self.names.effect_item(Item::Yield) == Some(self.names.operations[operation].effect)
            }
            Frame::Using(Running { runner: Some(runner), .. }) => {
                self.cooperation(runner, operation).is_some()
            }
            _ => false,
        }
    }

    pub(super) fn handler_of(&mut self, operation: OperationId) -> Result<Option<usize>, Halt> {
        let (effect, top) = (self.names.operations[operation].effect, self.stack.len());
        let found = self.search((effect, top), |own, frame| own.implements(frame, operation), |_| false);
        let implementing =
            |frames: &[Frame<'a>]| frames.iter().any(|frame| self.implements(frame, operation));
        let (outside, inside) = self.stack.split_at(found.0.unwrap_or(0));
        let is_masked = inside.iter().any(|frame| matches!(frame, Frame::Mask(hidden) if *hidden == effect));
        let is_shadowing = implementing(outside);
        self.features.add_if(is_masked, Feature::MaskedHandler);
        self.features.add_if(is_shadowing, Feature::HandlerShadowed);
        if found.1 > 0 { stuck("the host's handler is masked") } else { Ok(found.0) }
    }

    /// The clause runs where the operation was called, with its arguments by name.
    pub(super) fn elaborate(&mut self, operation: OperationId, arguments: Vec<Value<'a>>) -> Step<'a> {
        self.features.add(Feature::Elaborated);
        match self.handler_of(operation)?.map(|place| self.stack[place].clone()) {
            Some(Frame::Handle(clauses, scope))
                if let Some(clause) = self.clause_in(clauses, &scope, operation) =>
            {
                self.stack.push(Frame::Elaborated(operation, clauses));
                self.enter(clause.parameters, &arguments, clause.body, scope)
            }
            _ => stuck("a higher-order operation with no elaboration"),
        }
    }

    /// Whether the frame at a place is a clause, with a target that neither its operation's signature has, nor the
    /// elaboration that is now outside it.
    fn has_strayed(&mut self, place: usize) -> bool {
        let Frame::Elaborated(operation, own) = self.stack[place] else { return false };
        let (names, declared) = (self.names, &self.names.operations[operation]);
        let effects = |row: Row<'a>| names.listed_effects(&row).into_iter().map(|listed| listed.0);
        let targets = |clauses: Expression<'a>| match clauses.kind {
            Kind::Elaboration(elaboration) => effects(elaboration.targets).collect(),
            _ => Vec::new(),
        };
        let found =
            self.search((declared.effect, place), |own, frame| own.implements(frame, operation), |_| false);
        let Some(Frame::Handle(outside, _)) = found.0.map(|place| &self.stack[place]) else { return true };
        let mut given = targets(*outside);
        given.extend(declared.signature.result.row.into_iter().flat_map(|row| effects(*row)));
        targets(own)
            .iter()
            .any(|target| names.effects[*target].parameters.is_empty() && !given.contains(target))
    }

    pub(super) fn perform(&mut self, operation: OperationId, arguments: Vec<Value<'a>>) -> Step<'a> {
        let Some(place) = self.handler_of(operation)? else {
            let arguments = self.all_ground(&arguments)?;
            return self.host(operation, &arguments);
        };
        let arguments =
            arguments.iter().map(|argument| self.sent(place, argument)).collect::<Result<_, _>>()?;
        self.perform_at(place, operation, arguments)
    }

    pub(super) fn perform_at(
        &mut self,
        place: usize,
        operation: OperationId,
        arguments: Vec<Value<'a>>,
    ) -> Step<'a> {
        match self.stack[place].clone() {
            Frame::Using(Running { runner: Some(runner), .. })
                if let Some((clause, scope, sides)) = self.cooperation(&runner, operation) =>
            {
                self.features.add(Feature::Cooperation);
                // Each of two paired runners is given its own half of the state.
                if let Frame::Using(running) = &self.stack[place]
                    && !self.unknowns.is_empty()
                {
                    self.part_of(&running.state, &sides)?;
                }
                self.features.add_if(!sides.is_empty(), Feature::PairedRunner);
                self.stack.push(Frame::Cooperation { operation, distance: self.stack.len() - place, sides });
                self.enter(clause.parameters, &arguments, clause.body, scope)
            }
            Frame::Handle(clauses, scope)
                if let Some(clause) = self.clause_in(clauses, &scope, operation) =>
            {
                let mentions =
                    self.mentions(clause.body).iter().filter(|mention| mention.1 == clause.id).count();
                if mentions == 0 {
                    self.features.add(Feature::ClauseNeverResumes);
                    let waiting = [&arguments[..], &[Value::Clauses(clauses, scope.clone())]].concat();
                    self.unwind(place, &waiting)?;
                    return self.enter(clause.parameters, &arguments, clause.body, scope);
                }
                let is_last_call = !self.names.captures(clause.body, clause.id);
                self.features.add(if is_last_call {
                    Feature::ClauseResumesLast
                } else {
                    Feature::ClauseCaptures
                });
                let resumption = self.capture(place, is_last_call)?;
                self.enter(clause.parameters, &arguments, clause.body, scope.with(clause.id, resumption))
            }
            Frame::Heap(_) => {
                self.use_heap(place, self.names.operations[operation].signature.name.text, &arguments)
            }
            Frame::Generator(pending) => self.yielded(place, pending, &arguments),
            _ => stuck("a handler with no clause"),
        }
    }

    pub(super) fn resume(&mut self, resumption: &Rc<Resumption<'a>>, value: Value<'a>) -> Step<'a> {
        if resumption.holds_resource && self.is_floating {
            return Err(Halt::Undecided("the moment of a `cancel` matters"));
        }
        if !resumption.is_last_call && self.has_shared_task(resumption) {
            return Err(Halt::Undecided("when a task that copies may share is cancelled"));
        }
        if resumption.holds_scope && resumption.was_resumed.get() {
            return Err(Halt::Undecided("how soon a scope that is resumed twice faults"));
        }
        let frames = if resumption.holds_resource && !self.slips(Slip::ResourceIsCopied) {
            resumption.frames.take()
        } else {
            resumption.frames.borrow().clone()
        };
        let Some(mut frames) = frames else {
            return Err(resumption.doubt.map_or(Halt::Ended(Ending::ResumedTwice), Halt::Undecided));
        };
        self.spend(frames.len())?;
        let is_again = resumption.was_resumed.replace(true);
        if is_again {
            self.features.add(Feature::ResumedAgain);
            self.note_copied_heaps(&mut frames);
            self.features.add_if(
                frames.iter().any(|frame| matches!(frame, Frame::Using(_))),
                Feature::RunnerStateCopied,
            );
            self.features.add_if(
                frames.iter().any(|frame| matches!(frame, Frame::Variable(..))),
                Feature::VariableCopied,
            );
        }
        self.features.add_if(self.handler_depth() != resumption.depth, Feature::ResumedUnderOtherHandlers);
        let first = self.stack.len();
        self.stack.extend(frames);
        self.check_resumed_groups(first, is_again)?;
        if (first..self.stack.len()).any(|place| self.has_strayed(place)) {
            return fault("lacks one of its targets");
        }
        Ok(Control::Return(value))
    }

    pub(super) fn handler_depth(&self) -> usize {
        self.stack.iter().filter(|frame| matches!(frame, Frame::Handle(..) | Frame::Using(_))).count()
    }

    pub(super) fn leave_handler(
        &mut self,
        clauses: Expression<'a>,
        scope: Scope<'a>,
        value: Value<'a>,
    ) -> Step<'a> {
        let Kind::Handler(handler) = clauses.kind else { return Ok(Control::Return(value)) };
        let Some(clause) = handler.on_return else { return Ok(Control::Return(value)) };
        self.features.add(Feature::ReturnClause);
        self.enter(clause.function.parameters, &[value], clause.function.body, scope)
    }

    pub(super) fn leave_try(&mut self, mut pending: Pending<'a>, value: Value<'a>) -> Step<'a> {
        match *pending.expression.kind {
            Kind::Try(_, arms)
                if arms.iter().any(|arm| matches!(arm.pattern.kind, PatternKind::Returned(_))) =>
            {
                self.features.add(Feature::ReturnArm);
                pending.values.push(Value::Returned([value].into()));
                self.arms(pending, arms)
            }
            _ => Ok(Control::Return(value)),
        }
    }

    pub(super) fn leave_using(&mut self, running: Running<'a>, value: Value<'a>) -> Step<'a> {
        match running.using.finally.iter().find(|clause| matches!(clause.kind, FinalKind::Return)) {
            Some(clause) => {
                self.features.add(Feature::FinalReturn);
                self.final_clause(clause, &[value], running)
            }
            None => Ok(Control::Return(value)),
        }
    }

    pub(super) fn final_clause(
        &mut self,
        clause: &FinalClause<'a>,
        values: &[Value<'a>],
        running: Running<'a>,
    ) -> Step<'a> {
        let Running { mut scope, state, .. } = running;
        if let Some(pattern) = clause.state {
            scope = self.bind(pattern, &state, scope)?;
        }
        self.enter(clause.parameters, values, clause.body, scope)
    }

    /// The `raise` or `kill` clause of a `using` for an exception or a signal.
    fn clause_for(&self, running: &Running<'a>, effect: EffectId) -> Option<&'a FinalClause<'a>> {
        running.using.finally.iter().find(|clause| match clause.kind {
            FinalKind::Raise(path) | FinalKind::Kill(path) => self.names.effect(path.id) == Some(effect),
            FinalKind::Return | FinalKind::Cancel => false,
        })
    }

    pub(super) fn raise(&mut self, exception: EffectId, payload: Value<'a>) -> Step<'a> {
        let names = self.names;
        let is_named = |node| names.effect(node) == Some(exception);
        let is_caught = |pattern: &Pattern| match pattern.kind {
            PatternKind::Constructor(written) => is_named(written.path.id),
            _ => false,
        };
        let catches = |own: &Self, frame: &Frame<'a>| match frame {
            Frame::Try(pending) if let Kind::Try(_, arms) = pending.expression.kind => {
                arms.iter().flat_map(|arm| arm.pattern.alternatives()).any(is_caught)
            }
            Frame::Using(running) => own.clause_for(running, exception).is_some(),
            _ => false,
        };
        let declares = |operation: OperationId| {
            let row = names.operations[operation].signature.result.row;
            row.is_some_and(|row| names.listed_effects(row).iter().any(|listed| listed.0 == exception))
        };
        let Some(place) = self.search((exception, self.stack.len()), catches, declares).0 else {
            if self.cancel_depth > 0 && exception == self.prelude_effect(Item::IoError) {
                return Err(Halt::Undecided("an exception in a `cancel`"));
            }
            if self.cancel_depth > 0 || !self.promised.contains(&exception) {
                return stuck("an exception that is not in the row escapes");
            }
            let payload = self.ground(&payload)?;
            return Err(Halt::Ended(Ending::Exception(self.show(&payload)?)));
        };
        let payload = self.sent(place, &payload)?;
        for frame in &self.stack[place..] {
            match *frame {
                Frame::Mask(hidden) if hidden == exception => self.features.add(Feature::MaskedCatch),
                Frame::Cooperation { operation, .. } if !declares(operation) => {
                    self.features.add(Feature::RaisedPastTheRunner)
                }
                _ => {}
            }
        }
        self.unwind(place + 1, std::slice::from_ref(&payload))?;
        match (self.stack.pop(), &payload) {
            (Some(Frame::Try(mut pending)), _) if let Kind::Try(_, arms) = *pending.expression.kind => {
                self.features.add(Feature::Caught);
                pending.values.push(payload);
                self.arms(pending, arms)
            }
            (Some(Frame::Using(running)), Value::Data(_, fields))
                if let Some(clause) = self.clause_for(&running, exception) =>
            {
                self.features.add(Feature::FinalRaise);
                self.final_clause(clause, fields, running)
            }
            _ => stuck("nothing catches"),
        }
    }

    /// The place of the `using` whose kernel code is running, and the sides that lead to its part of the state.
    fn environment(&mut self) -> Result<(usize, Vec<usize>), Halt> {
        let is_kernel = |_: &Self, frame: &Frame| {
            matches!(frame, Frame::Cooperation { .. } | Frame::Using(Running { runner: None, .. }))
        };
        let start = (self.prelude_effect(Item::Env), self.stack.len());
        let Some(place) = self.search(start, is_kernel, |_| false).0 else {
            return stuck("not in kernel code");
        };
        match &self.stack[place] {
            Frame::Cooperation { distance, sides, .. } => Ok((place - distance, sides.clone())),
            _ => Ok((place, Vec::new())),
        }
    }

    fn kernel(&mut self) -> Result<(&mut Running<'a>, Vec<usize>), Halt> {
        let (place, sides) = self.environment()?;
        match &mut self.stack[place] {
            Frame::Using(running) => Ok((running, sides)),
            _ => stuck("kernel code without its `using`"),
        }
    }

    pub(super) fn state(&mut self) -> Result<Value<'a>, Halt> {
        let (running, sides) = self.kernel()?;
        if running.is_lent {
            return stuck("the state is read inside `updenv`");
        }
        let state = running.state.clone();
        self.part_of(&state, &sides)
    }

    pub(super) fn set_state(&mut self, value: Value<'a>) -> Step<'a> {
        let (place, sides) = self.environment()?;
        let (value, old) = (self.sent(place, &value)?, self.kernel()?.0.state.clone());
        let new = self.with_part(&old, &sides, value)?;
        let (running, _) = self.kernel()?;
        (running.state, running.is_lent) = (new, false);
        Ok(Control::Return(Value::unit()))
    }

    pub(super) fn update_state(&mut self, arguments: Vec<Value<'a>>) -> Step<'a> {
        let [change] = &arguments[..] else { return stuck("the wrong number of arguments") };
        self.features.add(Feature::StateUpdate);
        let old = self.state()?;
        self.set_state(Value::unit())?;
        self.kernel()?.0.is_lent = true;
        self.stack.push(Frame::Update);
        self.apply(change.clone(), vec![old])
    }

    pub(super) fn kill(&mut self, signal: EffectId, payload: Value<'a>) -> Step<'a> {
        self.features.add(Feature::Signal);
        let (place, _) = self.environment()?;
        let payload = self.sent(place, &payload)?;
        let (Frame::Using(running), Value::Data(_, fields)) = (self.stack[place].clone(), &payload) else {
            return stuck("kernel code without its `using`");
        };
        let Some(clause) = self.clause_for(&running, signal) else { return stuck("no `kill` clause") };
        self.unwind(place + usize::from(!self.slips(Slip::SignalAlsoCancels)), fields)?;
        self.stack.truncate(place);
        self.final_clause(clause, fields, running)
    }

    fn host(&mut self, operation: OperationId, arguments: &[Value<'a>]) -> Step<'a> {
        let operation = &self.names.operations[operation];
        let is_promised = self.cancel_depth > 0 || self.promised.contains(&operation.effect);
        if !is_promised || !self.typing.host_effects.contains(&operation.effect) {
            return stuck(format!("nothing handles `{}`", operation.signature.name.text));
        }
        match (operation.signature.name.text, arguments) {
            ("print", [Value::Text(text)]) => self.write(text.to_string()),
            ("println", [Value::Text(text)]) => self.write(format!("{text}\n")),
            ("exit", &[Value::Int(status @ 0..=255)]) => Err(Halt::Ended(Ending::Exit(status))),
            ("exit", [Value::Int(_)]) => fault("exit status"),
            ("print" | "println" | "exit", _) => stuck("the host got a value of the wrong type"),
            _ => Err(Halt::Undecided("another operation of the host")),
        }
    }
}
