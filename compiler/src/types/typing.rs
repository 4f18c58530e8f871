//! What the checker has found out, for later stages and the tools to read.

use super::display::Printer;
use super::facts::{Fact, Facts};
use super::interface::{Interface, Scheme, module_of};
use super::store::{Arguments, Label, OriginId, TypeId, Types};
use crate::items::Item;
use crate::names::{ConstructorId, DataId, EffectId, GlobalId, ModuleId, Names, OperationId, Target};
use crate::source::Span;
use crate::syntax::ast::{Expression, ExpressionKind, NodeId};
use crate::syntax::visit;
use crate::table::Table;
use hashbrown::{HashMap, HashSet};

#[derive(Clone, Default)]
pub struct Typing<'a> {
    pub types: Types<'a>,
    /// What each module shows to the others.
    pub interfaces: Table<ModuleId, Interface>,
    /// The parameters of each declared type.
    pub data: Table<DataId, Parameters>,
    /// The parameters of each effect.
    pub effects: Table<EffectId, Parameters>,
    /// Each as a function, over the parameters of its type. An exception's or a signal's gives `Never`.
    pub constructors: Table<ConstructorId, TypeId>,
    /// Each as a function, over the parameters of its effect, whose label is the first in its row.
    pub operations: Table<OperationId, TypeId>,
    /// The effects that the host handles.
    pub host_effects: Vec<EffectId>,
    /// Spares a check the copy that its second attempt needs. After an error the caller has to start again without this.
    pub(crate) is_checked_once: bool,
    /// Why labels are in rows, for messages.
    pub(super) origins: Table<OriginId, Origin<'a>>,
    /// What each alias stands for. `None` while it is being read.
    pub(super) aliases: HashMap<DataId, Option<TypeId>>,
    /// For each instance, the label of its original, over the instance's parameters.
    pub(super) originals: HashMap<EffectId, TypeId>,
    /// The types that have a field of each name.
    pub(super) fields: HashMap<&'a str, Vec<DataId>>,

    // The rest is about bodies. The check of a module reads none of it for any other module.
    /// The type of each expression and pattern, and of each local by the node that binds it.
    pub nodes: Table<NodeId, TypeId>,
    /// The type of each global, as its module's interface has it.
    pub globals: Table<GlobalId, Option<TypeId>>,
    /// The calls that must not see the state of the kernel code that they stand in, and how many states. The
    /// mention of a by-name parameter is such a call too, by the node of its path.
    pub hidden_environments: HashMap<NodeId, usize>,
    /// The elaborations that each implicit `elab` uses, the outermost first.
    pub chosen_elaborations: HashMap<NodeId, Vec<Target>>,
    /// For a `for` over a stream or a queue, the type of the function that steps it. Over a generator, its handler's.
    pub iterations: HashMap<NodeId, TypeId>,
    /// The effect that each `as` renames.
    pub renamed: HashMap<NodeId, EffectId>,
    /// The parameters of the clauses of elaborations.
    pub by_name: HashSet<NodeId>,
    /// The effects of each `cancel` clause, by its body. `None` if its callers may add any host effect.
    pub cancel_effects: HashMap<NodeId, Option<Vec<EffectId>>>,
    /// The effects of computing each entry that is a `let`.
    pub entry_rows: HashMap<GlobalId, TypeId>,
    /// The fields whose type was found among the names in scope, each with that type or a constructor of it.
    pub field_owners: Vec<(Span, Target)>,
    /// By the test that says `models`.
    pub models: HashMap<GlobalId, Model>,
    /// Each label that an annotation lacks, with the place of that annotation's row or result. For the tools.
    pub missing_labels: Vec<(Span, TypeId)>,
    /// The first expression that got the type of errors, which fits any other.
    pub(crate) first_untyped: Option<Span>,
}

/// The parameters of a type or an effect.
#[derive(Clone, Default)]
pub struct Parameters {
    /// The quantified variables that stand for them.
    pub variables: Arguments,
    pub kinds: Vec<Kind>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Type,
    Row,
}

/// A theory at the types of one test. The test works whatever the variables that are left in these stand for.
#[derive(Clone, Default)]
pub struct Model {
    /// Each with the type of either side as a function of the parameters.
    pub equations: Vec<(GlobalId, TypeId)>,
    /// The operations that a context may call, with their types.
    pub operations: Vec<(OperationId, TypeId)>,
}

