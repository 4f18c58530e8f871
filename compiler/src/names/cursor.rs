//! What could be written at one place, for completion in an editor.

use super::lookup::Wanted;
use super::{ModuleId, Names, Namespace, Resolver, Target};
use crate::syntax::ast::{NodeId, Path};

/// A place in the source. The resolver fills in the rest when it meets a name there.
#[derive(Clone)]
pub struct Cursor {
    pub offset: u32,
    pub module: Option<ModuleId>,
    /// The locals that are in scope.
    pub locals: Vec<NodeId>,
    wanted: Vec<Wanted>,
}

impl Cursor {
    pub fn new(offset: u32) -> Self {
        Self { offset, module: None, locals: Vec::new(), wanted: Vec::new() }
    }

    /// Whether a name for this target would fit. Where no name was met, any would.
    pub fn accepts(&self, names: &Names, target: Target) -> bool {
        // In a row, the only types that fit are the aliases of rows.
        if let (Target::Type(data), true) = (target, self.wanted.contains(&Wanted::Any(Namespace::Effect))) {
            return names.aliased_row(data).is_some();
        }
        let fits = |wanted: &Wanted| wanted.namespace() == target.namespace() && wanted.accepts(target);
        self.wanted.is_empty() || self.wanted.iter().any(fits)
    }

    pub fn is_in_expression(&self) -> bool {
        self.wanted.contains(&Wanted::Any(Namespace::Value))
    }
}

impl<'a> Resolver<'a> {
    /// Notes what a path has to be, if it is at the cursor, and then gives the cursor.
    pub(super) fn meet_cursor(&mut self, from: ModuleId, path: &Path, wanted: Wanted) -> Option<&mut Cursor> {
        let cursor = self.cursor.as_mut().filter(|cursor| path.name.span.start == cursor.offset)?;
        cursor.module = Some(from);
        cursor.wanted.push(wanted);
        Some(cursor)
    }
}
