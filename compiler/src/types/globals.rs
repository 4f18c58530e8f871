//! Top-level definitions: the order to check them in, and which effects each may have.

use super::bindings::Member;
use super::checker::{Checker, Unknown};
use super::facts::{Fact, Facts};
use super::interface::Scheme;
use super::store::{Head, TypeId};
use crate::diagnostic::Diagnostic;
use crate::graph;
use crate::items::Item;
use crate::names::{DataId, EffectKind, GlobalId, GlobalKind, Target};
use crate::source::Span;
use crate::syntax::ast::{Binding, Test};
use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

impl<'a> Checker<'_, 'a> {
    pub(super) fn globals(&mut self, globals: &[GlobalId], entries: &[GlobalId]) {
        let names = self.names;
        let is_new: HashSet<_> = globals.iter().copied().collect();
        let references = |global| {
            let references = names.globals[GlobalId(global)].references.iter().map(|reference| reference.0);
            references.filter(|other| is_new.contains(other)).map(|other| other.0)
        };
        // `let`s go first, since an `elab` anywhere may use one that it does not name.
        let (values, others): (Vec<_>, Vec<_>) = globals.iter().partition(|&&global| self.is_value(global));
        let roots = values.into_iter().chain(others).map(|global: GlobalId| global.0);
        for component in graph::components(roots, |global| references(global).collect()) {
            (self.component, self.assumed) = (component.iter().copied().map(GlobalId).collect(), None);
            if component.len() == 1 {
                self.group(&component, entries);
            } else {
                // A call to a fully annotated function does not tie the two together.
                let is_inferred = |global: &u32| !matches!(names.globals[GlobalId(*global)].kind, GlobalKind::Function(function, _) if function.is_fully_annotated());
                let inferred: HashSet<u32> = component.iter().copied().filter(is_inferred).collect();
                let ties = |global| references(global).filter(|other| inferred.contains(other)).collect();
                for group in graph::components(component.iter().copied().rev(), ties) {
                    self.group(&group, entries);
                }
            }
            self.publish(component.into_iter().map(|global| Target::Global(GlobalId(global))), 0);
            self.reached.clear();
        }
        for &entry in entries {
            self.check_entry(entry);
        }
        self.check_order(globals);
    }

    fn is_value(&self, global: GlobalId) -> bool {
        matches!(self.names.globals[global].kind, GlobalKind::Value(_) | GlobalKind::Part(..))
    }

    fn group(&mut self, group: &[u32], entries: &[GlobalId]) {
        let group: SmallVec<[_; 1]> = group.iter().copied().map(GlobalId).collect();
        let mut members = SmallVec::<[_; 1]>::new();
        for &global in &group {
            if let GlobalKind::Function(function, annotation) = self.names.globals[global].kind {
                members.push(Member { name: Target::Global(global), function, annotation });
            }
        }
        members.sort_by_key(|member| member.function.body.span);
        self.best_attempt(&group, |checker| {
            if !members.is_empty() {
                checker.recursive_group(&members, checker.component.len() > group.len());
            }
            group.iter().for_each(|&global| checker.other_global(global, entries));
        });
        for global in group {
            if self.typing.globals[global].and_then(|known| self.typing.types.head(known))
                == Some(Head::Elaboration)
            {
                self.elaborations.push(global);
                self.typing.interfaces[self.names.globals[global].module].elaborations.push(global);
            }
        }
    }

    /// Checks a global, unless it is a function with a body.
    fn other_global(&mut self, global: GlobalId, entries: &[GlobalId]) {
        let (target, name) = (Target::Global(global), self.names.globals[global].name);
        (self.global, self.module) = (Some(global), self.names.globals[global].module);
        let plain = |known| Scheme { known, facts: None };
        let scheme = match self.names.globals[global].kind {
            GlobalKind::Function(..) => return,
            GlobalKind::Unparsed(..) => plain(TypeId::ERROR),
            GlobalKind::Native(native) => {
                let makes_cells =
                    matches!(self.names.item_of(target), Some(Item::Cells | Item::NewScheduler));
                self.reached.extend(makes_cells.then_some((Fact::MakesCells, name.span)));
                plain(self.annotated_type(native.parameters, Some(native.result)))
            }
            GlobalKind::Value(binding) => self.value(binding, entries.contains(&global)),
            GlobalKind::Part(whole, node) => {
                let whole = self.scheme_of(Target::Global(whole));
                self.reached.extend(&whole.facts().reached);
                Scheme { known: self.typing.nodes[node], ..whole }
            }
            GlobalKind::Test(test) => plain(self.test(test)),
            GlobalKind::Equation(equation) => plain(self.equation(equation)),
        };
        self.set_scheme(target, scheme);
        self.check_size(name.span);
    }

    fn value(&mut self, binding: &Binding<'a>, is_entry: bool) -> Scheme {
        let start = self.start();
        let (known, row) = self.bound_value(binding);
        self.close_declaration(0);
        if is_entry && !self.names.modules[self.module].is_elaine {
            self.require_host_effects(row, binding.pattern.span);
            self.typing.entry_rows.extend(self.global.map(|global| (global, row)));
        } else {
            for label in &self.typing.types.row(row).labels {
                self.error(self.unhandled(label, binding.value.span).note("a top-level `let` must be pure"));
            }
        }
        // The host's operations are not polymorphic, and give their results once, so this is sound for an entry too.
        let facts = self.generalise_let(binding, known, start);
        self.check_size(binding.pattern.span);
        Scheme::new(known, facts.unwrap_or_default())
    }

    /// Checks something as a top-level declaration of its own, and generalises the type that it gives.
    pub(super) fn declaration(&mut self, check: impl FnOnce(&mut Self) -> TypeId) -> TypeId {
        let start = self.start();
        self.level += 1;
        let known = self.naming(Unknown::Rigid(self.level), check);
        self.level -= 1;
        self.close_declaration(0);
        self.generalise(&[known], start, None);
        known
    }

    /// A test's type is that of its body as a function.
    fn test(&mut self, test: &Test<'a>) -> TypeId {
        let known = self.declaration(|checker| {
            let row = checker.fresh();
            let result = checker.under(row, |checker| match &test.models {
                Some(theory) => {
                    checker.model(theory, test.body);
                    TypeId::UNIT
                }
                None => checker.infer(test.body),
            });
            checker.types().function(&[], row, result)
        });
        if let Some(function) = self.typing.types.as_function(known) {
            if matches!(
                self.typing.types.head(function.result),
                Some(Head::Data(DataId::BOOL) | Head::Function)
            ) {
                let diagnostic =
                    Diagnostic::warning("the value of this test is not looked at").label(test.name.span, "");
                self.error(diagnostic.hint("a test passes if it returns; put a condition in `assert(...)`"));
            }
            self.require_host_effects(function.row, test.name.span);
            self.spare_host(function.row);
        }
        known
    }

    /// An entry that is a function of no arguments gets called, unless it is Elaine's.
    pub(super) fn check_entry(&mut self, entry: GlobalId) {
        let global = &self.names.globals[entry];
        let function = self.typing.globals[entry].and_then(|known| self.typing.types.as_function(known));
        let scope = &self.names.modules[global.module];
        if let Some(function) = function.filter(|function| {
            function.parameters.is_empty() && !scope.is_elaine && !scope.allows_redeclaring
        }) {
            self.reached.clone_from(&self.typing.facts(self.names, entry).reached);
            self.require_host_effects(function.row, global.name.span);
        }
    }

    /// Requires that a row has only what the host handles: one of each of its effects, and any exceptions. An
    /// effect may be there twice if the code so far has no `mask` of it.
    pub(super) fn require_host_effects(&mut self, row: TypeId, span: Span) {
        let labels = self.typing.types.row(row).labels;
        let facts = Facts { reached: self.reached_since(0), ..Facts::default() };
        for (index, label) in labels.iter().enumerate() {
            let is_repeated = facts.has(Fact::Masks(label.effect))
                && labels[..index].iter().any(|earlier| earlier.effect == label.effect);
            let is_host = self.typing.host_effects.contains(&label.effect);
            let note = match self.names.effects[label.effect].kind {
                EffectKind::Exception(_) => continue,
                _ if is_host && is_repeated => {
                    "the host has one handler of each of its effects, and this needs a second"
                }
                _ if is_host => continue,
                _ => "the host handles only its own effects, such as `Console` and `File`",
            };
            let mut diagnostic = self.unhandled(label, span).note(note);
            if is_host {
                diagnostic = diagnostic.hint("remove the `mask`, or put a handler of your own around it");
            }
            self.error(if diagnostic.span() == Some(span) {
                diagnostic
            } else {
                diagnostic.label(span, "and nothing in here handles it")
            });
        }
    }

    /// Reports each `let` that needs one that has not run yet. `globals` are in the order that they run in.
    fn check_order(&mut self, globals: &[GlobalId]) {
        let names = self.names;
        let ranks: HashMap<u32, usize> =
            globals.iter().enumerate().map(|(rank, global)| (global.0, rank)).collect();
        let mut implicit: HashMap<GlobalId, Vec<(GlobalId, Span)>> = HashMap::new();
        for &(user, used, span) in &self.elaboration_uses {
            implicit.entry(user).or_default().push((used, span));
        }
        let references = |global| {
            let all = names.globals[GlobalId(global)]
                .references
                .iter()
                .chain(implicit.get(&GlobalId(global)).into_iter().flatten());
            all.filter(|reference| ranks.contains_key(&reference.0.0))
        };
        let successors = |global| references(global).map(|reference| reference.0.0).collect::<Vec<_>>();
        let own_rank = |global: u32| self.is_value(GlobalId(global)).then(|| ranks[&global]);
        // The last `let` that a use of each global may read. One that has run needs nothing more of those before it.
        let mut latest: HashMap<u32, Option<usize>> = HashMap::new();
        let mut diagnostics = Vec::new();
        for component in graph::components(globals.iter().map(|global| global.0), successors) {
            let reached = component.iter().flat_map(|&global| successors(global));
            let needed =
                reached.filter_map(|other| own_rank(other).max(latest.get(&other).copied().flatten())).max();
            for &global in &component {
                latest.insert(global, needed);
                let Some(rank) =
                    own_rank(global).filter(|&rank| needed >= Some(rank) && diagnostics.len() < 5)
                else {
                    continue;
                };
                let Some(path) =
                    graph::shortest_path(global, successors, |other| own_rank(other) >= Some(rank))
                else {
                    continue;
                };
                let name = |global: u32| names.globals[GlobalId(global)].name.text;
                let mut diagnostic = Diagnostic::error(format!(
                    "`{}` needs `{}` before that has a value",
                    name(global),
                    name(path[path.len() - 1])
                ))
                .hint("top-level `let`s run from the top down; reorder them, or make one a `fn`");
                for step in path.windows(2).take(8) {
                    let span = references(step[0])
                        .find(|reference| reference.0.0 == step[1])
                        .map_or_else(Span::default, |found| found.1);
                    diagnostic =
                        diagnostic.label(span, format!("`{}` uses `{}`", name(step[0]), name(step[1])));
                }
                diagnostics.push(diagnostic);
            }
        }
        self.diagnostics.append(&mut diagnostics);
    }
}
