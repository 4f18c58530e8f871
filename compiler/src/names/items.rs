//! Ties each language item to its declaration, when the library's module that has it is loaded.

use super::{DataId, EffectId, GlobalId, ModuleId, Names, Namespace, OperationId, Resolver, Target};
use crate::items::{Item, ItemKind};

use hashbrown::HashMap;

/// The language items of the modules that have been loaded.
#[derive(Clone, Default)]
pub(super) struct Items {
    targets: HashMap<Item, Target>,
    items: HashMap<Target, Item>,
}

impl Names<'_> {
    /// The declaration of an item, if the program has loaded its module. The prelude is always loaded.
    pub fn item(&self, item: Item) -> Option<Target> {
        self.items.targets.get(&item).copied()
    }

    /// The item that a declaration is, if it is one.
    pub fn item_of(&self, target: Target) -> Option<Item> {
        self.items.items.get(&target).copied()
    }

    pub fn global_item(&self, item: Item) -> Option<GlobalId> {
        if let Target::Global(global) = self.item(item)? { Some(global) } else { None }
    }

    pub fn effect_item(&self, item: Item) -> Option<EffectId> {
        if let Target::Effect(effect) = self.item(item)? { Some(effect) } else { None }
    }

    pub fn operation_item(&self, item: Item) -> Option<OperationId> {
        if let Target::Operation(operation) = self.item(item)? { Some(operation) } else { None }
    }

    pub fn type_item(&self, item: Item) -> Option<DataId> {
        if let Target::Type(data) = self.item(item)? { Some(data) } else { None }
    }

    /// The name by which the machine finds the host's function for an operation.
    pub fn operation_name(&self, operation: OperationId) -> String {
        let declared = &self.operations[operation];
        let (effect, name) = (&self.effects[declared.effect], declared.signature.name.text);
        // An embedder's effect may have the name of one that the library has gained, and must not get its functions.
        let is_namesake = !self.modules[effect.module].is_library
            && [Item::Command, Item::Net, Item::Waiting, Item::System]
                .iter()
                .any(|item| item.name() == effect.name.text);
        format!("{}{}.{name}", if is_namesake { "own " } else { "" }, effect.name.text)
    }

    /// Finds the items of a library file that has just been declared.
    pub(super) fn bind_items(&mut self, file: &str, module: ModuleId) {
        for &item in Item::ALL.iter().filter(|item| item.file() == Some(file)) {
            if let Some(target) = self.declaration_of(item, module) {
                self.items.targets.insert(item, target);
                self.items.items.insert(target, item);
            }
        }
    }

    fn declaration_of(&self, item: Item, mut module: ModuleId) -> Option<Target> {
        let (modules, name) = item.path().rsplit_once("::")?;
        for inner in modules.split("::").skip(1) {
            let Target::Module(inner) = self.declared_in(module, Namespace::Module, inner)? else {
                return None;
            };
            module = inner;
        }
        let namespace = match item.kind() {
            ItemKind::Type => Namespace::Type,
            ItemKind::Effect | ItemKind::HostEffect => Namespace::Effect,
            _ => Namespace::Value,
        };
        self.declared_in(module, namespace, name)
    }
}

impl Resolver<'_> {
    /// Loads an item, public or not, for code that the compiler writes.
    pub fn require(&mut self, item: Item) -> Option<Target> {
        self.library_module(item.file()?)?;
        let target = self.names.item(item)?;
        if let Target::Global(global) = target {
            self.demand(global);
        }
        Some(target)
    }

    /// The host effect of a name that nothing in scope has, whose module is then loaded.
    pub(super) fn late_host_effect(&mut self, from: ModuleId, name: &str) -> Option<Target> {
        let item =
            Item::host_effects().find(|item| item.name() == name && !self.names.modules[from].is_elaine)?;
        self.require(item)
    }

    /// Loads what `=:=` needs, and if there `are_variables` all that those do.
    pub(super) fn require_narrowing(&mut self, are_variables: bool) {
        self.names.has_logic_variables |= are_variables;
        for item in [Item::Unify].into_iter().chain(Item::NARROWING.into_iter().filter(|_| are_variables)) {
            self.require(item);
        }
    }
}
