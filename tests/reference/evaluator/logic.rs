//! Logic variables: `exists`, `=:=` and narrowing.
//!
//! A search's bindings are a frame just inside its handler, so each branch has its own. A rule that has to look at
//! an unbound variable gives up with [`Halt::Unbound`]. Its step is then taken back, the variable is narrowed, and the
//! step is tried again.

use super::expressions::truth;
use super::value::Value::{self, Bool, Data, Int, Tuple, Unknown};
use super::{Control, Evaluator, Frame, Halt, Slip, Step, fault, stuck};
use crate::feature::Feature;
use segue_compiler::items::Item;
use segue_compiler::names::{ConstructorId, DataId, Target};
use segue_compiler::syntax::ast::{Type, TypeBody, TypeKind};
use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::rc::Rc;

/// As much of a type as narrowing needs.
#[derive(Clone)]
pub(super) enum Sort {
    Bool,
    Int,
    Tuple(Vec<Sort>),
    Data(DataId, Vec<Sort>),
    Opaque,
}

pub(super) struct Variable {
    /// The serial number of its search.
    search: usize,
    sort: Sort,
}

#[derive(Clone)]
pub(super) struct Bindings<'a> {
    search: usize,
    values: Rc<BTreeMap<usize, Value<'a>>>,
}

const OUT_OF_SIGHT: Halt = Halt::Undecided("a logic variable outside its search");

