//! Lowers `var`s and assignments. Every `var` starts as a box, and [`crate::core::promotion`] does away with most.
//!
//! An assignment *opens* its place: it takes the value out of the variable, and each part out of the one around it, so
//! that nothing else holds them. It then puts them together again around the new value.

use super::lowerer::Lowerer;
use crate::core::{Access, ArmKey, Atom, Atoms, Computation, Exit, Representation, ShapeId};
use crate::items::Item;
use crate::names::{ConstructorId, EffectKind};
use crate::source::Span;
use crate::typed::{Assignment, Call, Expression, ExpressionKind, LocalId, Selector, SelectorKind};
use crate::types::{Head, TypeId};
use segue_vm::bytecode::shape;

/// The place of an assignment whose right side is being written.
pub struct Place<'a> {
    assignment: &'a Assignment<'a>,
    /// The value of each selector's index, or `()` for a field.
    indexes: Vec<Atom>,
    /// What is around each part, once the place is open.
    holes: Option<Vec<Hole<'a>>>,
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
        let Assignment { variable, selectors, operator, span, ref value, .. } = *assignment;
        let index = |selector: &Selector<'a>| selector.index().map_or(Atom::UNIT, |index| self.value(index));
        let indexes = selectors.iter().map(index).collect();
        self.assignments.push(Place { assignment, indexes, holes: None });
        let mut value = self.value(value);
        let Some(mut place) = self.assignments.pop() else { return Atom::UNIT };
        if place.holes.is_none() && (operator.is_some() || !selectors.is_empty()) {
            let old = self.open(&mut place, operator.is_some(), operator.is_some());
            value = operator.map_or(value, |operator| self.primitive(operator, [old, value], span));
        }
        for (index, hole) in place.holes.unwrap_or_default().into_iter().enumerate().rev() {
            let whole =
                index.checked_sub(1).map_or(self.typed.locals[variable].ty, |outer| selectors[outer].ty);
            value = self.fill(hole, value, self.representation(whole), selectors[index].span);
        }
        self.access(Access::Write, variable, Some(value), span);
        Atom::UNIT
    }

    /// The last thing that the right side of an assignment reads from its own variable. The place then lets go of its
    /// old value, so that the rest of the right side can change that in place.
    pub(super) fn last_read(&mut self, read: &Expression<'a>) -> Atom {
        let value = self.value(read);
        if let Some(mut place) = self.assignments.pop_if(|place| place.assignment.empties_early) {
            self.open(&mut place, false, true);
            self.assignments.push(place);
        }
        value
    }

    /// Opens a place. If it `reads`, gives the old value, and if it `empties`, nothing around that holds it any more.
    fn open(&mut self, place: &mut Place<'a>, reads: bool, empties: bool) -> Atom {
        let Assignment { variable, selectors, span, .. } = *place.assignment;
        let is_held = !is_number(self.representation(self.typed.locals[variable].ty));
        let mut value = self.access(if is_held { Access::Take } else { Access::Read }, variable, None, span);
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
