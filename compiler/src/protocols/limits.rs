//! The row that a call is held to, whatever code it comes to.
//!
//! `stream::to_list(s)` calls functions that the check cannot follow, in a row that is a variable. But if `s` is a
//! `Stream[Int, <>]`, the type of that call says that none of them has an effect. Such a call gets a
//! [`Frame::Limit`], which nothing outside its row passes.
//!
//! Inference makes a row that is free to be anything the same as the row around the call, and so hides that a function
//! is pure. So a second bound comes from where the callee and the arguments were made. A row variable brings in no
//! effect by itself: all that they can do is named by the expressions that they came from, or by the types of the
//! parameters and the globals that those mention. After `let (next, _) = (fn(n) { n + 1 }, 0)`, that is nothing.

use super::analysis::Analysis;
use super::bounds::mentions;
use super::domain::{Bound, Code, Context, ContextId, Frame, Row, RowId};
use super::survey::Binding;
use crate::names::{DataId, EffectId, EffectKind};
use crate::typed::{Call, ExpressionKind, LocalId, Primitive, visit};
use crate::types::{Head, Kind, Type, TypeId};
use hashbrown::HashSet;

/// What a variable at the end of a row stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Tails {
    /// Any effects, since somebody else chooses it.
    Open,
    /// None, since the type is a scheme, and each use of it chooses anew.
    Quantified,
}

/// The effects that some types name.
#[derive(Default)]
struct Named {
    labels: Vec<EffectId>,
    /// Whether any of the types holds a function, a handler, a runner or an elaboration.
    has_code: bool,
    /// Whether any has a variable in the place of a type.
    has_variable: bool,
}