impl<'a> Evaluator<'_, 'a> {
    /// The body of a search, whose handler is the innermost frame.
    pub(super) fn solve(&mut self, body: Value<'a>) -> Step<'a> {
        let search = self.new_serial();
        self.stack.push(Frame::Bindings(Bindings { search, values: Rc::default() }));
        self.stack.push(Frame::Answer);
        self.apply(body, Vec::new())
    }

    /// The searches that the running code is in, the innermost first, each with its place.
    fn searches(&self) -> Vec<(usize, &Bindings<'a>)> {
        let (mut found, mut place) = (Vec::new(), self.stack.len());
        while place > 0 {
            place -= 1;
            match &self.stack[place] {
                Frame::Bindings(bindings) => found.push((place, bindings)),
                Frame::Cooperation { distance, .. } => place -= distance,
                Frame::Host(_) if self.is_floating => break,
                _ => {}
            }
        }
        found
    }

    fn search_of(&self, variable: usize) -> Result<(usize, &Bindings<'a>), Halt> {
        self.searches()
            .into_iter()
            .find(|own| own.1.search == self.unknowns[variable].search)
            .ok_or(OUT_OF_SIGHT)
    }

    fn innermost_search(&self) -> Result<usize, Halt> {
        self.searches().first().map_or_else(|| stuck("`Logic` outside a search"), |own| Ok(own.1.search))
    }

    fn sort(&self, written: &Type<'a>, parameters: &[(&str, Sort)]) -> Result<Sort, Halt> {
        let all =
            |types: &[Type<'a>]| types.iter().map(|own| self.sort(own, parameters)).collect::<Result<_, _>>();
        Ok(match written.kind {
            TypeKind::Tuple([inner]) => self.sort(inner, parameters)?,
            TypeKind::Tuple(items) => Sort::Tuple(all(items)?),
            TypeKind::Named(named)
                if let Some(own) = parameters.iter().find(|own| own.0 == named.path.name.text) =>
            {
                own.1.clone()
            }
            TypeKind::Named(named) if let Some(Target::Type(data)) = self.names.target(named.path.id) => {
                let declared = self.names.data[data].declaration;
                match (declared.body, declared.name.text) {
                    (TypeBody::Native, "Bool") => Sort::Bool,
                    (TypeBody::Native, "Int") => Sort::Int,
                    (TypeBody::Native, name) if name != "Never" => Sort::Opaque,
                    (TypeBody::Constructors([_, ..]), _) if !declared.is_opaque => {
                        Sort::Data(data, all(named.arguments)?)
                    }
                    _ => return Err(Halt::Undecided("a logic variable of another type")),
                }
            }
            _ => return Err(Halt::Undecided("a logic variable of another type")),
        })
    }

    fn fresh(&mut self, search: usize, sort: Sort) -> Value<'a> {
        self.unknowns.push(Variable { search, sort });
        Unknown(self.unknowns.len() - 1)
    }

    pub(super) fn exists(&mut self, written: &Type<'a>) -> Result<Value<'a>, Halt> {
        let (search, sort) = (self.innermost_search()?, self.sort(written, &[])?);
        Ok(self.fresh(search, sort))
    }

    /// What a value stands for, which may be an unbound variable.
    fn followed(&self, value: &Value<'a>) -> Result<Value<'a>, Halt> {
        match *value {
            Unknown(variable) if let Some(bound) = self.search_of(variable)?.1.values.get(&variable) => {
                self.followed(bound)
            }
            _ => Ok(value.clone()),
        }
    }

    /// A value whose outermost constructor is needed.
    pub(super) fn known(&self, value: &Value<'a>) -> Result<Value<'a>, Halt> {
        match self.followed(value)? {
            Unknown(variable) => Err(Halt::Unbound(variable)),
            value => Ok(value),
        }
    }

    /// The sides of a comparison.
    pub(super) fn both_known(&self, left: &Value<'a>, right: &Value<'a>) -> Result<[Value<'a>; 2], Halt> {
        match (self.followed(left)?, self.followed(right)?) {
            (Unknown(left), Unknown(right)) if left == right => {
                Err(Halt::Undecided("how far `x == x` narrows"))
            }
            (left, right) => Ok([self.known(&left)?, self.known(&right)?]),
        }
    }

    pub(super) fn ground(&mut self, value: &Value<'a>) -> Result<Value<'a>, Halt> {
        if self.unknowns.is_empty() || !matches!(value, Unknown(_) | Tuple(_) | Data(..)) {
            return Ok(value.clone());
        }
        self.spend(1)?;
        Ok(match self.known(value)? {
            Tuple(items) => Tuple(self.all_ground(&items)?.into()),
            Data(constructor, fields) => Data(constructor, self.all_ground(&fields)?.into()),
            value => value,
        })
    }

    pub(super) fn all_ground(&mut self, values: &[Value<'a>]) -> Result<Vec<Value<'a>>, Halt> {
        values.iter().map(|value| self.ground(value)).collect()
    }

    /// A value that goes to the frame at a place. It is made ground if that is outside a search.
    pub(super) fn sent(&mut self, place: usize, value: &Value<'a>) -> Result<Value<'a>, Halt> {
        if self.unknowns.is_empty() || self.searches().first().is_none_or(|own| own.0 < place) {
            return Ok(value.clone());
        }
        self.features.add_if(matches!(value, Unknown(_)), Feature::VariableLeavesSearch);
        let value = self.ground(value)?;
        if self.mentions_unknown(&value)? { Err(OUT_OF_SIGHT) } else { Ok(value) }
    }

    fn bind_variable(&mut self, variable: usize, value: Value<'a>) -> Result<(), Halt> {
        let place = self.search_of(variable)?.0;
        let Frame::Bindings(bindings) = &mut self.stack[place] else { unreachable!("it was just found") };
        Rc::make_mut(&mut bindings.values).insert(variable, value);
        Ok(())
    }

    fn occurs(&mut self, variable: usize, value: &Value<'a>) -> Result<bool, Halt> {
        self.spend(1)?;
        match self.followed(value)? {
            Unknown(own) => Ok(own == variable),
            Tuple(parts) | Data(_, parts) => {
                parts.iter().try_fold(false, |found, part| Ok(found || self.occurs(variable, part)?))
            }
            _ => Ok(false),
        }
    }

    fn unifies(&mut self, left: &Value<'a>, right: &Value<'a>, search: usize) -> Result<bool, Halt> {
        self.spend(1)?;
        let parts = match (self.followed(left)?, self.followed(right)?) {
            (Unknown(left), Unknown(right)) if left == right => return Ok(true),
            (Unknown(variable), other) | (other, Unknown(variable))
                if self.unknowns[variable].search == search =>
            {
                if self.occurs(variable, &other)? {
                    self.features.add(Feature::OccursCheck);
                    return Ok(self.slips(Slip::NoOccursCheck));
                }
                self.features.add(Feature::Unified);
                return self.bind_variable(variable, other).map(|()| true);
            }
            (Unknown(outer), _) | (_, Unknown(outer)) => return Err(Halt::Unbound(outer)),
            (Data(own, _), _)
                if self.names.constructors[own]
                    .data
                    .is_some_and(|data| self.names.data[data].declaration.is_opaque) =>
            {
                return Err(Halt::Undecided("how an opaque type unifies"));
            }
            (Data(first, _), Data(second, _)) if first != second => return Ok(false),
            (Data(_, left), Data(_, right)) | (Tuple(left), Tuple(right)) => (left, right),
            (left, right) => {
                return match self.compare(&left, &right, true) {
                    Err(Halt::Ended(_)) => fault("functions"),
                    ordering => Ok(ordering? == Some(Ordering::Equal)),
                };
            }
        };
        parts
            .0
            .iter()
            .zip(parts.1.iter())
            .try_fold(true, |all, (left, right)| Ok(all && self.unifies(left, right, search)?))
    }

    pub(super) fn unify(&mut self, left: &Value<'a>, right: &Value<'a>) -> Step<'a> {
        let search = self.innermost_search()?;
        let (place, before) =
            self.searches().first().map(|own| (own.0, own.1.clone())).expect("it is in a search");
        if self.unifies(left, right, search)? {
            return Ok(Control::Return(Value::unit()));
        }
        self.stack[place] = Frame::Bindings(before);
        let fail = self.names.effects[self.prelude_effect(Item::Search)].operations[1];
        self.perform(fail, Vec::new())
    }

    /// Those with no recursive field first.
    fn constructors(&self, data: DataId) -> Vec<ConstructorId> {
        fn mentions(own: &Evaluator, written: &Type, data: DataId) -> bool {
            match written.kind {
                TypeKind::Tuple(items) => items.iter().any(|item| mentions(own, item, data)),
                TypeKind::Named(named) => {
                    own.names.target(named.path.id) == Some(Target::Type(data))
                        || named.arguments.iter().any(|item| mentions(own, item, data))
                }
                _ => false,
            }
        }
        let mut all = self.names.data[data].constructors.clone();
        all.sort_by_key(|&own| {
            self.names.constructors[own]
                .declaration
                .fields
                .iter()
                .any(|field| mentions(self, &field.annotation.value, data))
        });
        all
    }

    /// Has the variable's own search choose between its case at an index and those after it.
    pub(super) fn narrow(&mut self, variable: usize, index: usize) -> Step<'a> {
        let place = self.search_of(variable)?.0;
        for frame in &self.stack[place..] {
            match frame {
                Frame::Host(_) => return Err(OUT_OF_SIGHT),
                Frame::Update | Frame::Modify { .. } => {
                    return Err(Halt::Undecided("narrowing inside an update"));
                }
                _ => {}
            }
        }
        let count = match &self.unknowns[variable].sort {
            Sort::Bool => 2,
            Sort::Int => usize::MAX,
            Sort::Tuple(_) => 1,
            Sort::Data(data, _) => self.names.data[*data].constructors.len(),
            Sort::Opaque => return fault("cannot be narrowed"),
        };
        if index + 1 == count {
            return self.narrowed(variable, index, &Bool(true));
        }
        self.features.add(Feature::Narrowing);
        self.features.add_if(self.searches()[0].0 != place, Feature::OuterNarrowing);
        self.stack.push(Frame::Narrow { variable, index });
        let operations = &self.names.effects[self.prelude_effect(Item::Logic)].operations;
        self.perform_at(place - 1, operations[0], Vec::new())
    }

    pub(super) fn narrowed(&mut self, variable: usize, index: usize, is_chosen: &Value<'a>) -> Step<'a> {
        if !truth(is_chosen)? {
            return self.narrow(variable, index + 1);
        }
        let search = self.unknowns[variable].search;
        let value = match self.unknowns[variable].sort.clone() {
            Sort::Bool => Bool((index == 1) != self.slips(Slip::TrueIsTriedFirst)),
            Sort::Int => Int(if index % 2 == 1 { index as i64 / 2 + 1 } else { -(index as i64 / 2) }),
            Sort::Tuple(items) => Tuple(items.into_iter().map(|sort| self.fresh(search, sort)).collect()),
            Sort::Data(data, arguments) => {
                let names = self.names.data[data].declaration.parameters.iter().map(|name| name.text);
                let (parameters, constructor) =
                    (names.zip(arguments).collect::<Vec<_>>(), self.constructors(data)[index]);
                let fields = self.names.constructors[constructor].declaration.fields.iter().map(|field| {
                    self.sort(&field.annotation.value, &parameters).map(|sort| self.fresh(search, sort))
                });
                Data(constructor, fields.collect::<Result<_, _>>()?)
            }
            Sort::Opaque => unreachable!("it has no cases"),
        };
        self.bind_variable(variable, value)?;
        Ok(Control::Return(Value::unit()))
    }

    /// Takes a step, or else narrows the variable that is in its way.
    pub(super) fn step_or_narrow(&mut self, control: Control<'a>) -> Step<'a> {
        // Evaluating an expression only looks at a value once one of its parts has given it.
        if self.unknowns.is_empty() || matches!(control, Control::Evaluate(..)) {
            return self.step(control);
        }
        let (stack, irreversible) = (self.stack.clone(), self.irreversible);
        match self.step(control.clone()) {
            Err(Halt::Unbound(_)) if self.irreversible != irreversible => {
                Err(Halt::Undecided("narrowing in the middle of a jump"))
            }
            Err(Halt::Unbound(variable)) => {
                self.stack = stack;
                let Control::Return(value) = control else { unreachable!("it was tested above") };
                self.stack.push(Frame::Retry(value));
                self.narrow(variable, 0)
            }
            step => step,
        }
    }
}
