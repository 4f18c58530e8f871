//! Lowers decision trees, and with them `match`, `catch` and the patterns of `let`s and parameters.

use super::builder::Destination;
use super::lowerer::Lowerer;
use crate::core::{self, ArmKey, Atom, BlockId, Computation, Exit, Immediate, Representation, Test};
use crate::items::Item;
use crate::matches::{Case, Decision, Key, Leaf, Occurrence};
use crate::names::ConstructorId;
use crate::source::Span;
use crate::typed::{Arm, Destructure, Expression, Function, LocalId, Match, Range};
use hashbrown::HashMap;
use segue_vm::bytecode::operand::outcome;
use segue_vm::bytecode::shape;

/// A `match` or a `catch` that is being written.
struct Matching<'a> {
    arms: &'a [Arm<'a>],
    /// The join point of each arm that has been reached, with the names that are its parameters.
    bodies: Vec<Option<(BlockId, Vec<LocalId>)>>,
    /// The value at each place that has been read.
    places: HashMap<Occurrence, Atom>,
    span: Span,
}

impl<'a> Matching<'a> {
    fn new(arms: &'a [Arm<'a>], subject: Atom, span: Span) -> Self {
        Self { arms, bodies: vec![None; arms.len()], places: HashMap::from([(0, subject)]), span }
    }
}

