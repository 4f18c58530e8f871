//! Keeps closures and resumptions inside the scopes that they need.
//!
//! A `var` that a closure uses has a label of its own, as in Koka. The label is in the ambient row throughout the
//! variable's scope, and each use performs it. Its argument is a rigid variable of that scope, so unification refuses to
//! put it in any type from outside. The same goes for a `break`, a `continue` or a `return` inside a `handle`.
//!
//! Nobody can write such a label. So a local function's written row gains those that it uses, and the row of a function
//! from outside the scope only has to fit the ambient row without them.

use super::checker::{Checker, EffectUse, Fit};
use super::store::{Arguments, Head, Label, Type, TypeId};
use super::unify::Mismatch;
use crate::diagnostic::Diagnostic;
use crate::names::{EffectId, EffectKind, Target};
use crate::source::Span;
use crate::syntax::ast::{Expression, ExpressionKind, Function, NodeId};
use crate::syntax::visit;
use hashbrown::{HashMap, HashSet};

#[derive(Default)]
pub struct Scopes<'a> {
    /// The innermost is last.
    open: Vec<Scope>,
    /// The label of each that has been opened in this attempt.
    labels: HashMap<EffectId, TypeId>,
    /// The bodies of the local functions inside them.
    bodies: HashMap<NodeId, Expression<'a>>,
    /// The labels that each function with a written row has gained, by its body.
    gained: HashMap<NodeId, Arguments>,
}

struct Scope {
    effect: EffectId,
    level: u32,
    /// The ambient row outside it, and how many calls had been deferred.
    outside: TypeId,
    deferred: usize,
}

