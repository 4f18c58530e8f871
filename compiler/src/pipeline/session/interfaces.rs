//! What a file shows to others, and which of them a change in that can affect.

use super::Session;
use crate::names::{DataId, ModuleId, Names, Target};
use crate::syntax::ast::TypeBody;
use crate::syntax::is_word_byte;
use hashbrown::HashSet;

const FEW_WORDS: usize = 16;

/// All that the check of another file can read of a file.
pub(super) struct Interface {
    /// What each of its modules offers: the name, what that means, and for a global a hash of its scheme.
    exports: HashSet<(ModuleId, String, Target, u64)>,
    /// Its types, private ones too, since a field is found without its type being named.
    types: HashSet<DataId>,
    /// The files that it leads to, whose fields are found in the same way.
    reach: HashSet<ModuleId>,
    /// What it passes on with `pub use`: from which module into which, and under which names.
    passed_on: Vec<(ModuleId, ModuleId, Option<String>, Option<String>)>,
    /// Its elaborations, which an implicit `elab` finds without naming them.
    elaborations: Vec<(Target, u64)>,
}

pub(super) enum Change {
    /// A file that has none of these words is not affected.
    Words(HashSet<String>),
    Everything,
}

impl Session<'_> {
    /// Logs how a file that has just been checked differs from what others have seen of it.
    pub(super) fn publish(&mut self, module: ModuleId) {
        let new = self.interface(module);
        let file = self.file_mut(module);
        let change = match (file.interface.take(), std::mem::take(&mut file.is_interface_lost)) {
            (_, true) => Some(Change::Everything),
            (Some(old), _) => Some(self.difference(&old, &new)),
            (None, _) => None,
        };
        self.file_mut(module).interface = Some(new);
        self.log.extend(change.map(|change| (module, change)));
    }

    fn interface(&mut self, module: ModuleId) -> Interface {
        let reach = self.reach(module).into_iter().collect();
        let (names, typing) = (&self.compiler.resolver.names, &mut self.compiler.typing);
        let (mut exports, mut passed_on, mut elaborations) = (HashSet::new(), Vec::new(), Vec::new());
        for &own in &self.files[&module].modules {
            // A function may hide a constructor or an operation, which patterns and clauses still see.
            let declared = names.public_in(own).map(|target| (names.name_of(target).text, target));
            for (name, target) in names.exports(own).into_iter().chain(declared).collect::<HashSet<_>>() {
                if !names.is_folder_member(own, target) {
                    let hash =
                        if let Target::Global(id) = target { typing.fingerprint(names, id) } else { 0 };
                    exports.insert((own, name.to_owned(), target, hash));
                }
            }
            passed_on.extend(names.modules[own].imports.iter().filter(|import| import.is_public).map(
                |import| {
                    let (name, original) = (import.name.map(|name| name.text), import.original);
                    (import.module, own, name.map(str::to_owned), original.map(str::to_owned))
                },
            ));
            for global in typing.elaborations_in(own).to_vec() {
                elaborations.push((Target::Global(global), typing.fingerprint(names, global)));
            }
        }
        Interface { exports, types: self.types_in(module).collect(), reach, passed_on, elaborations }
    }

    pub(crate) fn types_in(&self, module: ModuleId) -> impl Iterator<Item = DataId> {
        let (names, source) = (self.names(), self.source(module));
        let bytes = source.start..source.start + source.text.len() as u32;
        names
            .data
            .iter()
            .filter(move |own| bytes.contains(&own.1.declaration.name.span.start))
            .map(|own| own.0)
    }

    fn difference(&self, old: &Interface, new: &Interface) -> Change {
        let names = self.names();
        let mut words: HashSet<_> =
            old.exports.symmetric_difference(&new.exports).map(|own| own.1.clone()).collect();
        // A list is made of whatever is called `Cons` and `Nil` where it stands.
        let touches_lists = ["Cons", "Nil"].iter().any(|name| words.contains(*name));
        if touches_lists || old.passed_on != new.passed_on || old.elaborations != new.elaborations {
            return Change::Everything;
        }
        // Which type a field belongs to depends on the types that there are, and on those that are in scope.
        let mut types: Vec<_> = old.types.symmetric_difference(&new.types).copied().collect();
        for &file in old.reach.symmetric_difference(&new.reach) {
            types.extend(self.types_in(file));
            // Those that it had when it was last checked may be gone.
            types.extend(self.files[&file].interface.iter().flat_map(|own| &own.types));
        }
        if !words.is_empty() {
            let is_named = |data: &DataId| {
                let constructors = names.data[*data].constructors.iter().copied().map(Target::Constructor);
                constructors.chain([Target::Type(*data)]).any(|own| words.contains(names.name_of(own).text))
            };
            types.extend(names.data.ids().filter(is_named));
            // A new name may hide an elaboration.
            words.insert("elab".to_owned());
        }
        words.extend(types.into_iter().flat_map(|data| fields_of(names, data)).map(str::to_owned));
        Change::Words(words.into_iter().map(|word| word.trim_end_matches('!').to_owned()).collect())
    }

    /// Takes the news in the log into account for a file, and says whether it has to be loaded again.
    pub(super) fn is_affected(&mut self, module: ModuleId) -> bool {
        let file = &self.files[&module];
        if file.read == self.log.len() {
            return false;
        }
        let reach: HashSet<_> = self.reach(module).into_iter().filter(|&other| other != module).collect();
        let news: Vec<_> = self.log[file.read..].iter().filter(|entry| reach.contains(&entry.0)).collect();
        let source = self.source(module);
        let has_word = |words: &HashSet<String>| {
            let is_apart = |next: char| !next.is_ascii() || !is_word_byte(&(next as u8)) || next == '!';
            // Searching for a few words is much quicker than splitting the text.
            (words.len() > FEW_WORDS || words.iter().any(|word| source.text.contains(word)))
                && source.text.split(is_apart).any(|own| words.contains(own))
        };
        let is_affected = news.iter().any(|(_, change)| match change {
            // A message may speak of any name, in its hint or because the name is private.
            _ if file.is_provisional || file.looks_further || !file.name_errors.is_empty() => true,
            Change::Words(words) => has_word(words),
            Change::Everything => true,
        });
        let (has_news, read) = (!news.is_empty(), self.log.len());
        let file = self.file_mut(module);
        file.read = read;
        if has_news {
            (file.is_spared, file.protocols_hold) = (true, None);
        }
        is_affected
    }
}

fn fields_of<'a>(names: &Names<'a>, data: DataId) -> impl Iterator<Item = &'a str> + use<'a> {
    let constructors =
        if let TypeBody::Constructors(all) = names.data[data].declaration.body { all } else { &[] };
    constructors.iter().flat_map(|own| own.fields).filter_map(|field| Some(field.name?.text))
}
