//! Units that can no longer change.

use crate::bytecode::Unit;
use std::sync::{Arc, OnceLock};

/// A finished unit, which any number of machines can load. It cannot change, so it is verified only once, and
/// nothing but the verifier can give the verdict.
///
/// ```compile_fail,E0596
/// let mut unit = segue_vm::SealedUnit::new(Default::default());
/// unit.code.push(0);
/// ```
#[derive(Debug)]
pub struct SealedUnit {
    /// Each machine that has loaded the unit shares it, since its closures point into the code.
    pub(crate) unit: Arc<Unit>,
    /// What the verifier said when the unit was first loaded.
    verdict: OnceLock<Result<(), String>>,
}

impl SealedUnit {
    pub fn new(unit: Unit) -> Self {
        Self { unit: Arc::new(unit), verdict: OnceLock::new() }
    }

    /// The unit, or what the verifier finds wrong with it.
    pub(crate) fn verified(&self) -> Result<Arc<Unit>, String> {
        self.verdict.get_or_init(|| self.unit.verify()).clone().map(|()| self.unit.clone())
    }
}

impl std::ops::Deref for SealedUnit {
    type Target = Unit;

    fn deref(&self) -> &Unit {
        &self.unit
    }
}
