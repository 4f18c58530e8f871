//! The handlers, runners, elaborations and masks between a piece of code and the function being checked.
//!
//! Recursion can pile these up without end. Once a frame comes twice, those above that point are kept as a set,
//! which stands for any number of them in any order. Only the innermost stays exact.

use super::analysis::Analysis;
use super::domain::{Address, Bound, Context, ContextId, EnvironmentId, Frame, Root, RowId, Value, ValueId};
use super::graph::{MANY, fewer_skips, more_skips};
use crate::names::{EffectId, OperationId};
use crate::typed::Clause;
use smallvec::SmallVec;

/// How many frames are kept in order.
const MAX_FRAMES: usize = 12;

/// A frame that takes an operation.
#[derive(Clone, Copy)]
pub struct Receiver {
    pub frame: Frame,
    pub address: Address,
    pub outer: ContextId,
}

impl<'a> Analysis<'_, 'a> {
    /// The context inside a new frame, and that frame's address.
    pub(super) fn push(&mut self, frame: Frame, context: ContextId) -> (ContextId, Address) {
        let outer = match self.contexts[context] {
            Context::Frame(top, below) if let Context::Many(frames, base) = &self.contexts[below] => {
                let mut frames = frames.clone();
                if let Err(place) = frames.binary_search(&top) {
                    frames.insert(place, top);
                }
                self.contexts.add(Context::Many(frames, *base))
            }
            Context::Many(..) => context,
            _ => match self.frames(context) {
                frames if frames.len() < MAX_FRAMES && !frames.contains(&frame) => context,
                _ => self.contexts.add(Context::Many(Vec::new(), context)),
            },
        };
        (self.contexts.add(Context::Frame(frame, outer)), self.address(frame, outer))
    }

    fn address(&mut self, frame: Frame, outer: ContextId) -> Address {
        let (outer, is_shared) = match self.contexts[outer] {
            Context::Many(_, base) => (self.contexts.add(Context::Many(Vec::new(), base)), true),
            _ => (outer, false),
        };
        Address { context: self.contexts.add(Context::Frame(frame, outer)), is_shared }
    }

    pub(super) fn frames(&self, mut context: ContextId) -> Vec<Frame> {
        let mut all = Vec::new();
        loop {
            let (frames, outer) = match &self.contexts[context] {
                Context::Root(_) => return all,
                Context::Frame(frame, outer) => (std::slice::from_ref(frame), outer),
                Context::Many(frames, outer) => (&frames[..], outer),
            };
            all.extend(frames);
            context = *outer;
        }
    }

    pub(super) fn root(&self, mut context: ContextId) -> Root {
        loop {
            match self.contexts[context] {
                Context::Root(root) => return root,
                Context::Frame(_, outer) | Context::Many(_, outer) => context = outer,
            }
        }
    }

    /// The context of a `cancel` clause, whose operations go past every frame and are in no row.
    pub(super) fn host_context(&mut self, context: ContextId) -> ContextId {
        self.contexts.add(Context::Root(Root { row: None, ..self.root(context) }))
    }

    /// The frames that an operation of an effect may go to, once it has passed `skips` of them. `None` is for
    /// leaving the function.
    pub(super) fn receivers(
        &mut self,
        effect: EffectId,
        skips: u8,
        context: ContextId,
    ) -> Vec<Option<Receiver>> {
        let (mut found, mut places, mut done) = (Vec::new(), vec![(context, skips)], 0);
        while let Some(&(context, skips)) = places.get(done) {
            done += 1;
            let mut next = SmallVec::<[_; 4]>::new();
            match self.contexts[context].clone() {
                Context::Root(_) if found.iter().any(Option::is_none) => {}
                Context::Root(_) => found.push(None),
                Context::Many(frames, base) => {
                    let tops =
                        frames.into_iter().map(|frame| self.contexts.add(Context::Frame(frame, context)));
                    next.extend(tops.chain([base]).map(|context| (context, skips)));
                }
                Context::Frame(Frame::Mask(masked), outer) if masked == effect => {
                    next.push((outer, more_skips(skips, 1)))
                }
                Context::Frame(Frame::Limit(row), _) if !self.allows(Some(row), effect) => {}
                Context::Frame(frame, outer) if !self.effects_of(frame).contains(&effect) => {
                    next.push((outer, skips))
                }
                Context::Frame(frame, outer) if skips == 0 => {
                    found.push(Some(Receiver { frame, address: self.address(frame, outer), outer }));
                }
                Context::Frame(_, outer) => next.extend(fewer_skips(skips).map(|skips| (outer, skips))),
            }
            next.retain(|place| !places.contains(place));
            places.extend(next);
        }
        self.work += places.len();
        found
    }

    /// How many handlers of an effect the operations of unknown code may be masked from.
    pub(super) fn possible_skips(&self, effect: EffectId, bound: Bound) -> std::ops::RangeInclusive<u8> {
        let labels = |row: RowId| self.rows[row].labels.iter().filter(|&&label| label == effect).count();
        let most = bound.map_or(MANY, |row| labels(row).saturating_sub(1).min(MANY.into()) as u8);
        0..=if self.survey.masked.contains(&effect) { most } else { 0 }
    }

    /// The effects that a frame takes.
    pub(super) fn effects_of(&self, frame: Frame) -> Vec<EffectId> {
        match frame {
            Frame::Handler(value, _) | Frame::Runner(value) => {
                let clauses = self.clauses(value).into_iter();
                clauses.map(|(clause, _)| self.program.operations[clause.operation].effect).collect()
            }
            Frame::UnknownRunner { effects, .. } | Frame::Search(effects) => {
                self.rows[effects].labels.clone()
            }
            Frame::Elaboration(effect, _) => vec![effect],
            Frame::Mask(_) | Frame::Limit(_) => Vec::new(),
        }
    }

    pub(super) fn clause_for(
        &self,
        value: ValueId,
        operation: OperationId,
    ) -> Option<(&'a Clause<'a>, EnvironmentId)> {
        self.clauses(value).into_iter().find(|(clause, _)| clause.operation == operation)
    }

    /// The clauses of a handler, a runner or an elaboration, each with what it has captured.
    pub(super) fn clauses(&self, value: ValueId) -> Vec<(&'a Clause<'a>, EnvironmentId)> {
        match self.values[value] {
            Value::Paired(ref runners) => runners.iter().flat_map(|&runner| self.clauses(runner)).collect(),
            Value::Clauses(code, captured) => {
                let clauses = code.body.clauses().into_iter().flat_map(|clauses| clauses.operations);
                clauses.map(|clause| (clause, captured)).collect()
            }
            _ => Vec::new(),
        }
    }
}
