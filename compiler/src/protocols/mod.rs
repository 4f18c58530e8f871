//! Checks the order of operations against `follows`, after the type-and-effect system of Dagnino, Giannini and
//! Zucca, whose effects are sets of sequences and whose handlers are filters on them.
//!
//! ```text
//! fn visit(late) follows open pass* close { open(); if late { pass() } else { close() } }
//!                                           step 1            step 2, and then it returns too early
//! ```
//!
//! A protocol becomes an [`automaton`]. The code that a function reaches becomes a flow [`graph`], specialised on
//! the functions ([`values`]) and the handlers ([`contexts`]) that are known. The [`search`] runs the one over the
//! other. Every approximation adds runs, so a function that is accepted has no run outside its protocol.
//! The one exception is a [`hidden`] `cancel` clause, which gets a warning.

mod analysis;
mod automaton;
mod bounds;
mod contexts;
mod domain;
mod expressions;
mod flow;
mod frames;
mod graph;
mod hidden;
mod interned;
mod limits;
mod operations;
mod report;
mod routes;
mod search;
mod searches;
mod survey;
mod unknown;
mod values;

use crate::diagnostic::Diagnostic;
use crate::names::GlobalId;
use crate::source::Span;
use crate::typed::Checked;
use analysis::{Analysis, MAX_WORK};
use domain::{Context, EnvironmentId, Root};
use graph::Procedure;
use hashbrown::HashSet;
use hidden::{Hidden, Source};
use report::Reporter;
use search::{Exhausted, FactId, Search};
use survey::{Obligation, Subject};

/// What earlier checks of a growing program have accepted.
#[derive(Clone, Default)]
pub struct Protocols {
    globals: Vec<GlobalId>,
    /// How many `protocol` declarations are known to have no cycle.
    declarations: usize,
    /// Where the functions are that have had a warning.
    warned: HashSet<Option<Span>>,
}

impl Protocols {
    /// Checks new globals, which have no other errors. A new mask, elaboration or `cancel` clause widens what
    /// unknown code may do, so the old ones are checked again with them.
    pub fn check(&mut self, checked: Checked<'_, '_>, new: &[GlobalId]) -> Vec<Diagnostic> {
        let first_declaration = std::mem::replace(&mut self.declarations, checked.program.protocols.len());
        let (accepted, mut diagnostics) =
            (self.globals.len(), automaton::reject_cycles(checked, first_declaration));
        self.globals.extend(new);
        if checked.names.has_follows && diagnostics.is_empty() {
            diagnostics = check(checked, &self.globals);
        }
        if diagnostics.iter().any(Diagnostic::is_error) {
            self.globals.truncate(accepted);
        }
        diagnostics.retain(|diagnostic| diagnostic.is_error() || self.warned.insert(diagnostic.span()));
        diagnostics
    }
}

fn check(checked: Checked<'_, '_>, globals: &[GlobalId]) -> Vec<Diagnostic> {
    let (survey, mut diagnostics) = survey::survey(checked, globals);
    let mut analysis = Analysis::new(checked, &survey);
    let protocols = survey.obligations.iter().map(|obligation| obligation.protocol);
    if let Err(refusal) =
        protocols.chain(survey.promises.iter().copied()).try_for_each(|next| analysis.add_protocol(next))
    {
        diagnostics.push(*refusal);
    }
    if !diagnostics.is_empty() {
        return diagnostics;
    }
    let mut search = Search::default();
    for &obligation in &survey.obligations {
        let (outcome, is_unfinished) = violation(&mut analysis, &mut search, obligation, &Hidden::default());
        let reporter = Reporter { analysis: &analysis, search: &search, obligation };
        match outcome {
            Ok(end) => diagnostics.extend(end.map(|end| reporter.violation(end))),
            Err(Exhausted) => {
                let (subject, span) = reporter.subject();
                let diagnostic =
                    Diagnostic::error(format!("{subject} is too complex to check against its protocol"))
                        .label(span, format!("the check takes over {MAX_WORK} steps"));
                diagnostics.push(diagnostic.hint("use a smaller protocol, or put it on smaller functions"));
            }
        }
        if is_unfinished {
            break;
        }
    }
    if diagnostics.is_empty() { warnings(&mut analysis, &mut search, globals) } else { diagnostics }
}

