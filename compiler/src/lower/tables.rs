//! Describes a program's declarations to the machine.

use super::domains::data_types;
use super::lowerer::representation;
use crate::core::Representation;
use crate::items::Item;
use crate::names::{EffectId, EffectKind, Target};
use crate::typed::{Checked, ExpressionKind};
use segue_vm::Native;
use segue_vm::bytecode::{Operation, Shape, Unit, shape};

/// A unit with no code, which describes every shape, operation and elaboration.
pub fn tables(checked: Checked<'_, '_>, host_effects: &[EffectId], natives: &'static [Native]) -> Unit {
    let Checked { program, names, .. } = checked;
    let has = |field, wanted| representation(checked.types, names, field) == wanted;
    let shapes = program.constructors.iter().map(|(id, constructor)| Shape {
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
    let operations = program.operations.iter().map(|(id, operation)| {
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
    Unit {
        shapes: shape::builtin().into_iter().chain(shapes).collect(),
        operations: [environment].into_iter().chain(operations).collect(),
        natives,
        targets: targets.collect(),
        data_types: if names.has_logic_variables { data_types(checked) } else { Vec::new() },
        ..Unit::default()
    }
}
