//! Makes a handler or a runner of one effect into one of another: `h as New`.

use crate::bytecode::{ClauseKind, OperationId, shape};
use crate::raw::value::{Object, Value};
use crate::{Borrowed, Machine, Owned, Stop};
use std::ops::Range;

impl Machine {
    /// A table, or a pairing of tables, whose clauses for some operations are for those from `first` on.
    pub fn rename(
        &self,
        tables: Borrowed<'_>,
        old: Range<OperationId>,
        first: OperationId,
    ) -> Result<Owned, Stop> {
        // `None` stands for "pair the last two".
        let (mut pending, mut built) = (vec![Some(tables.0)], Vec::new());
        while let Some(task) = pending.pop() {
            let made = match task.map(|value| (value.shape(), value)) {
                Some((shape::PAIRED, pair)) => {
                    pending.extend([None, Some(pair.as_object().field(1)), Some(pair.as_object().field(0))]);
                    continue;
                }
                Some((shape::TABLE, table)) => self.rename_table(table.as_object(), &old, first),
                Some(_) => Err(Stop::fault("internal error: only a handler or a runner can be renamed")),
                None => {
                    let [right, left] = [built.pop(), built.pop()].map(|half| half.unwrap_or(Owned::UNIT));
                    Ok(self.object(shape::PAIRED, [left, right]))
                }
            };
            match made {
                Ok(made) => built.push(made),
                Err(stop) => return Err(built.into_iter().fold(stop, |stop, own| self.abandon(own, stop))),
            }
        }
        Ok(built.pop().unwrap_or(Owned::UNIT))
    }

    fn rename_table(
        &self,
        table: Object,
        old: &Range<OperationId>,
        first: OperationId,
    ) -> Result<Owned, Stop> {
        let field = |index: usize| {
            // Keys and clauses take turns, after the `return` clause.
            if index % 2 == 1
                && let (operation, kind) = ClauseKind::from_key(table.field(index).as_int())
                && old.contains(&operation)
            {
                return Owned(Value::int(kind.key(first.wrapping_add(operation - old.start))));
            }
            Owned(table.field(index).retain())
        };
        self.object_from(shape::TABLE, (0..table.size()).map(field))
    }
}
