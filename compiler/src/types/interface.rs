//! What one module shows of itself to the check of another.

use super::display::Printer;
use super::facts::{Fact, Facts, Imperative};
use super::store::{TypeId, Types};
use crate::names::{EffectId, GlobalId, ModuleId, Names, Target};
use crate::source::Span;
use hashbrown::HashMap;
use std::sync::Arc;

/// All that a use of a value is checked against.
#[derive(Clone)]
pub struct Scheme {
    /// Its type, with its variables quantified.
    pub known: TypeId,
    /// `None` if there is nothing more to know.
    pub facts: Option<Arc<Facts>>,
}

impl Scheme {
    pub(super) fn new(known: TypeId, facts: Facts) -> Self {
        Self { known, facts: (!facts.is_empty()).then(|| Arc::new(facts)) }
    }

    pub fn facts(&self) -> &Facts {
        self.facts.as_deref().unwrap_or(Facts::NONE)
    }
}

/// A module as other modules see it. Together with its declarations of types and effects, this is all that their
/// check reads of it.
#[derive(Clone, Default)]
pub struct Interface {
    /// Its functions, `let`s, tests, equations, constructors and operations.
    pub(super) values: HashMap<Target, Scheme>,
    /// Its `let`s that are elaborations, which an implicit `elab` uses without naming them.
    pub(super) elaborations: Vec<GlobalId>,
    /// Each `mask` in it. No module may mask what one has among its `targets`.
    pub(super) masks: Vec<(EffectId, Span)>,
    /// The effects that its elaborations use without their operations saying so.
    pub(super) targets: Vec<(EffectId, Span)>,
    /// Whether it declares a type of references, as only the library can.
    pub(super) has_references: bool,
}

impl Interface {
    pub fn value(&self, target: Target) -> Option<&Scheme> {
        self.values.get(&target)
    }

    /// A line for each value, sorted. While the lines stay the same, so does the check of every other module.
    pub fn describe<'a>(&self, names: &Names<'a>, types: &Types<'a>) -> Vec<String> {
        let effect = |effect: EffectId| names.effects[effect].name.text;
        let values = self.values.iter().map(|(&target, scheme)| {
            let (facts, mut printer) = (scheme.facts(), Printer::new(names, types, &[scheme.known]));
            let mut parts = vec![format!("{}: {}", names.name_of(target).text, printer.show(scheme.known))];
            parts.extend(facts.reached.iter().map(|reached| match reached.0 {
                Fact::Masks(masked) => format!("masks {}", effect(masked)),
                Fact::ReceivesMask(masked) => format!("may be handed a mask of {}", effect(masked)),
                Fact::TwiceInCancel(twice) => format!("has {} twice in a cancel", effect(twice)),
                Fact::MakesCells => "makes references".to_owned(),
                Fact::StoresInClause => "stores in a clause".to_owned(),
                Fact::TrustsClauses => "trusts clauses not to store".to_owned(),
                Fact::MakesNever => "may make a Never".to_owned(),
                Fact::Unfinished(_) => "unfinished".to_owned(),
            }));
            parts.extend(facts.shared.iter().map(|&shared| format!("shares {}", effect(shared))));
            let mut variables: Vec<_> = facts
                .imperative
                .iter()
                .map(|&(variable, grade)| {
                    let verb = if grade == Imperative::Stored { "stores" } else { "passes" };
                    format!("{verb} {}", printer.show(variable))
                })
                .collect();
            variables.extend(facts.agreements.iter().map(|agreement| {
                format!("{} agrees with {}", printer.show_row(agreement.row), printer.show(agreement.label))
            }));
            variables.sort();
            parts.append(&mut variables);
            parts.join("; ")
        });
        let targets = self.targets.iter().map(|target| format!("targets {}", effect(target.0)));
        let mut lines: Vec<_> = values.chain(targets).collect();
        lines.sort();
        lines.dedup();
        lines
    }
}

/// The module whose interface has a value. A local is in none, and neither is an exception or a signal.
pub fn module_of(names: &Names<'_>, target: Target) -> Option<ModuleId> {
    Some(match target {
        Target::Global(global) => names.globals[global].module,
        Target::Constructor(constructor) => names.data[names.constructors[constructor].data?].module,
        Target::Operation(operation) => names.effects[names.operations[operation].effect].module,
        _ => return None,
    })
}
