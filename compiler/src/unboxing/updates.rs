//! Updates a large record in place, field by field, where building it anew would move every field out and back.
//!
//! A field that is going to be replaced is cleared as soon as it has been read. Its old value is then not shared
//! with the record, and can be changed in place as well.
//!
//! ```text
//! match s { S(a, b, c, ...) => b2 = push(b, x); S(a, b2, c, ...) }
//! match s { S(_, b, _, ...) => t = set field 1(s, ()); b2 = push(b, x); set field 1(t, b2) }
//! ```

use crate::core::{
    ArmKey, Atom, Atoms, BlockId, Computation, Exit, Function, LocationId, MAX_INLINE_FIELDS, Program,
    Representation, Statement, Variable,
};
use hashbrown::{HashMap, HashSet};
use segue_vm::bytecode::Shape;
use std::collections::BTreeMap;

/// A record that a match takes apart for the last time.
struct Opened {
    record: Atom,
    key: ArmKey,
    /// The fields to clear: those that some update replaces, and that may be objects.
    cleared: Vec<u32>,
    is_updated: bool,
}

pub fn introduce(program: &Program, function: &mut Function, shapes: &[std::sync::Arc<Shape>]) {
    let is_large = |statement: &Statement| match statement.computation {
        Computation::Construct(shape) => {
            statement.arguments.len() > MAX_INLINE_FIELDS && !program.flat_shapes.contains(&shape)
        }
        _ => false,
    };
    if !function.statements().any(is_large) {
        return;
    }
    let live = function.live_variables(|_| true);
    // The records by the block that gets their fields, and where each field came from.
    let (mut records, mut origins) = (BTreeMap::new(), HashMap::new());
    for block in function.blocks.values() {
        let Exit::Match(record @ Atom::Variable(subject), arms, _) = &block.exit else { continue };
        for arm in arms.iter().filter(|arm| !live[arm.target].contains(subject.0)) {
            records.insert(
                arm.target,
                Opened { record: *record, key: arm.key, cleared: Vec::new(), is_updated: false },
            );
            let fields = function.blocks[arm.target].parameters.iter().zip(&arm.fields);
            origins.extend(fields.map(|(&own, &field)| (Atom::Variable(own), (arm.target, field))));
        }
    }
    let is_kept = |home, field: u32, atom: &Atom| origins.get(atom) == Some(&(home, field));
    let mut updates = HashMap::new();
    for statement in function.statements().filter(|statement| is_large(statement)) {
        let Computation::Construct(shape) = statement.computation else { continue };
        let fields = || (0..).zip(&statement.arguments);
        let home = fields().find_map(|(field, atom)| origins.get(atom).filter(|origin| origin.1 == field));
        let Some((home, opened)) = home.and_then(|&(home, _)| Some((home, records.get_mut(&home)?))) else {
            continue;
        };
        let changed: Vec<_> = fields().filter(|&(field, atom)| !is_kept(home, field, atom)).collect();
        if opened.key == ArmKey::of(shape, statement.arguments.len())
            && 3 * changed.len() <= statement.arguments.len()
        {
            let immediates = shapes[shape as usize].immediate_fields;
            let may_be_object = |&&(field, &atom): &&(u32, &Atom)| {
                immediates.checked_shr(field).unwrap_or(0) & 1 == 0
                    && program.representation(function, atom) != Representation::Float
            };
            opened.cleared.extend(changed.iter().filter(may_be_object).map(|change| change.0));
            opened.is_updated = true;
            updates.insert(statement.result, home);
        }
    }

    records.retain(|_, opened| opened.is_updated);
    for (&home, opened) in &mut records {
        opened.cleared.sort_unstable();
        opened.cleared.dedup();
        let (mut clearing, location) = (Vec::new(), function.blocks[home].location);
        let cleared = opened.cleared.iter().map(|&field| (field, Atom::UNIT));
        opened.record = set_fields(function, opened.record, cleared, location, &mut clearing);
        function.blocks[home].statements.splice(..0, clearing);
    }
    for id in function.blocks.ids() {
        let mut statements = Vec::new();
        for mut statement in std::mem::take(&mut function.blocks[id].statements) {
            if let Some(&home) = updates.get(&statement.result) {
                let opened = &records[&home];
                let changed = (0..).zip(std::mem::take(&mut statement.arguments)).filter(|(field, atom)| {
                    !is_kept(home, *field, atom) || opened.cleared.binary_search(field).is_ok()
                });
                let record =
                    set_fields(function, opened.record, changed, statement.location, &mut statements);
                (statement.computation, statement.arguments) =
                    (Computation::Alias, Atoms::from_elem(record, 1));
            }
            statements.push(statement);
        }
        function.blocks[id].statements = statements;
    }
    drop_unread_fields(function, &records.into_keys().collect());
}

fn set_fields(
    function: &mut Function,
    record: Atom,
    fields: impl Iterator<Item = (u32, Atom)>,
    location: LocationId,
    statements: &mut Vec<Statement>,
) -> Atom {
    fields.fold(record, |record, (field, value)| {
        let (result, arguments) =
            (function.variables.push(Representation::Reference), Atoms::from_buf([record, value]));
        statements.push(Statement { result, computation: Computation::SetField(field), arguments, location });
        Atom::Variable(result)
    })
}

fn drop_unread_fields(function: &mut Function, homes: &HashSet<BlockId>) {
    let uses = function.use_counts();
    for id in function.blocks.ids() {
        let mut exit = std::mem::replace(&mut function.blocks[id].exit, Exit::Unreachable);
        if let Exit::Match(_, arms, _) = &mut exit {
            for arm in arms.iter_mut().filter(|arm| homes.contains(&arm.target)) {
                let parameters = &mut function.blocks[arm.target].parameters;
                let read =
                    parameters.iter().zip(&arm.fields).filter(|(own, _): &(&Variable, _)| uses[**own] > 0);
                (*parameters, arm.fields) = read.unzip();
            }
        }
        function.blocks[id].exit = exit;
    }
}
