//! Lowers `var`s and assignments. Every `var` starts as a box, and [`crate::core::promotion`] does away with most.
//!
//! An assignment *opens* its place: it takes the value out of the variable, and each part out of the one around it, so
//! that nothing else holds them. It then puts them together again around the new value.
//!
//! The branches of a search share a `var` from outside it, and narrowing lets them run. So such a `var` must not be open
//! while a logic variable is narrowed: they would find it empty, and what they assign would be lost.

use super::lowerer::Lowerer;
use crate::core::{Access, ArmKey, Atom, Atoms, Computation, Exit, Representation, ShapeId};
use crate::items::Item;
use crate::names::{ConstructorId, EffectKind};
use crate::source::Span;
use crate::typed::{Assignment, Call, Expression, ExpressionKind, LocalId, Selector, SelectorKind, visit};
use crate::types::{Head, TypeId};
use segue_vm::bytecode::shape;

/// The place of an assignment whose right side is being written.
pub struct Place<'a> {
    assignment: &'a Assignment<'a>,
    /// The value of each selector's index, or `()` for a field.
    indexes: Vec<Atom>,
    /// What is around each part, once the place is open.
    holes: Option<Vec<Hole<'a>>>,
    /// If it was opened early: whether the `var` has kept its value all the same, because the right side may narrow.
    is_kept: Option<Atom>,
}

/// A value with one part missing.
enum Hole<'a> {
    /// The fields of the only constructor of a type, and the position of the part.
    Record(ShapeId, Atoms, usize),
    /// A value of any of some constructors.
    Variant(Atom, &'a [(ConstructorId, usize)]),
    Item(Atom, Atom),
    Key(Atom, Atom),
}

fn is_number(representation: Representation) -> bool {
    matches!(representation, Representation::Immediate | Representation::Float)
}