impl<'a> Analysis<'_, 'a> {
    /// The row that a call is held to and the context inside it, if this search has limits and that says anything.
    pub(super) fn limit(&mut self, call: &'a Call<'a>, context: ContextId) -> Option<(RowId, ContextId)> {
        // The library has casts, so only the types that it shows to programs are trusted.
        if !self.root(context).has_limits || self.names.sources.is_library(call.callee.span) {
            return None;
        }
        if !self.limits.contains_key(&call.callee.id) {
            let (typed, made) = (self.function_bound(call.callee.ty), self.origin_bound(call));
            let row = self.both(typed, made);
            self.limits.insert(call.callee.id, row);
        }
        let row = self.limits[&call.callee.id]?;
        // Two limits with nothing between them are one, so recursion does not pile them up.
        let (merged, outer) = match self.contexts[context] {
            Context::Frame(Frame::Limit(around), outer) => (self.both(Some(row), Some(around))?, outer),
            _ => (row, context),
        };
        Some((row, self.push(Frame::Limit(merged), outer).0))
    }

    /// What is within two bounds.
    fn both(&mut self, first: Bound, second: Bound) -> Bound {
        let (Some(first), Some(second)) = (first, second) else { return first.or(second) };
        let Row { mut labels, has_signals } = self.rows[first].clone();
        labels.retain(|&label| self.allows(Some(second), label));
        labels.dedup();
        Some(self.row_of(labels, has_signals && self.rows[second].has_signals))
    }

    /// All that a call can do, by where its callee and its arguments come from.
    fn origin_bound(&mut self, call: &'a Call<'a>) -> Bound {
        let operands = [&call.callee].into_iter().chain(call.arguments);
        let mut pending: Vec<Code<'a>> =
            operands.filter(|operand| !self.is_inert(operand.ty)).map(Code::from).collect();
        let (mut labels, mut seen, mut walked) = (Vec::new(), HashSet::<LocalId>::new(), HashSet::new());
        while let Some(code) = pending.pop() {
            if !walked.insert(code.body.id) {
                continue;
            }
            self.add_mentioned(code, &mut labels)?;
            let mut locals = Vec::new();
            visit::free_locals(code.parameters, code.body, &mut |local| {
                locals.extend(seen.insert(local).then_some(local))
            });
            for local in locals {
                let declared = self.program.locals[local];
                match self.survey.bindings.get(&local) {
                    _ if self.is_inert(declared.ty) => {}
                    Some(&(Binding::Let(value) | Binding::Part(value))) => pending.push(value.into()),
                    Some(&Binding::Function(function)) => pending.push(function.into()),
                    Some(&Binding::Callback { call, argument, position })
                        if let Some(suppliers) = self.suppliers(call, argument, position) =>
                    {
                        pending.extend(suppliers)
                    }
                    _ => labels.extend(self.named_in(declared.ty, Tails::Open)?.labels),
                }
            }
        }
        labels.sort();
        labels.dedup();
        labels.iter().all(|&label| self.brings_no_code(label)).then(|| self.row_of(labels, false))
    }

    /// The arguments of a call that a parameter of its callback has to get its values from, if the callee's type tells.
    /// In `list::each(items, fn(item) { ... })`, the type of `item` is a variable that only `items` can supply.
    fn suppliers(&self, call: &'a Call<'a>, argument: usize, position: usize) -> Option<Vec<Code<'a>>> {
        let (types, ExpressionKind::Global(callee)) = (self.types, call.callee.kind) else { return None };
        let function = types.as_function(self.program.global_type(callee))?;
        let callback = types.as_function(*function.parameters.get(argument)?)?;
        let variable = types.resolve(*callback.parameters.get(position)?);
        // The callback may give such a value back, a handler may answer with one, or the result may take one later.
        let mut elsewhere = vec![callback.result, callback.row, function.row];
        elsewhere.extend(callback.parameters.iter().filter(|&&other| types.resolve(other) != variable));
        let is_data = |ty| self.named_in(ty, Tails::Quantified).is_some_and(|named| !named.has_code);
        elsewhere.extend((!is_data(function.result)).then_some(function.result));
        if !matches!(types.get(variable), Type::Generic { .. }) || mentions(types, elsewhere, variable) {
            return None;
        }
        let others = function.parameters.iter().zip(call.arguments).enumerate();
        let suppliers =
            others.filter(|&(index, (&ty, _))| index != argument && mentions(types, vec![ty], variable));
        // A function could make its results from any other argument.
        suppliers.map(|(_, (&ty, supplier))| is_data(ty).then(|| supplier.into())).collect()
    }

    /// Adds the effects that some code names, itself or by the globals that it mentions. `None` if it may have others.
    fn add_mentioned(&mut self, code: Code<'a>, labels: &mut Vec<EffectId>) -> Option<()> {
        let (program, mut is_plain, mut schemes) = (self.program, true, HashSet::new());
        visit::descendants(code.body, &mut |expression| {
            self.work += 1;
            match expression.kind {
                ExpressionKind::Global(global) => _ = schemes.insert(program.global_type(global)),
                ExpressionKind::Operation(operation) => _ = schemes.insert(program.operations[operation].ty),
                ExpressionKind::Perform(call) => _ = schemes.insert(program.operations[call.operation].ty),
                ExpressionKind::Raise(label, _) | ExpressionKind::Mask(label, _) => labels.push(label),
                ExpressionKind::Fold(fold) => {
                    is_plain &= fold.steps.iter().all(|step| step.primitive != Primitive::Unify)
                }
                ExpressionKind::Force(..)
                | ExpressionKind::PerformHigherOrder(_)
                | ExpressionKind::Choose(_)
                | ExpressionKind::LogicVariable
                | ExpressionKind::Elab(..)
                | ExpressionKind::Kill(..) => is_plain = false,
                _ => {}
            }
        });
        for scheme in schemes {
            labels.extend(self.named_in(scheme, Tails::Quantified)?.labels);
        }
        (is_plain && !self.is_exhausted()).then_some(())
    }

    /// Whether nothing that can be got out of a value of a type has an effect.
    fn is_inert(&self, ty: TypeId) -> bool {
        self.named_in(ty, Tails::Open).is_some_and(|named| named.labels.is_empty())
    }

    /// Whether a value of a type is sure to hold no code.
    pub(super) fn is_data(&self, ty: TypeId) -> bool {
        self.named_in(ty, Tails::Open).is_some_and(|named| !named.has_code && !named.has_variable)
    }

    /// Whether no answer to an effect, and no exception, can bring in a function that does more than is named.
    pub(super) fn brings_no_code(&self, label: EffectId) -> bool {
        let (effect, is_data) = (&self.names.effects[label], |ty| self.is_data(ty));
        let gives_data = |&operation: &_| {
            let function = self.types.as_function(self.program.operations[operation].ty);
            !self.can_return(operation) || function.is_some_and(|function| is_data(function.result))
        };
        match effect.kind {
            EffectKind::Exception(payload) => {
                self.program.constructors[payload].fields.iter().all(|&field| is_data(field))
            }
            // The library's own effects keep values of any type behind casts.
            EffectKind::Ordinary
                if !self.names.modules[effect.module].is_library
                    || self.program.host_effects.contains(&label) =>
            {
                effect.operations.iter().all(gives_data)
            }
            _ => false,
        }
    }

    /// What a type names, also in the fields of the types that it mentions. `None` if a row may have other effects.
    fn named_in(&self, ty: TypeId, tails: Tails) -> Option<Named> {
        let (types, mut named) = (self.types, Named::default());
        let (mut seen, mut declarations) = (HashSet::new(), HashSet::<DataId>::new());
        // Each type, with whether it stands for a row, and whether it is in the fields of a declaration.
        let mut pending = vec![(ty, Kind::Type, false)];
        while let Some((next, kind, is_declared)) = pending.pop() {
            if !seen.insert((types.resolve(next), is_declared)) {
                continue;
            }
            match (types.get(next), types.applied(next)) {
                (_, Some((head, arguments))) => {
                    let kind_at = |index: usize| match head {
                        Head::Data(data) => {
                            self.program.data[data].kinds.get(index).copied().unwrap_or(Kind::Row)
                        }
                        Head::Function if index + 2 == arguments.len() => Kind::Row,
                        Head::Function | Head::Tuple => Kind::Type,
                        // Taking a variable for a row can only give up a bound.
                        _ => Kind::Row,
                    };
                    pending.extend(
                        arguments.iter().enumerate().map(|(index, &own)| (own, kind_at(index), is_declared)),
                    );
                    match head {
                        Head::Data(data) if declarations.insert(data) => {
                            let constructors = self.names.data[data].constructors.iter();
                            let fields = constructors.flat_map(|&own| self.program.constructors[own].fields);
                            pending.extend(fields.map(|&field| (field, Kind::Type, true)));
                        }
                        Head::Data(_) | Head::Tuple => {}
                        Head::Effect(label) => named.labels.push(label),
                        _ => named.has_code = true,
                    }
                }
                (Type::Extend { label, rest, .. }, _) => {
                    pending.extend([(label, Kind::Type, is_declared), (rest, Kind::Row, is_declared)]);
                }
                (Type::Empty, _) => {}
                // A declaration's parameter stands for an argument, which has been looked at.
                (Type::Generic { .. }, _) if is_declared => {}
                (Type::Generic { .. } | Type::Rigid { .. } | Type::Variable { .. }, _)
                    if kind == Kind::Type =>
                {
                    named.has_variable = true
                }
                (Type::Generic { .. }, _) if tails == Tails::Quantified => {}
                _ => return None,
            }
        }
        Some(named)
    }
}