/// A call that put a label in a row. A chain of these leads to the operation.
#[derive(Clone, Copy)]
pub(super) struct Origin<'a> {
    pub span: Span,
    /// What messages call the callee.
    pub callee: &'a str,
    /// Why the callee's row had the label.
    pub cause: Option<OriginId>,
    pub reason: Reason,
}

/// What a message has to explain about a label, beyond the call that brought it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reason {
    /// The callee simply has the effect.
    Performed,
    /// The label is behind another of its effect, because of the `mask` at this place.
    Masked(Span),
    /// The callee's row has the label behind another of its effect, and no `mask` is known.
    Repeated,
    /// The function of this type took the label from a closure, in which it calls itself.
    Recursion(TypeId),
    /// A function took the label from a closure, because both call the same callback.
    Callback,
}

impl<'a> Typing<'a> {
    /// Adds the standard effects whose modules have been loaded since the last call.
    pub(crate) fn add_host_effects(&mut self, names: &Names<'a>) {
        for effect in Item::host_effects().filter_map(|item| names.effect_item(item)) {
            let name = names.effects[effect].name.text;
            if self.host_effects.iter().all(|&other| names.effects[other].name.text != name) {
                self.host_effects.push(effect);
            }
        }
    }

    pub fn of(&self, node: NodeId) -> TypeId {
        self.nodes.get(node).copied().unwrap_or(TypeId::ERROR)
    }

    pub fn show(&self, names: &Names<'a>, id: TypeId) -> String {
        Printer::new(names, &self.types, &[id]).show(id)
    }

    /// A global, a constructor or an operation, as its module's interface has it.
    pub fn scheme(&self, names: &Names<'a>, target: Target) -> Option<&Scheme> {
        self.interfaces.get(module_of(names, target)?)?.value(target)
    }

    pub fn facts(&self, names: &Names<'a>, global: GlobalId) -> &Facts {
        self.scheme(names, Target::Global(global)).map_or(Facts::NONE, Scheme::facts)
    }

    /// As [`Names::mentioned`], with the elaborations that an implicit `elab` has chosen.
    pub fn mentioned(&self, names: &Names<'a>, expression: Expression<'a>) -> impl Iterator<Item = Target> {
        let is_elab = matches!(expression.kind, ExpressionKind::Elab(None, _));
        let chosen = is_elab.then(|| self.chosen_elaborations.get(&expression.id)).flatten();
        names.mentioned(expression).chain(chosen.into_iter().flatten().copied())
    }

    /// Whether a global, whose row has these labels, needs more handlers of a label's effect than one. An annotation
    /// may list an effect twice, and only a `mask` ever reaches the second.
    pub fn needs_second_handler(
        &self,
        names: &Names<'a>,
        global: GlobalId,
        labels: &[Label],
        index: usize,
    ) -> bool {
        let effect = labels[index].effect;
        labels[..index].iter().any(|earlier| earlier.effect == effect)
            && self.facts(names, global).has(Fact::Masks(effect))
    }

    /// A copy with the interfaces and the declarations, and nothing about any body. That is enough to check more
    /// modules, and not enough to compile.
    pub fn only_interfaces(&self) -> Self {
        Self {
            types: self.types.clone(),
            interfaces: self.interfaces.clone(),
            data: self.data.clone(),
            effects: self.effects.clone(),
            constructors: self.constructors.clone(),
            operations: self.operations.clone(),
            host_effects: self.host_effects.clone(),
            origins: self.origins.clone(),
            aliases: self.aliases.clone(),
            originals: self.originals.clone(),
            fields: self.fields.clone(),
            ..Self::default()
        }
    }

    /// Drops what the check of one module has found, where a second check would not overwrite it.
    pub(super) fn forget(&mut self, names: &Names<'a>, module: ModuleId, globals: &[GlobalId]) {
        let Interface { values, elaborations, masks, targets, .. } = &mut self.interfaces[module];
        values.retain(|target, _| !matches!(target, Target::Global(_)));
        elaborations.clear();
        masks.clear();
        targets.clear();
        let mut fields = HashSet::new();
        for body in globals.iter().flat_map(|&global| names.globals[global].kind.bodies()) {
            visit::descendants(body, &mut |inner| {
                self.hidden_environments.remove(&inner.id);
                match inner.kind {
                    ExpressionKind::Path(path) => drop(self.hidden_environments.remove(&path.id)),
                    ExpressionKind::Field(_, field) => drop(fields.insert(field.span.start)),
                    _ => {}
                }
            });
        }
        self.field_owners.retain(|owner| !fields.contains(&owner.0.start));
    }
}
