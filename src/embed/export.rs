//! Copying values out of a machine, with no recursion.

use super::Value;
use super::held::Store;
use super::types::{NodeId, Types};
use segue_compiler::queries::signatures::{Signatures, Sort};
use segue_vm::bytecode::{ShapeId, shape};
use segue_vm::{Borrowed, Machine, Stop, View};
use std::cell::RefCell;
use std::collections::HashSet;

/// Copies a value out of a machine. The copy counts against the machine's memory limit while it is made.
pub fn export(machine: &Machine, signatures: &Signatures, value: Borrowed) -> Result<Value, Stop> {
    copy_out(machine, signatures, value, (), |(), _, _| (), |opaque, _, ()| opaque)
}

/// As [`export`], for a value of a known type. What cannot be copied is held in the store.
pub fn export_holding(
    machine: &Machine,
    types: &mut Types,
    store: &mut Store,
    value: Borrowed,
    node: NodeId,
) -> Result<Value, Stop> {
    let (signatures, types, mut has_function) = (types.signatures, RefCell::new(types), None);
    let part = |node: Option<NodeId>, shape, index| {
        let types = &mut **types.borrow_mut();
        Some(match (types.known(node?)?, signatures.constructor(shape)) {
            ((Sort::Tuple, first, count), _) if index < count => types.argument(first, index),
            ((Sort::Data(_), first, 1), _) if matches!(shape, shape::NIL | shape::ARRAY) => {
                types.argument(first, 0)
            }
            ((Sort::Data(data), first, _), Some(own)) if own.data == Some(data) => {
                types.instantiate(own.fields.parts[index], first)
            }
            _ => return None,
        })
    };
    let hold = |opaque: Value, own: Borrowed, node: Option<NodeId>| {
        let (Value::Opaque(name), Some(node)) = (&opaque, node) else { return opaque };
        let mut kept = types.borrow_mut().keep(node);
        // A function may be a resumption with a heap in it, whose references must keep one type. See `types/references.rs`.
        if kept.has_variables() && *has_function.get_or_insert_with(|| holds_function(value)) {
            kept.fix_variables();
        }
        Value::Held(store.hold(own.share(), kept, name))
    };
    copy_out(machine, signatures, value, Some(node), part, hold)
}

fn holds_function(value: Borrowed) -> bool {
    let (mut pending, mut seen) = (vec![value], HashSet::new());
    while let Some(next) = pending.pop() {
        match next.view() {
            View::Function => return true,
            View::Data(_, parts) | View::Array(parts) if seen.insert(next.word()) => pending.extend(parts),
            _ => {}
        }
    }
    false
}

/// Each value has a `Note`. `part` gives that of a part by its shape and index, and `opaque` decides what stands for a
/// value that cannot be copied.
fn copy_out<Note: Copy>(
    machine: &Machine,
    signatures: &Signatures,
    value: Borrowed,
    note: Note,
    mut part: impl FnMut(Note, ShapeId, usize) -> Note,
    mut opaque: impl FnMut(Value, Borrowed, Note) -> Value,
) -> Result<Value, Stop> {
    enum Step<'a, Note> {
        Copy(Borrowed<'a>, Note),
        /// Gathers the values from a position on.
        Gather(ShapeId, usize),
    }
    let (mut steps, mut made, mut bytes) = (vec![Step::Copy(value, note)], Vec::new(), 0);
    while let Some(step) = steps.pop() {
        machine.spend(0)?;
        let copy = match step {
            Step::Gather(shape, first) => gathered(signatures, shape, made.drain(first..).collect()),
            Step::Copy(value, _)
                if let View::Floats(shape, numbers) = value.view()
                    && hidden_type(signatures, shape).is_none() =>
            {
                bytes += 2 * size_of::<Value>() * numbers.len();
                machine.reserve(bytes)?;
                gathered(signatures, shape, numbers.iter().map(|&number| Value::Float(number)).collect())
            }
            Step::Copy(value, note) => match leaf(signatures, value) {
                Ok(leaf @ Value::Opaque(_)) => opaque(leaf, value, note),
                Ok(leaf) => leaf,
                Err((shape, parts)) => {
                    steps.push(Step::Gather(shape, made.len()));
                    steps.extend(
                        parts
                            .into_iter()
                            .enumerate()
                            .rev()
                            .map(|(index, own)| Step::Copy(own, part(note, shape, index))),
                    );
                    continue;
                }
            },
        };
        bytes += 2 * size_of::<Value>() + copy.as_str().map_or(0, str::len);
        machine.reserve(bytes)?;
        made.push(copy);
    }
    Ok(made.pop().unwrap_or(Value::Unit))
}

fn gathered(signatures: &Signatures, shape: ShapeId, parts: super::value::Values) -> Value {
    match signatures.constructor(shape) {
        _ if shape == shape::ARRAY => Value::Array(parts),
        _ if shape == shape::NIL => Value::List(parts),
        Some(constructor) => Value::Data(constructor.name.clone(), parts),
        None => Value::Tuple(parts),
    }
}

/// What stands for the values of a constructor, if its type is hidden from Rust.
fn hidden_type(signatures: &Signatures, shape: ShapeId) -> Option<Value> {
    let data = signatures.data(signatures.constructor(shape)?.data?);
    data.is_hidden.then(|| Value::Opaque(data.name.clone()))
}

/// The copy of a value that has no parts to copy; or else its shape and those parts.
fn leaf<'a>(signatures: &Signatures, value: Borrowed<'a>) -> Result<Value, (ShapeId, Vec<Borrowed<'a>>)> {
    Ok(match value.view() {
        View::Int(number) => Value::Int(number),
        View::Float(number) => Value::Float(number),
        View::Text(text) => (&*text).into(),
        View::Data(shape::TUPLE, []) => Value::Unit,
        View::Data(shape::FALSE | shape::TRUE, _) => Value::Bool(value.bool()),
        View::Data(shape::NIL | shape::CONS, _) => return Err((shape::NIL, value.items().collect())),
        View::Data(shape::MAP, _) => Value::Opaque("Map".to_owned()),
        View::Data(shape::SET, _) => Value::Opaque("Set".to_owned()),
        View::Array(items) => return Err((shape::ARRAY, items.to_vec())),
        View::Data(shape, _) | View::Floats(shape, _)
            if let Some(opaque) = hidden_type(signatures, shape) =>
        {
            opaque
        }
        View::Data(shape, fields) => return Err((shape, fields.to_vec())),
        View::Foreign(foreign) => Value::Opaque(foreign.name().to_owned()),
        _ => Value::Opaque("fn".to_owned()),
    })
}
