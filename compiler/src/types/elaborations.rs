//! The types of elaborations and of `elab`.
//!
//! A clause runs where its operation was called, but the call's row does not list the elaboration's targets.
//! So nothing between the `elab` and the call may change what a target means: a target with type parameters
//! has to be in the operation's signature, and any other may not be masked anywhere in the program. A
//! resumption can still carry a clause away from its targets; the machine faults if it does.

use super::checker::{Boundary, Checker, Choice, EffectUse, Sighted};
use super::store::{ARGUMENT_EFFECTS, Arguments, Class, FunctionType, Head, Label, Type, TypeId};
use crate::diagnostic::{Diagnostic, enumerate};
use crate::names::{EffectId, EffectKind, Namespace, Target};
use crate::set::Set;
use crate::source::Span;
use crate::syntax::ast::{Clause, Elaboration, Expression, NodeId, PatternKind};
use hashbrown::HashMap;

impl<'a> Checker<'_, 'a> {
    pub(super) fn elaboration(&mut self, elaboration: &Elaboration<'a>, span: Span) -> TypeId {
        let label = self.higher_order_label(&elaboration.effect);
        let targets = self.written_row(&elaboration.targets);
        if let Some(tail) = elaboration.targets.tail {
            let diagnostic =
                Diagnostic::error("an elaboration's targets cannot have a tail").label(tail.span, "");
            self.error(diagnostic.hint("remove it: clauses may use whatever their arguments use anyway"));
        }
        let Some(Head::Effect(effect)) = self.typing.types.head(label) else { return TypeId::ERROR };
        let names = self.names;
        let covered = self.covered(elaboration.clauses, "elaboration", span);
        if elaboration.clauses.is_empty() {
            self.require_all(effect, |_| false, "elaboration", span);
        }
        for &(other, _) in covered.iter().filter(|found| found.0 != effect) {
            let title = format!(
                "this elaboration is for `{}`, not for `{}`",
                names.effects[effect].name.text, names.effects[other].name.text
            );
            self.error(
                Diagnostic::error(title).label(span, "").hint("an elaboration has clauses for one effect"),
            );
        }
        let listed = self.typing.types.row(targets).labels;
        for clause in elaboration.clauses {
            self.clause(clause, &[(effect, label)], |checker, signature| {
                checker.elaboration_clause(clause, &signature, &listed, elaboration.targets.span);
            });
        }
        for target in &listed {
            let names_it = |&operation: &_| {
                let row = self
                    .typing
                    .types
                    .as_function(self.typing.operations[operation])
                    .map_or(TypeId::EMPTY, |function| function.row);
                self.typing.types.row(row).labels.iter().any(|named| named.effect == target.effect)
            };
            if !self.typing.effects[target.effect].kinds.is_empty()
                && !names.effects[effect].operations.iter().any(names_it)
            {
                let shown = self.typing.show(names, target.applied);
                let diagnostic = Diagnostic::error(format!(
                    "the target `{shown}` has type parameters, so a signature must name it"
                ))
                .label(elaboration.targets.span, "")
                .note(
                    "otherwise a handler of it at another type could stand between the `elab` and the call",
                );
                self.error(
                    diagnostic.hint(format!("write the operations that use it like `op!(a) <{shown}> a`")),
                );
            }
        }
        self.types().apply(Head::Elaboration, &[label, targets])
    }

    fn elaboration_clause(
        &mut self,
        clause: &Clause<'a>,
        signature: &FunctionType,
        targets: &[Label],
        targets_span: Span,
    ) {
        let named = self.typing.types.row(signature.row).labels;
        let mut labels: Arguments = named.iter().map(|label| label.applied).collect();
        for (index, target) in targets.iter().enumerate() {
            let is_repeated = targets[..index].iter().any(|earlier| earlier.effect == target.effect);
            match named.iter().find(|label| label.effect == target.effect) {
                Some(label) if !is_repeated => self.expect(target.applied, label.applied, targets_span),
                _ if self.typing.effects[target.effect].kinds.is_empty() => {
                    labels.push(target.applied);
                    self.attempt.targets.push((self.module, target.effect, targets_span));
                }
                _ => {}
            }
        }
        let tail = Type::Rigid { name: ARGUMENT_EFFECTS, level: self.level };
        let tail = if signature.row == TypeId::ERROR { TypeId::ERROR } else { self.types().add(tail) };
        let row = self.with_labels(&labels, tail);
        for parameter in clause.parameters {
            if !matches!(parameter.pattern.kind, PatternKind::Name(_) | PatternKind::Wildcard) {
                let diagnostic =
                    Diagnostic::error("this parameter must be a name").label(parameter.pattern.span, "");
                self.error(
                    diagnostic
                        .hint("the argument runs each time that it is mentioned; take it apart with `let`"),
                );
            }
            self.typing.by_name.insert(parameter.pattern.id);
            self.clause_rows.insert(parameter.pattern.id, row);
        }
        let boundary = self.boundary.replace(Boundary::Annotation(targets_span));
        self.under(row, |checker| checker.check(clause.body, signature.result));
        self.boundary = boundary;
    }

    /// Reports each `mask` of an effect that an elaboration targets. This rule alone is about all modules together.
    pub(super) fn check_masked_targets(&mut self) {
        let interfaces = || self.typing.interfaces.values();
        let targets: HashMap<_, _> = interfaces().flat_map(|own| &own.targets).rev().copied().collect();
        let masks = interfaces().flat_map(|own| &own.masks);
        let conflicts = masks.filter_map(|&(effect, span)| Some((effect, span, *targets.get(&effect)?)));
        for (effect, span, target) in conflicts.collect::<Vec<_>>() {
            let name = self.names.effects[effect].name.text;
            let diagnostic =
                Diagnostic::error(format!("`{name}` cannot be masked, since an elaboration targets it"))
                    .label(span, "masked here")
                    .label(target, "targeted here")
                    .hint(format!(
                        "name it in the signatures of that effect's operations, as in `op!(a) <{name}> a`"
                    ));
            self.error(diagnostic);
        }
    }

    /// The label and the targets in the type of an elaboration.
    fn elaboration_parts(&self, known: TypeId) -> Option<(EffectId, TypeId, TypeId)> {
        let (Head::Elaboration, &[label, targets]) = self.typing.types.applied(known)? else { return None };
        let Head::Effect(effect) = self.typing.types.head(label)? else { return None };
        Some((effect, label, targets))
    }

    pub(super) fn explicit_elab(
        &mut self,
        elaboration: Expression<'a>,
        body: Expression<'a>,
        expected: TypeId,
    ) {
        let known = self.infer(elaboration);
        let row = match self.elaboration_parts(known) {
            Some((_, label, targets)) => {
                self.perform(targets, EffectUse::new(elaboration.span, "this elaboration"));
                self.with_labels(&[label], self.ambient)
            }
            None => {
                if self.typing.types.get(known) != Type::Error
                    && self.typing.types.head(known) != Some(Head::Elaboration)
                {
                    let diagnostic = Diagnostic::error("this is not known to be an elaboration").label(
                        elaboration.span,
                        format!("its type is `{}`", self.typing.show(self.names, known)),
                    );
                    self.error(
                        diagnostic
                            .hint("a parameter needs an annotation, such as `elaboration[Reader!, <Ask>]`"),
                    );
                }
                TypeId::ERROR
            }
        };
        self.under(row, |checker| checker.check(body, expected));
    }

    pub(super) fn implicit_elab(
        &mut self,
        expression: Expression<'a>,
        body: Expression<'a>,
        expected: TypeId,
    ) {
        let keyword = self.names.implicit_elabs[&expression.id].keyword;
        // One level up, a function from outside that the body calls does not take on the body's whole row.
        let first_deferred = self.deferred.len();
        self.level += 1;
        let row = self.fresh();
        self.under(row, |checker| checker.check(body, expected));
        self.level -= 1;

        // A function whose row is still to be chosen might have had a higher-order effect by now.
        self.attempt.may_act_otherwise |=
            self.deferred[first_deferred..].iter().any(|fit| fit.site.choice != Choice::Unify);
        let (mut found, mut is_complete): (Vec<(Target, TypeId, TypeId)>, _) = (Vec::new(), true);
        let labels = self.typing.types.row(row).labels;
        for (index, label) in labels.iter().enumerate() {
            let is_repeated = labels[..index].iter().any(|earlier| earlier.effect == label.effect);
            if self.names.effects[label.effect].kind == EffectKind::HigherOrder && !is_repeated {
                match self.only_elaboration(expression, label, keyword) {
                    Some(elaboration) => found.push(elaboration),
                    None => is_complete = false,
                }
            }
        }
        let (mut inside, mut chosen) = (if is_complete { self.ambient } else { TypeId::ERROR }, Vec::new());
        while !found.is_empty() {
            // One that targets another's effect goes inside that one.
            let types = &self.typing.types;
            let needs_another = |targets| {
                types.row(targets).labels.iter().any(|target| {
                    found.iter().any(|other| types.head(other.1) == Some(Head::Effect(target.effect)))
                })
            };
            let next = found.iter().position(|candidate| !needs_another(candidate.2)).unwrap_or(0);
            let (target, label, targets) = found.remove(next);
            let site = EffectUse::new(keyword, self.names.name_of(target).text);
            self.under(inside, |checker| checker.perform(targets, site));
            inside = self.with_labels(&[label], inside);
            chosen.push(target);
        }
        self.under(inside, |checker| checker.absorb(row, EffectUse::new(body.span, "elab")));
        self.settle(first_deferred);
        self.attempt.decisions.elaborations.push((expression.id, chosen.clone()));
        self.typing.chosen_elaborations.insert(expression.id, chosen);
    }

    /// The locals that an `elab` sees and that are elaborations, may turn out to be, or may hide one.
    fn relevant_locals(&mut self, elab: Expression<'a>) -> Vec<NodeId> {
        let (names, last) = (self.names, std::mem::take(&mut self.last_elab));
        let all = names.implicit_elabs[&elab.id].locals.clone();
        let (mut relevant, mut locals) = (Set::default(), Vec::new());
        last.relevant.union(&all.without(&last.all)).each(&mut |number| {
            let local = NodeId(number);
            let may_be_one = matches!(
                self.typing.types.get(self.typing.nodes[local]),
                Type::Applied { head: Head::Elaboration, .. }
                    | Type::Variable { class: Class::Any, .. }
                    | Type::Error
            );
            let is_hidden = |&global: &_| names.globals[global].name.text == names.locals[&local].text;
            if all.contains(number) && (may_be_one || self.elaborations.iter().any(is_hidden)) {
                relevant.insert(number);
                locals.push(local);
            }
        });
        self.last_elab = Sighted { all, relevant };
        locals
    }

    /// The one elaboration in scope for a label: its name, its label and its targets.
    fn only_elaboration(
        &mut self,
        elab: Expression<'a>,
        label: &Label,
        keyword: Span,
    ) -> Option<(Target, TypeId, TypeId)> {
        let (names, locals) = (self.names, self.relevant_locals(elab));
        let is_visible = |target: &Target| {
            let name = names.name_of(*target).text;
            locals.iter().all(|local| names.locals[local].text != name)
                && names.visible(self.module, keyword.start, Namespace::Value, name) == Some(*target)
        };
        let scheme = |target: &Target| match *target {
            Target::Local(local) => self.typing.nodes[local],
            _ => self.typing.scheme(names, *target).map_or(TypeId::ERROR, |own| own.known),
        };
        let is_for_label = |target: &Target| {
            self.elaboration_parts(scheme(target)).is_some_and(|parts| parts.0 == label.effect)
        };
        let globals =
            self.elaborations.iter().copied().map(Target::Global).filter(is_for_label).filter(is_visible);
        let values = locals.iter().filter(|local| !self.clause_rows.contains_key(*local));
        let candidates: Vec<_> =
            globals.chain(values.copied().map(Target::Local).filter(is_for_label)).collect();
        let effect = names.effects[label.effect].name.text;
        let diagnostic = match candidates[..] {
            [only] => {
                let scheme = self.scheme_of(only);
                if let (Some(user), Target::Global(used)) = (self.global, only) {
                    self.elaboration_uses.push((user, used, keyword));
                }
                let known = self.use_scheme(&scheme, only, keyword);
                return self.elaboration_parts(known).map(|(_, label, targets)| (only, label, targets));
            }
            [] => {
                let mut diagnostic = Diagnostic::error(format!("no elaboration for `{effect}` is in scope"))
                    .label(keyword, "this looks for one");
                if let Some(origin) = self.calls_behind(label).first() {
                    diagnostic = diagnostic.label(origin.span, format!("`{}` needs it", origin.callee));
                }
                diagnostic.hint(format!("define one above this with `let name = elaboration {effect} -> <...> {{ ... }};`, or `use` one"))
            }
            _ => {
                // They are listed in the order in which their files were checked.
                self.looks_further = true;
                let listed: Vec<_> =
                    candidates.iter().map(|&target| format!("`{}`", names.name_of(target).text)).collect();
                let diagnostic = Diagnostic::error(format!(
                    "{} are each an elaboration for `{effect}`",
                    enumerate(&listed, "and")
                ))
                .label(keyword, "this cannot choose")
                .hint(format!("name the one that you mean: `elab[{}]`", names.name_of(candidates[0]).text));
                candidates.iter().fold(diagnostic, |diagnostic, &target| {
                    diagnostic.label(names.name_of(target).span, "a candidate")
                })
            }
        };
        self.error(diagnostic);
        None
    }
}
