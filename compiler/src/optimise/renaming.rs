//! Works out `h as New` where the construction of `h` is in sight, so that its clauses are inlined like any others.

use super::fold::{self, Constructions};
use super::{Optimiser, splice, tables};
use crate::core::{Atom, Computation, Function, FunctionId, OperationId, Representation, Statement};
use segue_vm::bytecode::shape;

impl Optimiser<'_> {
    /// The statements that build the table that a `Rename` gives.
    pub(super) fn rename(
        &mut self,
        function: &mut Function,
        constructions: &Constructions,
        statement: &Statement,
    ) -> Option<Vec<Statement>> {
        let Computation::Rename { from, count, to } = statement.computation else { return None };
        let (Computation::Construct(shape::TABLE), fields) =
            fold::construction(self.program, constructions, statement.arguments[0])?
        else {
            return None;
        };
        let (clauses, mut fields) =
            (tables::clauses_in(self.program, constructions, fields)?, fields.to_vec());
        if !clauses.iter().all(|clause| self.can_copy(clause.function)) {
            return None;
        }
        let mut statements = Vec::new();
        for (clause, pair) in clauses.iter().zip(fields[1..].chunks_exact_mut(2)) {
            if (from..from + count).contains(&clause.operation) {
                let operation = to + (clause.operation - from);
                let close = Computation::Close(self.clause_for(clause.function, operation));
                let closure = splice::statement(
                    function,
                    Representation::Reference,
                    close,
                    &clause.captures,
                    statement.location,
                );
                pair.copy_from_slice(&[
                    Atom::int(clause.kind.key(operation)),
                    Atom::Variable(closure.result),
                ]);
                statements.push(closure);
            }
        }
        let computation = Computation::Construct(shape::TABLE);
        statements.push(Statement { computation, arguments: fields.into(), ..statement.clone() });
        Some(statements)
    }

    /// Whether a function is optimised, and not out of the program to be worked on.
    fn can_copy(&self, id: FunctionId) -> bool {
        self.facts[id].is_some()
            && !self.program.functions[id].blocks.is_empty()
            && self.signatures[id].plain_version.is_none()
    }

    /// The later passes know a clause by its function, so each operation needs a copy of its own.
    fn clause_for(&mut self, original: FunctionId, operation: OperationId) -> FunctionId {
        if let Some(&copy) = self.renamed.get(&(original, operation)) {
            return copy;
        }
        let copy = self.reserve(original, self.signatures[original].arity);
        (self.program.functions[copy], self.facts[copy]) =
            (self.program.functions[original].clone(), self.facts[original]);
        self.renamed.insert((original, operation), copy);
        copy
    }
}
