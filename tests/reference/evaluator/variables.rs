//! `var`s, places and indexing.
//!
//! A `var` is a frame, and its name stands for that frame's serial number. So a resumption copies exactly the
//! variables that were declared inside it, and one that has left its scope is not found.

use super::value::Value;
use super::{Control, Evaluator, Frame, Halt, Pending, Step, fault, stuck};
use crate::feature::Feature;
use segue_compiler::names::Target;
use segue_compiler::syntax::ast::{Assignment, Expression, ExpressionKind as Kind, NodeId};

/// The fields and indexes of a place, from its variable outwards.
fn path(place: Expression) -> Vec<Expression> {
    let place = place.bare();
    match *place.kind {
        Kind::Field(whole, _) | Kind::Index(whole, _) => [path(whole), vec![place]].concat(),
        _ => Vec::new(),
    }
}

pub(super) fn indexes(place: Expression) -> impl Iterator<Item = Expression> {
    path(place)
        .into_iter()
        .filter_map(|step| if let Kind::Index(_, index) = *step.kind { Some(index) } else { None })
}

impl<'a> Evaluator<'_, 'a> {
    pub(super) fn item(&mut self, collection: &Value<'a>, index: &Value<'a>) -> Result<Value<'a>, Halt> {
        let found = match (&self.known(collection)?, &self.ground(index)?) {
            (Value::Array(items), &Value::Int(index)) => {
                usize::try_from(index).ok().and_then(|index| items.get(index).cloned())
            }
            (Value::Text(text), &Value::Int(index)) => {
                let character = usize::try_from(index).ok().and_then(|index| text.chars().nth(index));
                let text = character.map(|character| Value::Text(character.to_string().into()));
                return text.map_or_else(|| fault("outside a String"), Ok);
            }
            (Value::Map(entries), key) => {
                self.features.add(Feature::MapIndex);
                return self.look_up(entries, key)?.map_or_else(|| fault("key"), Ok);
            }
            _ => return stuck("an index into a value of the wrong type"),
        };
        found.map_or_else(|| fault("out of bounds"), Ok)
    }

    pub(super) fn new_serial(&mut self) -> usize {
        self.serials += 1;
        self.serials
    }

    /// The place of the innermost frame of a variable or of an exit's target, as the running code sees them.
    pub(super) fn locate(&self, serial: usize) -> Result<usize, Halt> {
        let mut place = self.stack.len();
        loop {
            place -= 1;
            match self.stack[place] {
                Frame::Variable(own, _) | Frame::Target(own) if own == serial => return Ok(place),
                Frame::Cooperation { distance, .. } => place -= distance,
                Frame::Host(_) => return stuck("a `var` or an exit has outlived its scope"),
                _ => {}
            }
        }
    }

    /// The frame goes under what is left of the block, and so ends with it.
    pub(super) fn declare(&mut self, block: &mut Pending<'a>, name: NodeId, value: Value<'a>) {
        let serial = self.new_serial();
        self.stack.push(Frame::Variable(serial, value));
        block.scope = block.scope.clone().with(name, Value::Serial(serial));
    }

    pub(super) fn variable(&mut self, serial: usize) -> Result<&mut Value<'a>, Halt> {
        let place = self.locate(serial)?;
        match &mut self.stack[place] {
            Frame::Variable(_, value) => Ok(value),
            _ => stuck("not a `var`"),
        }
    }

    /// The values of `pending` are those of the indexes, and then that of the right side.
    pub(super) fn assign(&mut self, assignment: &Assignment<'a>, pending: Pending<'a>) -> Step<'a> {
        let Some(Target::Local(name)) = self.names.named(assignment.place.root()) else {
            return stuck("an assignment to what is not a local");
        };
        let Some(Value::Serial(serial)) = pending.scope.get(name) else {
            return stuck("an assignment to what is not a `var`");
        };
        self.features.add(Feature::Assignment);
        self.features.add_if(
            self.names.variables.get(&name).is_some_and(Option::is_some),
            Feature::AssignmentInClosure,
        );
        let old = self.variable(serial)?.clone();
        let new = self.replace(old, &path(assignment.place), &pending.values, assignment)?;
        *self.variable(serial)? = self.sent(self.locate(serial)?, &new)?;
        Ok(Control::Return(Value::unit()))
    }

    fn replace(
        &mut self,
        old: Value<'a>,
        path: &[Expression<'a>],
        values: &[Value<'a>],
        assignment: &Assignment<'a>,
    ) -> Result<Value<'a>, Halt> {
        let Some((step, rest)) = path.split_first() else {
            let Some(operator) = assignment.operator else { return Ok(values[0].clone()) };
            self.features.add(Feature::CompoundAssignment);
            return self.operate(operator, old, values[0].clone());
        };
        let (old, is_index) = (self.known(&old)?, matches!(step.kind, Kind::Index(..)));
        let index = if is_index { self.ground(&values[0])? } else { Value::unit() };
        match (step.kind, &old, &index) {
            (Kind::Field(_, name), Value::Data(constructor, fields), _)
                if let Some(position) = self.names.constructors[*constructor].position(name.text) =>
            {
                self.features.add(Feature::FieldPlace);
                let mut fields = fields.to_vec();
                fields[position] = self.replace(fields[position].clone(), rest, values, assignment)?;
                Ok(Value::Data(*constructor, fields.into()))
            }
            (Kind::Index(..), Value::Array(items), &Value::Int(index)) => {
                self.features.add(Feature::IndexPlace);
                self.spend(items.len())?;
                let (inner, mut items) = (self.item(&old, &values[0])?, items.to_vec());
                let value = self.replace(inner, rest, &values[1..], assignment)?;
                items[index as usize] = self.ground(&value)?;
                Ok(Value::Array(items.into()))
            }
            (Kind::Index(..), Value::Map(entries), key) => {
                self.features.add(Feature::MapPlace);
                let adds = rest.is_empty() && assignment.operator.is_none();
                let inner = if adds { Value::unit() } else { self.item(&old, key)? };
                let value = self.replace(inner, rest, &values[1..], assignment)?;
                let value = self.ground(&value)?;
                self.insert(entries, key, value)
            }
            _ => stuck("a place in a value of the wrong type"),
        }
    }
}