impl<'a> Lowerer<'_, 'a> {
    /// Binds the names in a pattern, or else runs the block that leaves.
    pub(super) fn destructure(&mut self, Destructure { id, pattern, value, otherwise }: &Destructure<'a>) {
        let mut matching = Matching::new(&[], self.value(value), pattern.span);
        let mut decision = self.decisions[*id].as_ref().unwrap_or(&Decision::Fail);
        while let Decision::Switch(place, cases, None) = decision
            && let [case] = &cases[..]
        {
            let arm = self.case_arm(case, pattern.span);
            self.exit(Exit::Match(matching.places[place], vec![arm.clone()], None), pattern.span);
            self.start_case(case, arm.target, &mut matching);
            decision = &case.decision;
        }
        if let Decision::Arm(leaf) = decision {
            return self.bind_leaf(leaf, &matching);
        }
        matching.bodies = vec![None; 2];
        self.decide(decision, &mut matching);
        if let (Some(Some((block, _))), Some(otherwise)) = (matching.bodies.pop(), otherwise) {
            self.start(block);
            let never = self.value(otherwise);
            self.absurd(never, otherwise.span);
        }
        if let Some(Some((block, names))) = matching.bodies.pop() {
            names.into_iter().zip(self.start(block)).for_each(|(name, value)| self.bind(name, value));
        }
    }

    pub(super) fn match_arms(
        &mut self,
        Match { id, subject, arms, .. }: &Match<'a>,
        destination: Destination,
    ) {
        let mut matching = Matching::new(arms, self.value(subject), subject.span);
        self.decide(self.decisions[*id].as_ref().unwrap_or(&Decision::Fail), &mut matching);
        self.bodies(matching, destination);
    }

    pub(super) fn try_catch(
        &mut self,
        catch: &Match<'a>,
        on_value: Option<&Function<'a>>,
        destination: Destination,
        span: Span,
    ) {
        let Match { id, subject: body, arms, .. } = catch;
        let Some(Decision::Switch(_, cases, _)) = &self.decisions[*id] else {
            return self.send(body, destination);
        };
        let caught = cases.iter().filter_map(|case| {
            if let Key::Constructor(payload) = case.key { Some(payload.shape()) } else { None }
        });
        let outcome = self.catching(caught.collect(), body);
        let mut matching = Matching::new(arms, outcome, span);
        for case in cases {
            let arm = self.case_arm(case, span);
            self.if_payload(outcome, arm, span, |lowerer, target| {
                lowerer.start_case(case, target, &mut matching);
                lowerer.decide(&case.decision, &mut matching);
            });
        }
        let value = self.emit(Computation::Alias, [outcome], self.representation(body.ty), body.span);
        match on_value {
            Some(clause) => self.finaliser(clause, [value].into_iter(), destination),
            None => self.deliver(value, destination, body.span),
        }
        self.bodies(matching, destination);
    }

    /// The value of an expression, or the exception if it raises one of these. An exception is never a value,
    /// so its shape tells the two apart.
    pub(super) fn catching(&mut self, exceptions: Vec<core::ShapeId>, body: &Expression<'a>) -> Atom {
        let code = self.nested(body.span, |lowerer| lowerer.send(body, Destination::Return));
        self.call_catching(code, exceptions, self.labels_left(body), body.span)
    }

    /// Writes what happens if an outcome is one exception or signal, and goes on where it is not.
    pub(super) fn if_payload(
        &mut self,
        outcome: Atom,
        arm: core::Arm,
        span: Span,
        then: impl FnOnce(&mut Self, BlockId),
    ) {
        let (target, next) = (arm.target, self.block(Vec::new(), span));
        self.exit(Exit::Match(outcome, vec![arm], Some(next)), span);
        then(self, target);
        self.start(next);
    }

    fn bodies(&mut self, matching: Matching<'a>, destination: Destination) {
        for (arm, (block, names)) in
            matching.arms.iter().zip(matching.bodies).filter_map(|(arm, body)| Some((arm, body?)))
        {
            names.into_iter().zip(self.start(block)).for_each(|(name, value)| self.bind(name, value));
            self.send(&arm.body, destination);
        }
    }

    fn decide(&mut self, decision: &Decision<'a>, matching: &mut Matching<'a>) {
        match decision {
            Decision::Fail => self.absurd(matching.places[&0], matching.span),
            Decision::Arm(leaf) => self.jump_to_body(leaf, matching),
            Decision::Guarded(leaves, otherwise) => {
                let arms = matching.arms;
                for (leaf, guard) in
                    leaves.iter().filter_map(|leaf| Some((leaf, arms[leaf.arm].guard.as_ref()?)))
                {
                    self.bind_leaf(leaf, matching);
                    let [then, next] = self.fork(guard.span);
                    self.branch(guard, [then, next]);
                    self.start(then);
                    self.jump_to_body(leaf, matching);
                    self.start(next);
                }
                self.decide(otherwise, matching);
            }
            Decision::Range(place, range, branches) => {
                let targets = self.test_range(matching.places[place], *range, matching.span);
                for (target, decision) in targets.into_iter().zip(branches.iter()) {
                    self.start(target);
                    self.decide(decision, matching);
                }
            }
            Decision::Switch(place, cases, default) => {
                let targets = self.switch(matching.places[place], cases, default.is_some(), matching.span);
                for (case, &target) in cases.iter().zip(&targets) {
                    self.start_case(case, target, matching);
                    self.decide(&case.decision, matching);
                }
                if let (Some(default), Some(&target)) = (default, targets.last()) {
                    self.start(target);
                    self.decide(default, matching);
                }
            }
        }
    }

    /// Gives the block for a value that is in a range, and then that for one that is not.
    fn test_range(&mut self, mut subject: Atom, range: Range, span: Span) -> [BlockId; 2] {
        let outside = self.block(Vec::new(), span);
        let require = |lowerer: &mut Self, outcomes, operands| {
            let next = lowerer.block(Vec::new(), span);
            lowerer.exit(Exit::Branch(Test::Words(outcomes), operands, [next, outside]), span);
            lowerer.start(next);
            next
        };
        if range.is_text {
            let length = self.runtime(Item::TextLength, [subject], Representation::Immediate, span);
            require(self, outcome::EQUAL, [length, Atom::int(1)]);
            subject = self.runtime(Item::TextCode, [subject, Atom::int(0)], Representation::Immediate, span);
        }
        require(self, outcome::GREATER | outcome::EQUAL, [subject, Atom::int(range.least)]);
        [require(self, outcome::LESS | outcome::EQUAL, [subject, Atom::int(range.most)]), outside]
    }

    /// Tests a value, and gives the block of each case and then of the default.
    fn switch(&mut self, subject: Atom, cases: &[Case<'a>], has_default: bool, span: Span) -> Vec<BlockId> {
        let (mut arms, mut targets) = (Vec::new(), Vec::new());
        for case in cases {
            let constant = match case.key {
                Key::Float(bits) => self.float(f64::from_bits(bits)),
                Key::String(text) => self.text(text),
                _ => {
                    arms.push(self.case_arm(case, span));
                    targets.extend(arms.last().map(|arm| arm.target));
                    continue;
                }
            };
            let [then, next] = self.fork(span);
            self.exit(Exit::Branch(Test::Order(outcome::EQUAL), [subject, constant], [then, next]), span);
            self.start(next);
            targets.push(then);
        }
        let default = has_default.then(|| self.block(Vec::new(), span));
        match default {
            Some(default) if arms.is_empty() => self.exit(Exit::Jump(default, Vec::new()), span),
            _ => self.exit(Exit::Match(subject, arms, default), span),
        }
        targets.extend(default);
        targets
    }

    fn case_arm(&mut self, case: &Case<'a>, span: Span) -> core::Arm {
        let key = match case.key {
            Key::Constructor(constructor) => {
                ArmKey::of(constructor.shape(), case.key.field_count(self.typed))
            }
            Key::Tuple(count) => ArmKey::of(shape::TUPLE, count),
            Key::Bool(value) => ArmKey::Immediate(Immediate::from_bool(value)),
            Key::Int(number) => ArmKey::Immediate(Immediate::Int(number)),
            Key::Float(_) | Key::String(_) => ArmKey::Immediate(Immediate::UNIT),
        };
        let fields: Vec<_> =
            case.fields.iter().map(|&(field, ty)| (field, self.representation(ty))).collect();
        self.arm(key, &fields, span)
    }

    fn start_case(&mut self, case: &Case<'a>, block: BlockId, matching: &mut Matching<'a>) {
        let places = case.fields.iter().map(|field| case.first_field + field.0 as Occurrence);
        matching.places.extend(places.zip(self.start(block)));
    }

    fn bind_leaf(&mut self, leaf: &Leaf, matching: &Matching<'a>) {
        leaf.bindings.iter().for_each(|(name, place)| self.bind(*name, matching.places[place]));
    }

    fn jump_to_body(&mut self, leaf: &Leaf, matching: &mut Matching<'a>) {
        let mut bindings = leaf.bindings.clone();
        bindings.sort_unstable();
        let (block, _) = matching.bodies[leaf.arm].get_or_insert_with(|| {
            let parameters =
                bindings.iter().map(|binding| self.variable(self.local_representation(binding.0))).collect();
            (self.block(parameters, matching.span), bindings.iter().map(|binding| binding.0).collect())
        });
        self.exit(
            Exit::Jump(*block, bindings.iter().map(|binding| matching.places[&binding.1]).collect()),
            matching.span,
        );
    }

    /// A field that every constructor of a value's type has.
    pub(super) fn field(
        &mut self,
        record: &Expression<'a>,
        positions: &[(ConstructorId, usize)],
        representation: Representation,
        span: Span,
    ) -> Atom {
        let value = self.value(record);
        self.field_of(value, positions, representation, span)
    }

    pub(super) fn field_of(
        &mut self,
        value: Atom,
        positions: &[(ConstructorId, usize)],
        representation: Representation,
        span: Span,
    ) -> Atom {
        self.joined(representation, span, |lowerer, destination| {
            let mut arms = Vec::new();
            for &(constructor, position) in positions {
                let key =
                    ArmKey::of(constructor.shape(), lowerer.typed.constructors[constructor].fields.len());
                arms.push(lowerer.arm(key, &[(position, representation)], span));
            }
            lowerer.exit(Exit::Match(value, arms.clone(), None), span);
            for arm in arms {
                let field = lowerer.start(arm.target)[0];
                lowerer.deliver(field, destination, span);
            }
        })
    }
}