impl<'a> Checker<'_, 'a> {
    /// Checks something, and then ends the scopes that it has opened.
    pub(super) fn closing_scopes(&mut self, check: impl FnOnce(&mut Self)) {
        let kept = self.scopes.open.len();
        check(self);
        for scope in self.scopes.open.split_off(kept).into_iter().rev() {
            (self.level, self.ambient) = (scope.level - 1, scope.outside);
            self.settle(scope.deferred);
        }
    }

    pub(super) fn open_scope(&mut self, effect: EffectId) {
        self.level += 1;
        let (name, level) = (self.names.effects[effect].name.text, self.level);
        let rigid = self.types().add(Type::Rigid { name, level });
        let label = self.types().apply(Head::Effect(effect), &[rigid]);
        self.scopes.open.push(Scope { effect, level, outside: self.ambient, deferred: self.deferred.len() });
        self.scopes.labels.insert(effect, label);
        self.ambient = self.with_labels(&[label], self.ambient);
    }

    /// Opens the scope of a loop or a block, if a resumption may hold an exit from it.
    pub(super) fn open_exit(&mut self, target: NodeId) {
        if let Some(&Some(effect)) = self.names.exit_targets.get(&target) {
            self.open_scope(effect);
        }
    }

    pub(super) fn perform_scope(&mut self, effect: Option<EffectId>, site: EffectUse<'a>) {
        if let Some(&label) = effect.and_then(|effect| self.scopes.labels.get(&effect)) {
            self.perform_labels(&[label], site);
        }
    }

    /// The level of the scope that a label stands for, if it stands for one.
    fn scope_level(&self, label: &Label) -> Option<u32> {
        let rigid = *self.typing.types.applied(*self.scopes.labels.get(&label.effect)?)?.1.first()?;
        if let Type::Rigid { level, .. } = self.typing.types.get(rigid) { Some(level) } else { None }
    }

    /// A row without the labels of some scopes, which are given to `is_dropped` with their levels.
    fn without_scopes(&mut self, row: TypeId, is_dropped: impl Fn(EffectId, u32) -> bool) -> TypeId {
        let mut flat = self.typing.types.row(row);
        let count = flat.labels.len();
        flat.labels
            .retain(|label| !self.scope_level(label).is_some_and(|level| is_dropped(label.effect, level)));
        if flat.labels.len() == count { row } else { self.types().relabel(&flat.labels, flat.tail) }
    }

    /// The ambient row of a call, without the scopes that the rest of the callee's row comes from outside of.
    pub(super) fn ambient_for(&mut self, fit: &Fit<'a>) -> TypeId {
        if self.scopes.labels.is_empty() {
            return fit.ambient;
        }
        let row = self.typing.types.row(fit.row);
        match self.typing.types.get(row.tail) {
            Type::Variable { level, .. } | Type::Rigid { level, .. } => {
                self.without_scopes(fit.ambient, |effect, own| own > level && row.count(effect) == 0)
            }
            _ => fit.ambient,
        }
    }

    /// The ambient row without the scopes that an expression has no use for. A resumption has the row around its
    /// `handle`, and so may outlive those.
    pub(super) fn ambient_needed_by(&mut self, expression: Expression<'a>) -> TypeId {
        if self.scopes.open.is_empty() {
            return self.ambient;
        }
        let used = self.scopes_used(expression, true);
        self.without_scopes(self.ambient, |effect, _| !used.contains(&effect))
    }

    pub(super) fn note_local_function(&mut self, name: Target, function: &Function<'a>) {
        if let (Target::Local(local), false) = (name, self.scopes.open.is_empty()) {
            self.scopes.bodies.insert(local, function.body);
        }
    }

    /// A function's type as far as its annotations give it, with the labels that a written row cannot have.
    pub(super) fn function_signature(&mut self, function: &Function<'a>) -> TypeId {
        let signature = self.signature(function.parameters, function.result);
        let own = self.typing.types.as_function(signature);
        let Some(own) = own.filter(|_| function.result.is_some() && !self.scopes.open.is_empty()) else {
            return signature;
        };
        if !self.scopes.gained.contains_key(&function.body.id) {
            let used = self.scopes_used(function.body, false);
            let open = self.scopes.open.iter().filter(|scope| used.contains(&scope.effect));
            self.scopes
                .gained
                .insert(function.body.id, open.map(|scope| self.scopes.labels[&scope.effect]).collect());
        }
        let row = self.with_labels(&self.scopes.gained[&function.body.id].clone(), own.row);
        self.types().function(&own.parameters, row, own.result)
    }

    /// The scopes that some code needs, itself or through the locals that it mentions. If it `is_wary`, a local whose type
    /// could still gain a label counts as having it.
    fn scopes_used(&mut self, code: Expression<'a>, is_wary: bool) -> HashSet<EffectId> {
        let (names, mut pending) = (self.names, vec![code]);
        let (mut used, mut seen, mut highest) = (HashSet::new(), HashSet::new(), 0);
        while let Some(code) = pending.pop().filter(|_| !self.typing.types.is_too_large) {
            let (mut locals, mut size) = (Vec::new(), 0);
            visit::descendants(code, &mut |inner| {
                size += 1;
                if let ExpressionKind::Exit(..) = inner.kind {
                    used.extend(names.exits.get(&inner.id).and_then(|target| names.exit_targets[target]));
                }
                for target in names.mentioned(inner) {
                    if let Target::Local(local) = target
                        && !code.span.contains(names.locals[&local].span.start)
                        && seen.insert(local)
                    {
                        locals.push(local);
                    }
                }
            });
            self.types().spend(size);
            for local in locals {
                used.extend(names.variables.get(&local).copied().flatten());
                pending.extend(self.scopes.bodies.get(&local));
                for (_, node) in self.typing.types.parts(self.typing.of(local)) {
                    match node {
                        Type::Applied { head: Head::Effect(effect), .. } => _ = used.insert(effect),
                        Type::Variable { level, .. } if is_wary => highest = highest.max(level),
                        _ => {}
                    }
                }
            }
        }
        used.extend(self.scopes.open.iter().filter(|scope| scope.level <= highest).map(|scope| scope.effect));
        used
    }

    /// The message for a mismatch, if it is about the label of a scope.
    pub(super) fn scope_error(&self, mismatch: &Mismatch<'a>, span: Span) -> Option<Diagnostic> {
        match mismatch {
            Mismatch::Escapes(name) => {
                let is_named =
                    |&&effect: &&EffectId| std::ptr::eq(self.names.effects[effect].name.text, *name);
                let effect = &self.names.effects[*self.scopes.labels.keys().find(is_named)?];
                Some(match effect.name.text.strip_prefix("var ") {
                    Some(name) => Diagnostic::error(format!("a function that uses `{name}` would outlive it"))
                        .label(span, "it leaves the scope here")
                        .label(effect.name.span, "this `var` ends with its block")
                        .note("a closure, a handler or a resumption cannot be returned from that block, or be kept in anything older than the `var`")
                        .hint(format!("give it a copy, `let current = {name};`, or declare the `var` further out; if it only goes to a recursive call, write that function's signature")),
                    None => Diagnostic::error(format!("a resumption with a `{name}` in it would outlive what that leaves"))
                        .label(span, "it gets out here")
                        .label(effect.name.span, "resuming may come to this")
                        .hint("let the body of the `handle` give a value, and leave after the `handle`"),
                })
            }
            Mismatch::Labels { extra, missing } => {
                extra.iter().chain(missing).find_map(|label| self.out_of_scope(label, span))
            }
            _ => None,
        }
    }

    /// The message for the label of a scope in a row that cannot have it.
    pub(super) fn out_of_scope(&self, label: &Label, span: Span) -> Option<Diagnostic> {
        let effect = &self.names.effects[label.effect];
        let name = effect.name.text.trim_start_matches("var ");
        let diagnostic = match effect.kind {
            EffectKind::Variable => Diagnostic::error(format!("code that uses the `var` `{name}` is not allowed here"))
                .label(span, "this may only have the effects that its type lists")
                .label(effect.name.span, "declared here")
                .note("reading or assigning a `var` is an effect, and only a row that ends in a variable can have it")
                .hint(format!("give it a copy, `let current = {name};`, or end the row that is expected in `|e`")),
            EffectKind::Exit => Diagnostic::error(format!("this handler's body cannot have a `{name}`"))
                .label(effect.name.span, "a resumption could take this anywhere")
                .hint("end the rows in the handler's type in `|e`, or leave after the `handle`"),
            _ => return None,
        };
        let first = self.calls_behind(label).first().map(|origin| origin.span).filter(|&own| own != span);
        Some(first.into_iter().fold(diagnostic, |diagnostic, own| diagnostic.label(own, "it is used here")))
    }
}
