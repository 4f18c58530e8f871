//! Which top-level function or `let` a path means, in a file with `mod`s. The compiler's answer is not used for these.

use super::{Evaluator, Halt, Slip};
use crate::feature::Feature;
use segue_compiler::names::{GlobalId, Target};
use segue_compiler::syntax::ast::{Declaration, DeclarationKind as Kind, Name, Path, PatternKind};

type Module<'a> = &'a [Declaration<'a>];

#[derive(Clone, Copy)]
enum Found<'a> {
    /// By where its name is declared.
    Value(u32),
    Module(Module<'a>),
}

/// What is asked of a module.
#[derive(Clone, Copy)]
struct Query<'q> {
    name: &'q str,
    is_module: bool,
    /// Where the name is mentioned, if that is inside the module. From outside, only what is `pub` is seen.
    from: Option<u32>,
}

impl<'a> Evaluator<'_, 'a> {
    pub(super) fn resolve(&mut self, path: Path<'a>) -> Result<Option<Target>, Halt> {
        let (names, target) = (self.names, self.names.target(path.id));
        let is_own = |global: GlobalId| !names.modules[names.globals[global].module].is_library;
        if !matches!(target, Some(Target::Global(global)) if is_own(global))
            || !self.file.iter().any(|declaration| matches!(declaration.kind, Kind::Module(..)))
        {
            return Ok(target);
        }
        self.features.add_if(!path.modules.is_empty(), Feature::ModulePath);
        let Some(Found::Value(start)) = self.follow(&[path.modules, &[path.name]].concat(), false) else {
            return Err(Halt::Undecided("another way to name something"));
        };
        let mut globals = (0..names.globals.len() as u32).map(GlobalId);
        Ok(globals
            .find(|&own| is_own(own) && names.globals[own].name.span.start == start)
            .map(Target::Global))
    }

    /// The first name is looked for in the modules around the path, from the innermost.
    fn follow(&mut self, path: &[Name<'a>], is_module: bool) -> Option<Found<'a>> {
        self.spend(1).ok()?;
        let (last, front) = path.split_last()?;
        let (query, position) = (Query { name: last.text, is_module, from: None }, last.span.start);
        if !front.is_empty() {
            let module = self.module(front)?;
            return self.member(module, query);
        }
        let mut around = vec![self.file];
        while let Some(inner) = around[around.len() - 1].iter().find_map(|own| match own.kind {
            Kind::Module(_, inner) if (own.span.start..own.span.end).contains(&position) => Some(inner),
            _ => None,
        }) {
            around.push(inner);
        }
        around
            .into_iter()
            .rev()
            .find_map(|module| self.member(module, Query { from: Some(position), ..query }))
    }

    fn module(&mut self, path: &[Name<'a>]) -> Option<Module<'a>> {
        if let Found::Module(module) = self.follow(path, true)? { Some(module) } else { None }
    }

    /// A module's own declarations hide what it uses, and a later one hides an earlier one.
    fn member(&mut self, module: Module<'a>, query: Query) -> Option<Found<'a>> {
        let is_above = |own: &Declaration| query.from.is_none_or(|position| own.span.end <= position);
        let seen = module.iter().rev().filter(|own| own.is_public || query.from.is_some());
        let declared = seen.clone().find_map(|own| {
            let (name, found) = match own.kind {
                Kind::Module(name, inner) if query.is_module => (name.text, Found::Module(inner)),
                _ if query.is_module => return None,
                Kind::Function(named) => (named.name.text, Found::Value(named.name.span.start)),
                Kind::Let(binding)
                    if let PatternKind::Name(name) = binding.pattern.kind
                        && (is_above(own) || binding.is_recursive) =>
                {
                    (name, Found::Value(binding.pattern.span.start))
                }
                _ => return None,
            };
            (name == query.name).then_some(found)
        });
        let mut uses: Vec<_> = seen.filter(|own| is_above(own)).collect();
        if self.slips(Slip::EarlierUseHidesLater) {
            uses.reverse();
        }
        declared.or_else(|| uses.into_iter().find_map(|own| self.used(own, Query { from: None, ..query })))
    }

    fn used(&mut self, declaration: &Declaration<'a>, query: Query) -> Option<Found<'a>> {
        let Kind::Use(used) = declaration.kind else { return None };
        let name = match (used.alias, used.names) {
            (Some(alias), _) if query.is_module && alias.text == query.name => {
                return self.follow(used.path, true);
            }
            (Some(_), _) => return None,
            (_, Some(names)) => {
                names.iter().find(|own| own.alias.unwrap_or(own.name).text == query.name)?.name.text
            }
            (None, None) => query.name,
        };
        let module = self.module(used.path)?;
        let found = self.member(module, Query { name, ..query })?;
        self.features.add(if declaration.is_public { Feature::PublicUse } else { Feature::Use });
        Some(found)
    }
}
