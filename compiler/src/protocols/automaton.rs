//! Protocols as deterministic automata, by Thompson's construction and then subsets.
//!
//! `forever p` is a loop with no way out. No protocol is empty, so every state lies on a word or on an endless
//! run, and a sequence begins one of those exactly when it has a state.

use crate::diagnostic::Diagnostic;
use crate::graph;
use crate::names::{EffectId, OperationId, ProtocolId};
use crate::typed::{Checked, Program, Protocol, ProtocolKind, Repetition};
use hashbrown::HashMap;
use std::collections::BTreeMap;

const MAX_STATES: usize = 4_096;
/// The most parts that a protocol may have once the protocols that it names are written out.
const MAX_PARTS: usize = 20_000;
/// One level of parentheses can be a choice, a sequence and a repetition.
const MAX_DEPTH: usize = 3 * crate::syntax::MAX_NESTING;
/// Few states can still be slow to make, if each is a large set.
const MAX_WORK: usize = 5_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Symbol {
    Operation(OperationId),
    Exception(EffectId),
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Automaton {
    /// It starts in the first.
    pub states: Vec<AutomatonState>,
    /// The effects and the exceptions that the protocol mentions, sorted.
    pub watched: Vec<EffectId>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct AutomatonState {
    pub is_final: bool,
    /// Sorted. A watched symbol that is not here breaks the protocol.
    pub moves: Vec<(Symbol, u32)>,
}

impl Automaton {
    pub fn new(program: &Program<'_>, protocol: &Protocol<'_>) -> Result<Self, Box<Diagnostic>> {
        let refusal = |reason: String| {
            let diagnostic = Diagnostic::error("this protocol is too large to check");
            let hint = "split it into smaller protocols, or use `*` in place of a long count";
            Box::new(diagnostic.label(protocol.span, reason).hint(hint))
        };
        let mut builder = Builder { program, parts: vec![Part::End], visited: 0, watched: Vec::new() };
        let start = builder.add(protocol, 0, 0).ok_or_else(|| {
            refusal(format!("written out, it has over {MAX_PARTS} parts or nests over {MAX_DEPTH} deep"))
        })?;
        let Builder { parts, mut watched, .. } = builder;
        watched.sort();
        watched.dedup();
        let states = determinise(&parts, start).map_err(refusal)?;
        Ok(Self { states, watched })
    }

    pub fn watches(&self, effect: EffectId) -> bool {
        self.watched.binary_search(&effect).is_ok()
    }

    pub fn after(&self, state: u32, symbol: Symbol) -> Option<u32> {
        let moves = &self.states[state as usize].moves;
        moves.binary_search_by_key(&symbol, |step| step.0).ok().map(|index| moves[index].1)
    }

    /// Whether a symbol may come at any time, and changes nothing.
    pub fn is_indifferent_to(&self, symbol: Symbol) -> bool {
        (0..self.states.len() as u32).all(|state| self.after(state, symbol) == Some(state))
    }
}

/// Reports the protocols from `first` on that are defined in terms of themselves.
pub fn reject_cycles(Checked { program, names, .. }: Checked<'_, '_>, first: usize) -> Vec<Diagnostic> {
    let mentioned = |protocol: u32| {
        let (mut found, mut pending) = (Vec::new(), vec![program.protocols[ProtocolId(protocol)]]);
        while let Some(next) = pending.pop() {
            match next.kind {
                ProtocolKind::Named(other) => {
                    found.extend((other.0 as usize >= first).then_some((other.0, next.span)))
                }
                ProtocolKind::Operation(_) | ProtocolKind::Exception(_) => {}
                ProtocolKind::Sequence(parts) | ProtocolKind::Choice(parts) => pending.extend(parts),
                ProtocolKind::Repeat(inner, _) => pending.push(inner),
            }
        }
        found
    };
    let successors = |protocol| mentioned(protocol).into_iter().map(|found| found.0).collect();
    let components = graph::components(first as u32..names.protocols.len() as u32, successors);
    let cycles = components.into_iter().filter_map(|component| {
        let protocol = *component.iter().min()?;
        let (_, span) = mentioned(protocol).into_iter().find(|found| component.contains(&found.0))?;
        let name = names.protocols[ProtocolId(protocol)].name.text;
        let diagnostic = Diagnostic::error(format!("the protocol `{name}` is defined in terms of itself"));
        Some(diagnostic.label(span, "this leads back to it").hint("repeat with `*`, `+` or `forever`"))
    });
    cycles.collect()
}

enum Part {
    End,
    Step(Symbol, usize),
    Fork(Vec<usize>),
}

struct Builder<'c, 'a> {
    program: &'c Program<'a>,
    parts: Vec<Part>,
    visited: usize,
    watched: Vec<EffectId>,
}

impl Builder<'_, '_> {
    fn push(&mut self, part: Part) -> usize {
        self.parts.push(part);
        self.parts.len() - 1
    }

    /// The part that matches `protocol` and goes on to `next`. `None` past the limits.
    fn add(&mut self, protocol: &Protocol<'_>, next: usize, depth: usize) -> Option<usize> {
        self.visited += 1;
        if self.visited > MAX_PARTS || depth > MAX_DEPTH {
            return None;
        }
        let depth = depth + 1;
        Some(match protocol.kind {
            ProtocolKind::Named(named) => self.add(self.program.protocols[named], next, depth)?,
            ProtocolKind::Operation(operation) => {
                self.watched.push(self.program.operations[operation].effect);
                self.push(Part::Step(Symbol::Operation(operation), next))
            }
            ProtocolKind::Exception(exception) => {
                self.watched.push(exception);
                self.push(Part::Step(Symbol::Exception(exception), next))
            }
            ProtocolKind::Sequence(parts) => {
                parts.iter().try_rfold(next, |next, part| self.add(part, next, depth))?
            }
            ProtocolKind::Choice(parts) => {
                let starts = parts.iter().map(|part| self.add(part, next, depth)).collect::<Option<_>>()?;
                self.push(Part::Fork(starts))
            }
            ProtocolKind::Repeat(inner, Repetition::AtMostOnce) => {
                let start = self.add(inner, next, depth)?;
                self.push(Part::Fork(vec![start, next]))
            }
            ProtocolKind::Repeat(inner, repetition) => {
                let again = self.push(Part::End);
                let start = self.add(inner, again, depth)?;
                let way_out = (repetition != Repetition::Forever).then_some(next);
                self.parts[again] = Part::Fork([start].into_iter().chain(way_out).collect());
                if repetition == Repetition::Any { again } else { start }
            }
        })
    }
}

fn determinise(parts: &[Part], start: usize) -> Result<Vec<AutomatonState>, String> {
    let (mut marks, mut round, mut work) = (vec![0; parts.len()], 0, 0);
    let mut close = |mut pending: Vec<usize>| {
        let mut set = Vec::new();
        round += 1;
        while let Some(part) = pending.pop() {
            work += 1;
            match &parts[part] {
                _ if std::mem::replace(&mut marks[part], round) == round => {}
                Part::Fork(targets) => pending.extend(targets),
                Part::End | Part::Step(..) => set.push(part),
            }
        }
        set.sort_unstable();
        if work > MAX_WORK { Err("too many of its steps are possible at once".to_owned()) } else { Ok(set) }
    };
    let mut sets = vec![close(vec![start])?];
    let (mut numbers, mut states) = (HashMap::<_, u32>::from([(sets[0].clone(), 0)]), Vec::new());
    while let Some(set) = sets.get(states.len()) {
        let mut targets = BTreeMap::<_, Vec<_>>::new();
        for &part in set {
            if let Part::Step(symbol, next) = parts[part] {
                targets.entry(symbol).or_default().push(next);
            }
        }
        let mut state = AutomatonState { is_final: set.first() == Some(&0), moves: Vec::new() };
        for (symbol, targets) in targets {
            let number = *numbers.entry(close(targets)?).or_insert_with_key(|set| {
                sets.push(set.clone());
                sets.len() as u32 - 1
            });
            state.moves.push((symbol, number));
        }
        if sets.len() > MAX_STATES {
            return Err(format!("its automaton has over {MAX_STATES} states"));
        }
        states.push(state);
    }
    Ok(states)
}
