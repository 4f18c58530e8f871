//! Reads the clauses out of a handler or a runner whose construction is in sight.

use super::fold::{self, Constructions};
use crate::core::{
    Atom, Atoms, ClauseKind, Computation, Delimiter, FunctionId, OperationId, Program, Statement,
};
use segue_vm::bytecode::shape;

/// How many runners are looked for in one pairing.
const MAX_PAIRED: usize = 16;

#[derive(Clone)]
pub struct Clause {
    pub operation: OperationId,
    pub kind: ClauseKind,
    pub function: FunctionId,
    /// What its closure captures.
    pub captures: Atoms,
}

/// The clauses among the fields of a table.
pub fn clauses_in(program: &Program, constructions: &Constructions, fields: &[Atom]) -> Option<Vec<Clause>> {
    let clause = |pair: &[Atom]| {
        let (operation, kind) = ClauseKind::from_key(fold::int(pair[0])?);
        let (Computation::Close(function), captures) = fold::construction(program, constructions, pair[1])?
        else {
            return None;
        };
        Some(Clause { operation, kind, function, captures: captures.into() })
    };
    fields.get(1..)?.chunks_exact(2).map(clause).collect()
}

/// The operand of a `handle` or a `using`.
pub fn operand(statement: &Statement) -> Option<Atom> {
    let Computation::Enter(delimiter @ (Delimiter::Handler | Delimiter::Runner), _) = statement.computation
    else {
        return None;
    };
    Some(statement.arguments[statement.arguments.len() - delimiter.operand_count()])
}

/// The clauses that a `handle` or a `using` installs.
pub fn installed(
    program: &Program,
    constructions: &Constructions,
    statement: &Statement,
) -> Option<Vec<Clause>> {
    let (mut clauses, mut pending) = (Vec::new(), vec![operand(statement)?]);
    for _ in 0..2 * MAX_PAIRED {
        let Some(atom) = pending.pop() else { return Some(clauses) };
        match fold::construction(program, constructions, atom)? {
            (Computation::Construct(shape::TABLE), fields) => {
                clauses.extend(clauses_in(program, constructions, fields)?)
            }
            (Computation::Construct(shape::PAIRED), halves) => pending.extend(halves),
            _ => return None,
        }
    }
    None
}