impl<'a> Lowerer<'_, 'a> {
    pub(super) fn declare(&mut self, local: LocalId, value: &Expression<'a>) {
        let (declared, value) = (self.typed.locals[local], self.value(value));
        let mutable = self.program.mutables.push(self.representation(declared.ty));
        let declare = Computation::Mutable(Access::Declare, mutable);
        let own = self.emit(declare, [value], Representation::Object(shape::MUTABLE), declared.span);
        self.mutables.insert(local, mutable);
        self.bind(local, own);
        self.code.scopes.push((mutable, own));
    }

    pub(super) fn access(&mut self, access: Access, local: LocalId, value: Option<Atom>, span: Span) -> Atom {
        let (own, mutable) = (self.local(local, span), self.mutables[&local]);
        let result = if value.is_some() { Representation::Immediate } else { self.program.mutables[mutable] };
        self.emit(Computation::Mutable(access, mutable), [own].into_iter().chain(value), result, span)
    }

    /// Ends the scopes of all but the first `kept` of the function's `var`s, on the path at hand.
    pub(super) fn close_scopes(&mut self, kept: usize, span: Span) {
        for index in (kept..self.code.scopes.len()).rev() {
            let (mutable, own) = self.code.scopes[index];
            self.emit(Computation::Mutable(Access::Close, mutable), [own], Representation::Immediate, span);
        }
    }

    /// Whether there are `var`s in scope, and a call is given nothing that can use one.
    pub(super) fn outlasts_scopes(&self, call: &Call<'a>) -> bool {
        let callee = Some(&call.callee).filter(|callee| !matches!(callee.kind, ExpressionKind::Global(_)));
        !self.code.scopes.is_empty()
            && !call.arguments.iter().chain(callee).any(|own| self.mentions_variable(own.ty))
    }

    fn mentions_variable(&self, ty: TypeId) -> bool {
        match self.types.applied(ty) {
            Some((Head::Effect(label), _)) if self.names.effects[label].kind == EffectKind::Variable => true,
            Some((_, arguments)) => arguments.iter().any(|&argument| self.mentions_variable(argument)),
            None => self.types.row(ty).labels.iter().any(|label| self.mentions_variable(label.applied)),
        }
    }

    pub(super) fn assign(&mut self, assignment: &'a Assignment<'a>) -> Atom {
        let Assignment { selectors, span, ref value, .. } = *assignment;
        let index = |selector: &Selector<'a>| selector.index().map_or(Atom::UNIT, |index| self.value(index));
        let indexes = selectors.iter().map(index).collect();
        self.assignments.push(Place { assignment, indexes, holes: None, is_kept: None });
        let value = self.value(value);
        let Some(place) = self.assignments.pop() else { return Atom::UNIT };
        let Some(is_kept) = place.is_kept.filter(|_| !selectors.is_empty()) else {
            self.store(place, value);
            return Atom::UNIT;
        };
        // Other branches may have changed the rest of a `var` that was kept, so its place is opened again.
        let unopened = Place { assignment, indexes: place.indexes.clone(), holes: None, is_kept: None };
        self.either(is_kept, Representation::Immediate, span, [unopened, place], |lowerer, place| {
            lowerer.store(place, value);
            Atom::UNIT
        });
        Atom::UNIT
    }

    /// Ends an assignment whose right side has given a value.
    fn store(&mut self, mut place: Place<'a>, mut value: Atom) {
        let Assignment { variable, selectors, operator, span, .. } = *place.assignment;
        if place.holes.is_none() && (operator.is_some() || !selectors.is_empty()) {
            self.narrow_operands(&place, value);
            let old = self.open(&mut place, operator.is_some(), operator.is_some());
            value = operator.map_or(value, |operator| self.primitive(operator, [old, value], span));
        }
        for (index, hole) in place.holes.unwrap_or_default().into_iter().enumerate().rev() {
            let whole =
                index.checked_sub(1).map_or(self.typed.locals[variable].ty, |outer| selectors[outer].ty);
            value = self.fill(hole, value, self.representation(whole), selectors[index].span);
        }
        self.access(Access::Write, variable, Some(value), span);
    }

    /// Writes code for the first case, which runs if a condition holds, and for the second. Gives their value.
    fn either<T>(
        &mut self,
        condition: Atom,
        representation: Representation,
        span: Span,
        cases: [T; 2],
        mut write: impl FnMut(&mut Self, T) -> Atom,
    ) -> Atom {
        self.joined(representation, span, |lowerer, destination| {
            let targets = lowerer.fork(span);
            lowerer.branch_on(condition, targets, span);
            for (target, case) in targets.into_iter().zip(cases) {
                lowerer.start(target);
                let value = write(lowerer, case);
                lowerer.deliver(value, destination, span);
            }
        })
    }

    /// What `test` gives if a `var` is outside the innermost search, and otherwise `false`. `None` if it never is.
    fn if_outside_search(
        &mut self,
        variable: LocalId,
        span: Span,
        mut test: impl FnMut(&mut Self) -> Atom,
    ) -> Option<Atom> {
        let mutable = self.mutables[&variable];
        if !self.names.has_logic_variables || self.code.scopes.iter().any(|scope| scope.0 == mutable) {
            return None;
        }
        let (own, result) = (self.local(variable, span), Representation::Immediate);
        let is_outside = self.emit(Computation::Mutable(Access::IsOutside, mutable), [own], result, span);
        Some(self.either(is_outside, result, span, [true, false], |lowerer, is_outside| {
            if is_outside { test(lowerer) } else { Atom::bool(false) }
        }))
    }

    /// Narrows, before a place in a `var` from outside the search is opened, all that storing a value there would.
    fn narrow_operands(&mut self, place: &Place<'a>, value: Atom) {
        let Assignment { variable, span, .. } = *place.assignment;
        self.if_outside_search(variable, span, |lowerer| {
            for &operand in place.indexes.iter().chain([&value]).filter(|atom| atom.variable().is_some()) {
                if let Some(ground) = lowerer.narrowing(Item::Ground) {
                    lowerer.emit(Computation::Call(ground), [operand], Representation::Any, span);
                }
            }
            Atom::bool(true)
        });
    }

    /// Whether a place is in a `var` from outside the search, and the right side of its assignment may narrow.
    fn may_narrow_while_open(&mut self, place: &Place<'a>) -> Option<Atom> {
        let Assignment { variable, span, ref value, .. } = *place.assignment;
        self.if_outside_search(variable, span, |lowerer| {
            // The `var` itself is ground.
            let mut locals = Vec::new();
            visit::free_locals(&[], value, &mut |local| locals.extend((local != variable).then_some(local)));
            locals.sort();
            locals.dedup();
            let mut operands = Atoms::from_slice(&place.indexes);
            operands.extend(locals.into_iter().map(|local| match lowerer.mutables.contains_key(&local) {
                true => lowerer.access(Access::Read, local, None, span),
                false => lowerer.local(local, span),
            }));
            operands.push(Atom::UNIT);
            let all = Representation::Object(shape::TUPLE);
            let all = lowerer.emit(Computation::Construct(shape::TUPLE), operands, all, span);
            lowerer.runtime(Item::MayNarrow, [all], Representation::Immediate, span)
        })
    }

    /// The last thing that the right side of an assignment reads from its own variable. The place then lets go of its
    /// old value, so that the rest of the right side can change that in place.
    pub(super) fn last_read(&mut self, read: &Expression<'a>) -> Atom {
        let value = self.value(read);
        if let Some(mut place) = self.assignments.pop_if(|place| place.assignment.empties_early) {
            place.is_kept = self.may_narrow_while_open(&place);
            self.open(&mut place, false, true);
            self.assignments.push(place);
        }
        value
    }

    /// Opens a place. If it `reads`, gives the old value, and if it `empties`, nothing around that holds it any more.
    fn open(&mut self, place: &mut Place<'a>, reads: bool, empties: bool) -> Atom {
        let Assignment { variable, selectors, span, .. } = *place.assignment;
        let is_held = !is_number(self.representation(self.typed.locals[variable].ty));
        let access = if is_held { Access::Take } else { Access::Read };
        let get = |lowerer: &mut Self, access| lowerer.access(access, variable, None, span);
        let mut value = match place.is_kept {
            Some(is_kept) => {
                let held = self.program.mutables[self.mutables[&variable]];
                self.either(is_kept, held, span, [Access::Read, access], get)
            }
            None => get(self, access),
        };
        let mut holes = Vec::with_capacity(selectors.len());
        for (depth, (selector, &index)) in selectors.iter().zip(&place.indexes).enumerate() {
            let (is_inner, part) = (depth + 1 < selectors.len(), self.representation(selector.ty));
            let (hole, inside) = self.take_part(
                value,
                (selector, index),
                reads || is_inner,
                (empties || is_inner) && !is_number(part),
            );
            holes.push(hole);
            value = inside;
        }
        place.holes = Some(holes);
        value
    }

    fn take_part(
        &mut self,
        whole: Atom,
        (selector, index): (&Selector<'a>, Atom),
        reads: bool,
        empties: bool,
    ) -> (Hole<'a>, Atom) {
        let (part, span) = (self.representation(selector.ty), selector.span);
        let (read, vacate, hole): (_, _, fn(Atom, Atom) -> Hole<'a>) = match selector.kind {
            SelectorKind::Field(&[(constructor, position)]) => {
                let mut fields = self.all_fields(constructor);
                fields[position].1 = part;
                let fields = self.unpack(whole, constructor.shape(), fields.len(), &fields, span);
                let old = fields[position];
                return (Hole::Record(constructor.shape(), fields, position), old);
            }
            SelectorKind::Field(positions) => {
                let old = if reads { self.field_of(whole, positions, part, span) } else { Atom::UNIT };
                let rest = if empties { self.with_field(whole, positions, Atom::UNIT, span) } else { whole };
                return (Hole::Variant(rest, positions), old);
            }
            SelectorKind::Item(_) => (Item::ArrayGet, Item::ArrayVacate, Hole::Item),
            SelectorKind::Key(_) => (Item::MapAt, Item::MapVacate, Hole::Key),
        };
        let arguments = Atoms::from_buf([whole, index]);
        let old = if reads { self.intrinsic(read, arguments.clone(), part, span) } else { Atom::UNIT };
        let rest =
            if empties { self.runtime(vacate, arguments, Representation::Reference, span) } else { whole };
        (hole(rest, index), old)
    }

    fn all_fields(&self, constructor: ConstructorId) -> Vec<(usize, Representation)> {
        self.typed.constructors[constructor]
            .fields
            .iter()
            .map(|&ty| self.representation(ty))
            .enumerate()
            .collect()
    }

    fn fill(&mut self, hole: Hole<'a>, part: Atom, whole: Representation, span: Span) -> Atom {
        match hole {
            Hole::Record(shape, mut fields, position) => {
                fields[position] = part;
                self.emit(Computation::Construct(shape), fields, whole, span)
            }
            Hole::Variant(rest, positions) => self.with_field(rest, positions, part, span),
            Hole::Item(array, index) => self.emit(Computation::ArraySet, [array, index, part], whole, span),
            Hole::Key(map, key) => self.runtime(Item::MapInsert, [map, key, part], whole, span),
        }
    }

    /// A value with another value for a field that all the constructors of its type have.
    fn with_field(
        &mut self,
        whole: Atom,
        positions: &[(ConstructorId, usize)],
        part: Atom,
        span: Span,
    ) -> Atom {
        self.joined(Representation::Reference, span, |lowerer, destination| {
            let mut arms = Vec::new();
            for &(constructor, position) in positions {
                let mut fields = lowerer.all_fields(constructor);
                let key = ArmKey::of(constructor.shape(), fields.len());
                fields.remove(position);
                arms.push(lowerer.arm(key, &fields, span));
            }
            lowerer.exit(Exit::Match(whole, arms.clone(), None), span);
            for (arm, &(constructor, position)) in arms.iter().zip(positions) {
                let mut fields = lowerer.start(arm.target);
                fields.insert(position, part);
                let construct = Computation::Construct(constructor.shape());
                let value = lowerer.emit(construct, fields, Representation::Reference, span);
                lowerer.deliver(value, destination, span);
            }
        })
    }
}
