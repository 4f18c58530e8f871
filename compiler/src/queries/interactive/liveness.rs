//! Which functions and `let`s of a session can still be used, so that the values of the others can be freed.
//!
//! A global is live while a name leads to it, or while live code mentions it. The code of a `let` has run, so it
//! counts only if the value may hold a function. Mentions lead to earlier inputs or stay in their own, so with each
//! cycle taken as one group, counting them is enough, and an input costs only what it changes.

use super::extent::Extent;
use crate::Compiler;
use crate::graph;
use crate::items::Item;
use crate::names::{DataId, GlobalId, GlobalKind, ModuleId, Namespace, Target};
use crate::typed::{Checked, Definition, ExpressionKind, visit};
use crate::types::{Head, Type, TypeId};
use hashbrown::{HashMap, HashSet};

/// The library's globals are always live, and are not in it.
#[derive(Default)]
pub struct Liveness<'a> {
    /// For each live global, the first of its group.
    leaders: HashMap<GlobalId, GlobalId>,
    /// By their first globals.
    groups: HashMap<GlobalId, Group>,
    /// What each name means at the prompt, if that is a global.
    unqualified: HashMap<&'a str, GlobalId>,
    /// The globals that a path through a module can name.
    qualified: HashSet<GlobalId>,
}

/// Globals that mention one another, or a single one.
struct Group {
    members: Vec<GlobalId>,
    /// The globals of other groups that it needs.
    needs: Vec<GlobalId>,
    /// How many names lead to it, and how often other groups need it.
    holders: usize,
}

impl<'a> Liveness<'a> {
    /// A function or a `let` that new code mentions although it is dead. No name should lead to one, and this check
    /// keeps a mistake about that from reading a value that is gone.
    pub fn dead_mention(&self, compiler: &Compiler, before: Extent) -> Option<GlobalId> {
        let checked = compiler.checked();
        before.new_globals(checked.names).flat_map(|global| mentions(checked, global)).find(|&other| {
            before.has(other)
                && !self.leaders.contains_key(&other)
                && !matches!(checked.names.globals[other].kind, GlobalKind::Equation(_))
        })
    }

    /// Takes in what an input has declared in `module`, and gives the globals that have died.
    pub fn update(&mut self, compiler: &Compiler<'a>, module: ModuleId, before: Extent) -> Vec<GlobalId> {
        let names = compiler.names();
        // Each new group is held until the names have been counted.
        let mut released = self.add_groups(compiler.checked(), before);
        if before.new_modules(names).next().is_some() {
            let (mut modules, mut unqualified) = (Vec::new(), HashMap::new());
            for (name, target) in names.all_visible(module, u32::MAX) {
                match target {
                    Target::Global(global) => _ = unqualified.insert(name, global),
                    Target::Module(inner) => modules.push(inner),
                    _ => {}
                }
            }
            let qualified = compiler.resolver.globals_behind(modules);
            unqualified.values().chain(&qualified).for_each(|&global| self.hold(global));
            released.extend(std::mem::replace(&mut self.unqualified, unqualified).into_values());
            released.extend(std::mem::replace(&mut self.qualified, qualified));
        } else {
            for name in before.new_value_names(names) {
                released.extend(self.unqualified.remove(name));
                if let Some(Target::Global(global)) = names.visible(module, u32::MAX, Namespace::Value, name)
                {
                    self.hold(global);
                    self.unqualified.insert(name, global);
                }
            }
        }
        self.release(released)
    }

    /// Gives the leader of each new group, which has one holder.
    fn add_groups(&mut self, checked: Checked, before: Extent) -> Vec<GlobalId> {
        let needs_of = |global| {
            let has_code = !checked.program.is_value(global)
                || may_hold_code(checked, checked.program.global_type(global));
            (global, if has_code { mentions(checked, global) } else { Vec::new() })
        };
        let needs: HashMap<_, _> = before.new_globals(checked.names).map(needs_of).collect();
        let newer = |global| {
            needs[&GlobalId(global)]
                .iter()
                .filter(|&&other| !before.has(other))
                .map(|other| other.0)
                .collect()
        };
        let mut leaders = Vec::new();
        for component in graph::components(before.new_globals(checked.names).map(|global| global.0), newer) {
            let members: Vec<_> = component.into_iter().map(GlobalId).collect();
            // The groups that it needs have come before it, so this leaves out just its own members.
            let all = members.iter().flat_map(|member| &needs[member]).copied();
            let needs: Vec<_> = all.filter(|other| self.leaders.contains_key(other)).collect();
            needs.iter().for_each(|&other| self.hold(other));
            let leader = members[0];
            self.leaders.extend(members.iter().map(|&member| (member, leader)));
            self.groups.insert(leader, Group { members, needs, holders: 1 });
            leaders.push(leader);
        }
        leaders
    }

    fn group(&mut self, global: GlobalId) -> Option<&mut Group> {
        self.groups.get_mut(self.leaders.get(&global)?)
    }

    fn hold(&mut self, global: GlobalId) {
        self.group(global).into_iter().for_each(|group| group.holders += 1);
    }

    fn release(&mut self, mut released: Vec<GlobalId>) -> Vec<GlobalId> {
        let mut dead = Vec::new();
        while let Some(global) = released.pop() {
            let Some(group) = self.group(global) else { continue };
            group.holders -= 1;
            if group.holders == 0
                && let Some(Group { members, needs, .. }) = self.groups.remove(&self.leaders[&global])
            {
                members.iter().for_each(|member| _ = self.leaders.remove(member));
                dead.extend(members);
                released.extend(needs);
            }
        }
        dead
    }
}

/// The globals outside the library that a global's code mentions, with the elaborations that it uses unnamed.
pub fn mentions(checked: Checked, global: GlobalId) -> Vec<GlobalId> {
    let mut all: Vec<_> = checked.names.globals[global].references.iter().map(|named| named.0).collect();
    let definition = checked.program.definition(global);
    if let Some(&Definition::Part { whole, .. }) = definition {
        all.push(whole);
    }
    for body in definition.into_iter().flat_map(Definition::bodies) {
        visit::descendants(body, &mut |expression| {
            if let ExpressionKind::Global(other) = expression.kind {
                all.push(other);
            }
        });
    }
    all.retain(|&other| !checked.names.is_library_global(other));
    all.sort_unstable();
    all.dedup();
    all
}

/// Whether a value of a type may have a closure, a handler or a resumption in it. In doubt it may.
fn may_hold_code(Checked { program, types, names }: Checked, whole: TypeId) -> bool {
    let is_plain = |data| {
        [DataId::INT, DataId::FLOAT, DataId::BOOL, DataId::STRING, DataId::NEVER].contains(&data)
            || [Item::Array, Item::Map, Item::Set].iter().any(|&item| names.type_item(item) == Some(data))
    };
    let (mut pending, mut seen) = (vec![whole], HashSet::new());
    while let Some(next) = pending.pop() {
        match (types.get(next), types.applied(next)) {
            _ if !seen.insert(types.resolve(next)) => {}
            // A quantified variable has no values, or it is a parameter whose argument is looked at. A row has none.
            (Type::Generic { .. } | Type::Empty | Type::Extend { .. }, _) => {}
            (_, Some((Head::Tuple, items))) => pending.extend(items),
            (_, Some((Head::Data(data), arguments))) => {
                let constructors = &names.data[data].constructors;
                if constructors.is_empty() && !is_plain(data) {
                    return true;
                }
                pending.extend(arguments);
                pending.extend(constructors.iter().flat_map(|&own| program.constructors[own].fields));
            }
            _ => return true,
        }
    }
    false
}
