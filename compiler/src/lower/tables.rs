//! Describes a program's declarations to the machine.

use super::domains::data_types;
use super::lowerer::representation;
use crate::core::Representation;
use crate::items::Item;
use crate::names::{ConstructorId, EffectId, EffectKind, Target};
use crate::typed::{Checked, ExpressionKind};
use segue_vm::Native;
use segue_vm::bytecode::{DataType, Operation, Shape, Shared, Unit, shape};
use std::sync::Arc;

/// The tables of the last unit. Declarations are only ever added, so the next unit starts its own with these.
#[derive(Clone, Default)]
pub struct Tables {
    shapes: Shared<Shape>,
    operations: Shared<Operation>,
    data_types: Shared<DataType>,
}

impl Tables {
    pub fn of(unit: &Unit) -> Self {
        Self {
            shapes: unit.shapes.clone(),
            operations: unit.operations.clone(),
            data_types: unit.data_types.clone(),
        }
    }
}

fn extended<T>(last: &Shared<T>, new: impl IntoIterator<Item = T>) -> Shared<T> {
    let mut new = new.into_iter().map(Arc::new).peekable();
    if new.peek().is_none() { last.clone() } else { last.iter().cloned().chain(new).collect() }
}

/// A unit with no code, which describes every shape, operation and elaboration.
pub fn tables(
    checked: Checked<'_, '_>,
    host_effects: &[EffectId],
    natives: &'static [Native],
    last: &Tables,
) -> Unit {
    let Checked { program, names, .. } = checked;
    let has = |field, wanted| representation(checked.types, names, field) == wanted;
    let builtin = if last.shapes.is_empty() { shape::builtin().into_iter().collect() } else { Vec::new() };
    let first = last.shapes.len().saturating_sub(shape::FIRST_DECLARED as usize);
    let constructors = (first as u32..).map(ConstructorId).zip(program.constructors.values().skip(first));
    let shapes = constructors.map(|(id, constructor)| Shape {
        name: constructor.name.into(),
        type_name: names.constructors[id].data.map_or("", |data| program.data[data].name).into(),
        field_names: constructor.field_names.iter().map(|&name| name.into()).collect(),
        is_queue: names.item(Item::Queue) == Some(Target::Constructor(id)),
        // The library's native functions build and read its types as plain values.
        is_flat: (1..=shape::MAX_SMALL_FIELDS).contains(&constructor.fields.len())
            && constructor.fields.iter().all(|&field| has(field, Representation::Float))
            && names.constructors[id]
                .data
                .is_some_and(|data| !names.modules[names.data[data].module].is_library),
        immediate_fields: (0..u32::BITS)
            .zip(constructor.fields)
            .fold(0, |set, (index, &field)| set | u32::from(has(field, Representation::Immediate)) << index),
    });
    let operations =
        program.operations.iter().skip(last.operations.len().saturating_sub(1)).map(|(id, operation)| {
            let raises = operation.listed.iter().filter_map(|&effect| match names.effects[effect].kind {
                EffectKind::Exception(payload) => Some(payload.shape()),
                _ => None,
            });
            Operation {
                name: names.operation_name(id).into(),
                is_host: host_effects.contains(&operation.effect)
                    || Item::HIDDEN_HOST_EFFECTS
                        .iter()
                        .any(|&item| names.effect_item(item) == Some(operation.effect)),
                raises: raises.collect(),
            }
        });
    let environment = Operation { name: Item::Env.name().into(), ..Operation::default() };
    // A target with parameters is in the row of each call, so the machine need not look for it.
    let targets = program.elaborations.iter().map(|expression| {
        let ExpressionKind::Elaboration(elaboration) = expression.kind else { return Default::default() };
        let plain = elaboration.targets.iter().filter(|&&target| names.effects[target].parameters.is_empty());
        plain.map(|target| target.0).collect()
    });
    let data_types =
        if names.has_logic_variables { data_types(checked, last.data_types.len()) } else { Vec::new() };
    Unit {
        shapes: extended(&last.shapes, builtin.into_iter().chain(shapes)),
        operations: extended(
            &last.operations,
            last.operations.is_empty().then_some(environment).into_iter().chain(operations),
        ),
        natives,
        targets: targets.collect(),
        data_types: extended(&last.data_types, data_types),
        ..Unit::default()
    }
}
