//! What the checker must know about a value beyond its type.

use super::store::TypeId;
use crate::names::EffectId;
use crate::source::Span;

/// Something that holds of a definition if it holds of its own code, or of anything that it names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Fact {
    /// It has a `mask` of this effect.
    Masks(EffectId),
    /// It calls an operation that can hand it a function whose row is this effect in front of a variable. Such a
    /// function may mask the effect.
    ReceivesMask(EffectId),
    /// A `cancel` clause has this effect twice in its row, which is sound only as long as nothing masks it.
    TwiceInCancel(EffectId),
    /// It starts a heap or a scheduler, or makes a logic variable whose type has a type variable in it.
    MakesCells,
    /// A clause puts a value of its operation's own type variable in a reference, a channel or a logic variable.
    StoresInClause,
    /// A `let` is generalised although it runs a handler that it is given, which is sound unless that `StoresInClause`.
    TrustsClauses,
    /// It makes a logic variable whose type may be `Never`.
    MakesNever,
    /// It names a function that is still being checked at this level, so more facts may turn up. No finished
    /// interface has this fact.
    Unfinished(u32),
}

/// How a type variable is *imperative* (Tofte, "Type inference for polymorphic references", 1990).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Imperative {
    /// It is in the type of a polymorphic operation's call, so the handler decides whether it is stored.
    Passed,
    /// It is in the type of a reference, a task, a channel or a logic variable.
    Stored,
}

/// A row that must not have a label's effect at another type. See `agreements.rs`.
#[derive(Clone, Copy)]
pub struct Agreement {
    /// The row of a function that is called under a handler which that row does not list.
    pub row: TypeId,
    /// The effect of that handler, with its arguments.
    pub label: TypeId,
}

/// All that is known about one value beyond its type. Most values have none of it.
#[derive(Clone, Default)]
pub struct Facts {
    /// Sorted, each with one place that makes it true.
    pub reached: Vec<(Fact, Span)>,
    /// The quantified variables of its type that are imperative.
    pub imperative: Vec<(TypeId, Imperative)>,
    /// The effects of its own row that it never masks from the functions that it is given. A function that it is
    /// given may share the handler of such an effect.
    pub shared: Vec<EffectId>,
    /// What every use has to see to, over the quantified variables of its type.
    pub agreements: Vec<Agreement>,
}

impl Facts {
    pub const NONE: &'static Self =
        &Self { reached: Vec::new(), imperative: Vec::new(), shared: Vec::new(), agreements: Vec::new() };

    pub fn has(&self, fact: Fact) -> bool {
        self.place_of(fact).is_some()
    }

    pub fn place_of(&self, fact: Fact) -> Option<Span> {
        let index = self.reached.binary_search_by_key(&fact, |own| own.0).ok()?;
        Some(self.reached[index].1)
    }

    pub fn is_empty(&self) -> bool {
        self.reached.is_empty()
            && self.imperative.is_empty()
            && self.shared.is_empty()
            && self.agreements.is_empty()
    }
}
