//! Copying values into a machine, with no recursion. Each is checked against its type on the way.

use super::Value;
use super::held::Store;
use super::types::{NodeId, Types};
use segue_compiler::diagnostic::count;
use segue_compiler::queries::signatures::{DataId, Signature, Sort};
use segue_vm::bytecode::{ShapeId, shape};
use segue_vm::{Machine, Owned, Stop};

pub enum Refusal {
    /// The value at a position does not have its type, for this reason.
    Mistyped(usize, String),
    Limit(Stop),
}

enum Task<'v> {
    Check(&'v Value, NodeId),
    /// Makes a value from its parts, which were the last to be made.
    Build(&'v Value, ShapeId),
}

struct Importer<'i, 's> {
    machine: &'i Machine,
    types: &'i mut Types<'s>,
    store: Option<&'i Store>,
    made: Vec<Owned>,
}

/// Makes one value for each type. After a refusal the machine has some to release.
pub fn import(
    machine: &Machine,
    types: &mut Types,
    store: Option<&Store>,
    values: &[Value],
    nodes: &[NodeId],
) -> Result<Vec<Owned>, Refusal> {
    assert_eq!(values.len(), nodes.len());
    let mut importer = Importer { machine, types, store, made: Vec::new() };
    for (position, (value, &node)) in values.iter().zip(nodes).enumerate() {
        if let Err(refusal) = importer.value(position, value, node) {
            importer.made.into_iter().for_each(|made| machine.release_later(made));
            return Err(refusal);
        }
    }
    Ok(importer.made)
}

impl<'s> Importer<'_, 's> {
    fn value(&mut self, position: usize, value: &Value, node: NodeId) -> Result<(), Refusal> {
        let mut tasks = vec![Task::Check(value, node)];
        while let Some(task) = tasks.pop() {
            match task {
                Task::Check(value, node) => {
                    self.check(value, node, &mut tasks).map_err(|why| Refusal::Mistyped(position, why))?
                }
                Task::Build(value, shape) => {
                    let made = self.build(value, shape).map_err(Refusal::Limit)?;
                    self.made.push(made);
                }
            }
        }
        Ok(())
    }

    fn build(&mut self, value: &Value, shape: ShapeId) -> Result<Owned, Stop> {
        let machine = self.machine;
        // A shared part is copied each time, so a small value may ask for any amount of memory.
        machine.spend(0)?;
        machine.reserve(self.types.bytes() + value.parts().len() * 16)?;
        let mut parts = self.made.drain(self.made.len() - value.parts().len()..);
        match value {
            Value::Bool(truth) => Ok(Owned::bool(*truth)),
            Value::Int(number) => Owned::int(*number),
            Value::Float(number) => Ok(machine.float(*number)),
            Value::String(text) => machine.text(text),
            Value::List(_) => Ok(parts
                .rfold(Owned::constant(shape::NIL), |rest, item| machine.data(shape::CONS, [item, rest]))),
            Value::Array(items) => {
                let array = machine.array(items.len(), |_| parts.next().unwrap_or(Owned::UNIT));
                parts.for_each(|unused| machine.release_later(unused));
                array
            }
            _ => machine.data_from(shape, parts),
        }
    }

    /// Checks the outermost part of a value, and leaves tasks for the rest.
    fn check<'v>(&mut self, value: &'v Value, node: NodeId, tasks: &mut Vec<Task<'v>>) -> Result<(), String> {
        let (signatures, parts) = (self.types.signatures, value.parts());
        let (mut shape, mut fields) = (shape::TUPLE, None);
        let data = match value {
            Value::Unit => None,
            Value::Tuple(_) if parts.len() < 2 => return Err("a tuple has at least two parts".to_owned()),
            Value::Tuple(_) => None,
            Value::Bool(_) => Some(DataId::BOOL),
            Value::Int(number) if Owned::int(*number).is_err() => {
                return Err(format!("{number} does not fit in an Int"));
            }
            Value::Int(_) => Some(DataId::INT),
            Value::Float(_) => Some(DataId::FLOAT),
            Value::String(_) => Some(DataId::STRING),
            Value::List(_) => Some(DataId::LIST),
            Value::Array(_) => Some(signatures.array.ok_or("the program uses no arrays")?),
            Value::Opaque(name) => return Err(format!("an opaque `{name}` cannot go into a program")),
            Value::Held(held) => {
                let store = self.store.ok_or("a held value can only be an argument of a call")?;
                let (own, kept) = store.get(held)?;
                let found = self.types.restore(kept);
                self.types.fit(node, found)?;
                // Tasks are taken last in, first out, so this is the place of the value among those that are made.
                self.made.push(own.share());
                return Ok(());
            }
            Value::Data(name, _) => {
                let (data, signature);
                (shape, data, signature) = self.constructor(name, node)?;
                if signature.parts.len() != parts.len() {
                    let expected = count(signature.parts.len(), "field");
                    return Err(format!("`{name}` has {expected}, not {}", parts.len()));
                }
                fields = Some(signature);
                Some(data)
            }
        };
        let sort = data.map_or(Sort::Tuple, Sort::Data);
        let first = self.types.expect(
            node,
            sort,
            data.map_or(parts.len(), |data| signatures.data(data).parameter_count),
        )?;
        tasks.push(Task::Build(value, shape));
        for (index, part) in parts.iter().enumerate().rev() {
            let node = match fields {
                Some(fields) => self.types.instantiate(fields.parts[index], first),
                None => self.types.argument(first, if sort == Sort::Tuple { index } else { 0 }),
            };
            tasks.push(Task::Check(part, node));
        }
        Ok(())
    }

    /// The constructor of a name: the expected type's, else the one that the program's file sees, else the only one.
    fn constructor(&mut self, name: &str, node: NodeId) -> Result<(ShapeId, DataId, &'s Signature), String> {
        let (signatures, expected) = (self.types.signatures, self.types.known(node));
        let mut all = signatures.named(name).filter_map(|(shape, found)| Some((shape, found.data?, found)));
        let is_expected = |data| expected.is_some_and(|known| known.0 == Sort::Data(data));
        let found = all.clone().find(|found| is_expected(found.1));
        let found = found.or_else(|| all.clone().find(|found| found.2.is_visible));
        match found.or_else(|| all.next().filter(|_| all.next().is_none())) {
            Some((_, data, _)) if signatures.data(data).is_hidden => {
                Err(format!("the type `{}` is opaque", signatures.data(data).name))
            }
            Some((shape, data, found)) => Ok((shape, data, &found.fields)),
            None => Err(format!("the program's file sees no constructor `{name}`")),
        }
    }
}
