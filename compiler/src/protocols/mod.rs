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

mod analysis;
mod automaton;
mod bounds;
mod contexts;
mod domain;
mod expressions;
mod flow;
mod frames;
mod graph;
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
use crate::typed::Checked;
use analysis::{Analysis, MAX_WORK};
use domain::{Context, EnvironmentId, Root};
use graph::Procedure;
use report::Reporter;
use search::{Exhausted, FactId, Search};
use survey::{Obligation, Subject};

/// What earlier checks of a growing program have accepted.
#[derive(Clone, Default)]
pub struct Protocols {
    globals: Vec<GlobalId>,
    /// How many `protocol` declarations are known to have no cycle.
    declarations: usize,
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
        if !diagnostics.is_empty() {
            self.globals.truncate(accepted);
        }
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
        // Limits take runs away, but they are frames, and only so many frames are kept in order. So each of the two
        // searches accepts functions that the other does not, and either is sound.
        let plain = violation(&mut analysis, &mut search, obligation, false);
        let outcome = match plain {
            Ok(Some(_)) => violation(&mut analysis, &mut search, obligation, true),
            _ => plain,
        };
        let reporter = Reporter { analysis: &analysis, search: &search, obligation };
        match outcome.or(plain) {
            Ok(end) => diagnostics.extend(end.map(|end| reporter.violation(end))),
            Err(Exhausted) => {
                let (subject, span) = reporter.subject();
                let diagnostic =
                    Diagnostic::error(format!("{subject} is too complex to check against its protocol"))
                        .label(span, format!("the check takes over {MAX_WORK} steps"));
                diagnostics.push(diagnostic.hint("use a smaller protocol, or put it on smaller functions"));
            }
        }
        // A search that gave up has left summaries unfinished.
        if outcome.is_err() {
            break;
        }
    }
    diagnostics
}

/// The end of a shortest run that breaks an obligation.
fn violation<'a>(
    analysis: &mut Analysis<'_, 'a>,
    search: &mut Search,
    obligation: Obligation<'a>,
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
    let context = analysis.contexts.add(Context::Root(Root { watched, row, has_limits, own_cancels }));
    let procedure = analysis.procedures.add(Procedure::Check(function, context));
    search.violation(analysis, procedure, automaton)
}