/// Checks the program's accepted functions again, with the `cancel` clauses that unknown code may hide.
fn warnings(analysis: &mut Analysis<'_, '_>, search: &mut Search, globals: &[GlobalId]) -> Vec<Diagnostic> {
    const FOR_CALLS: &str = "a `cancel` clause's effects are in no row, so code that is not known may have them; \
        name them in the row of the function that has the clause, or let the protocol allow them there";
    const FOR_DROPS: &str = "a value that this function is given may hold a resumption with that clause; \
        let the protocol allow its steps at any time, or move the clean-up out of the resumption";
    let (survey, sources) = (analysis.survey, &analysis.names.sources);
    let own: Vec<_> =
        survey.obligations.iter().filter(|own| !sources.is_library(own.protocol.span)).collect();
    if own.is_empty() || survey.cancel_effects.is_empty() {
        return Vec::new();
    }
    let (all, mut warnings) = (analysis.find_hidden(globals), Vec::new());
    for &obligation in own {
        let Hidden { in_functions, in_resumptions } = analysis.hidden_from(obligation, &all);
        let calls = Hidden { in_functions, ..Hidden::default() };
        let drops = Hidden { in_resumptions, ..Hidden::default() };
        for (hidden, sources, hint) in
            [(&calls, &calls.in_functions, FOR_CALLS), (&drops, &drops.in_resumptions, FOR_DROPS)]
        {
            if sources.is_empty() {
                continue;
            }
            match violation(analysis, search, obligation, hidden) {
                (_, true) => return warnings,
                (Ok(Some(end)), _) => {
                    warnings
                        .push(Reporter { analysis, search, obligation }.hidden_violation(end, sources, hint));
                    break;
                }
                _ => {}
            }
        }
    }
    warnings
}

/// The end of a shortest run that breaks an obligation, and whether a search gave up. That leaves summaries unfinished,
/// so no other search can follow.
fn violation<'a>(
    analysis: &mut Analysis<'_, 'a>,
    search: &mut Search,
    obligation: Obligation<'a>,
    hidden: &Hidden,
) -> (Result<Option<FactId>, Exhausted>, bool) {
    // Limits take runs away, but they are frames, and only so many frames are kept in order. So each of the two
    // searches accepts functions that the other does not, and either is sound.
    let plain = search_once(analysis, search, obligation, hidden, false);
    let outcome = match plain {
        Ok(Some(_)) => search_once(analysis, search, obligation, hidden, true),
        _ => plain,
    };
    (outcome.or(plain), outcome.is_err())
}

fn search_once<'a>(
    analysis: &mut Analysis<'_, 'a>,
    search: &mut Search,
    obligation: Obligation<'a>,
    hidden: &Hidden,
    has_limits: bool,
) -> Result<Option<FactId>, Exhausted> {
    analysis.work = 0;
    analysis.versions.clear();
    let (locals, outside) = (&analysis.program.locals, EnvironmentId::EMPTY);
    let (function, row) = match obligation.subject {
        Subject::Global(global, _) => (analysis.global_value(global), analysis.global_bound(global)),
        Subject::Local(local, _) => {
            (analysis.local_value(local, outside), analysis.function_bound(locals[local].ty))
        }
        Subject::Lambda(lambda) => (analysis.value(lambda, outside), analysis.function_bound(lambda.ty)),
        Subject::Argument(argument, parameter) => {
            (analysis.value(argument, outside), analysis.function_bound(locals[parameter].ty))
        }
    };
    let automaton = analysis.protocol_automata[&obligation.protocol.span];
    let watched = analysis.row_of(analysis.automata[automaton].watched.clone(), false);
    let own_cancels =
        if has_limits { analysis.survey.cancels_reached_by(obligation.owner) } else { Vec::new() };
    let own_cancels = analysis.row_of(own_cancels, false);
    let mut row_of =
        |sources: &[Source]| analysis.row_of(sources.iter().map(|source| source.effect).collect(), false);
    let (hidden_cancels, dropped_cancels) = (row_of(&hidden.in_functions), row_of(&hidden.in_resumptions));
    let root = Root { watched, row, has_limits, own_cancels, hidden_cancels, dropped_cancels };
    let context = analysis.contexts.add(Context::Root(root));
    let procedure = analysis.procedures.add(Procedure::Check(function, context));
    search.violation(analysis, procedure, automaton)
}
