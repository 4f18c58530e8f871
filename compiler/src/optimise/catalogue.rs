//! The program's clauses, sorted by how they can be inlined.

use super::Optimiser;
use super::clauses::Inlinable;
use super::summary::Operations;
use super::survey::Known;
use crate::core::{ClauseKind, FunctionId, OperationId};
use hashbrown::HashMap;

/// With more tables for one operation than this, each `perform` is on its own.
const MAX_CANDIDATES: usize = 256;

#[derive(Default)]
pub struct Catalogue {
    /// The code of each clause that can be inlined, by its function.
    inlinable: HashMap<FunctionId, Inlinable>,
    /// The operation of each clause.
    pub operations: HashMap<FunctionId, OperationId>,
    /// For each operation, the tables whose clause for it can be inlined anywhere, the likeliest first.
    pub candidates: HashMap<OperationId, Vec<(usize, FunctionId)>>,
    /// The operations that a loop may test for as it starts.
    pub testable: Vec<OperationId>,
    /// The operations that may capture the frame that performs them, themselves or from one of their clauses.
    pub moving: Operations,
}

impl Catalogue {
    pub fn new(optimiser: &Optimiser<'_>) -> Self {
        let (survey, mut all) = (&optimiser.survey, Self::default());
        for (index, table) in survey.tables.iter().enumerate() {
            for &(operation, kind, id) in table {
                if all.operations.insert(id, operation).is_none() {
                    all.inlinable.extend(optimiser.inlinable(operation, kind, id).map(|clause| (id, clause)));
                }
                if all.is_free(id) {
                    all.candidates.entry(operation).or_default().push((index, id));
                }
                let captures = kind == ClauseKind::Capturing
                    || (survey.capturing != Operations::NONE && optimiser.summary(id).runs_other_code());
                if captures && kind != ClauseKind::Abortive {
                    all.moving = all.moving | optimiser.bits.of(operation);
                }
            }
        }
        all.moving = all.moving | optimiser.bits.of_all(survey.open.iter().copied());
        for (&operation, candidates) in &mut all.candidates {
            // The code under an enclosed handler has its own copy, so it is not the code that has to test.
            candidates.sort_by_key(|candidate| survey.enclosed.contains(&candidate.1));
            let is_open = optimiser.only_clause(operation).is_none()
                && !optimiser.program.operations[operation as usize].is_host;
            all.testable.extend(is_open.then_some(operation));
        }
        all.testable.sort_unstable();
        all.testable.truncate(u128::BITS as usize);
        all
    }

    pub fn get(&self, clause: Option<FunctionId>) -> Option<&Inlinable> {
        self.inlinable.get(&clause?)
    }

    /// Whether a clause can be inlined whatever lies between the operation and its handler.
    fn is_free(&self, clause: FunctionId) -> bool {
        self.get(Some(clause)).is_some_and(|clause| clause.needs == Operations::NONE)
    }

    pub fn needs(&self, known: &Known) -> Operations {
        self.get(known.clause).map_or(Operations::NONE, |clause| clause.needs)
    }

    /// What finding one clause of a table shows of the `wanted` operations of its effect, if it settles them all.
    pub fn implied(
        &self,
        optimiser: &Optimiser<'_>,
        (table, operation, clause): (usize, OperationId, FunctionId),
        wanted: Operations,
    ) -> Option<Vec<Known>> {
        let survey = &optimiser.survey;
        let used = |table: usize| {
            survey.tables[table].iter().filter(|entry| {
                survey.first_of(entry.0) == survey.first_of(operation)
                    && wanted.meets(optimiser.bits.of(entry.0))
            })
        };
        // Copies of one handler may share this clause and differ in another.
        let candidates = Some(&self.candidates[&operation])
            .filter(|all| survey.is_complete && all.len() <= MAX_CANDIDATES)?;
        if !candidates.iter().filter(|other| other.1 == clause).all(|other| used(other.0).eq(used(table))) {
            return None;
        }
        let known = |&(operation, kind, id)| {
            let is_watched = survey.watches_clause(id);
            self.is_free(id).then_some(Known {
                operation,
                kind,
                clause: Some(id),
                is_watched,
                is_tested: true,
            })
        };
        used(table).map(known).collect()
    }
}
