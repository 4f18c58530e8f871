//! Units that can no longer change.

use crate::bytecode::Unit;
use crate::jit::Survey;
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
    /// What the translation to native code needs to know of the whole unit.
    survey: OnceLock<Arc<Survey>>,
}

impl SealedUnit {
    pub fn new(unit: Unit) -> Self {
        Self { unit: Arc::new(unit), verdict: OnceLock::new(), survey: OnceLock::new() }
    }

    /// The unit, or what the verifier finds wrong with it.
    pub(crate) fn verified(&self) -> Result<Arc<Unit>, String> {
        self.verdict.get_or_init(|| self.unit.verify()).clone().map(|()| self.unit.clone())
    }

    /// The unit has to be verified first.
    pub(crate) fn survey(&self) -> Arc<Survey> {
        self.survey.get_or_init(|| Arc::new(Survey::new(&self.unit))).clone()
    }
}

impl std::ops::Deref for SealedUnit {
    type Target = Unit;

    fn deref(&self) -> &Unit {
        &self.unit
    }
}
