//! Keeps a walk linear on a value with shared parts, which as a tree may be exponentially large.
//!
//! Looking each object up in a table would slow every walk down. So a walk takes turns, as in Adams and Dybvig,
//! "Efficient nondestructive equality checking for trees and graphs" (2008): it takes many steps unwatched, and then
//! uses its table until a few objects in a row have been new. Each object is new only once, which bounds the turns.

use crate::raw::value::Object;
use hashbrown::HashMap;

const UNWATCHED_STEPS: i32 = 256;
const WATCHED_STEPS: i32 = 16;

/// How many unwatched steps are left. Below zero, it counts the watched ones.
pub(super) struct Turns(i32);

impl Turns {
    #[inline(always)]
    pub fn new() -> Self {
        Self(UNWATCHED_STEPS)
    }

    /// Takes a step. If it is watched, [`Self::report`] has to follow.
    #[inline(always)]
    pub fn is_watched(&mut self) -> bool {
        self.0 -= 1;
        self.0 < 0
    }

    /// Notes whether the table had the object of a watched step, and gives that back.
    #[inline(always)]
    pub fn report(&mut self, was_known: bool) -> bool {
        if was_known {
            self.0 = 0;
        } else if self.0 <= -WATCHED_STEPS {
            self.0 = UNWATCHED_STEPS;
        }
        was_known
    }
}

/// Classes of objects that are being made equal, as a union-find forest.
#[derive(Default)]
pub(super) struct Classes(HashMap<i64, i64>);

impl Classes {
    /// Puts two objects in one class, and says whether they were in one already.
    #[inline(never)]
    pub fn merge(&mut self, one: Object, other: Object) -> bool {
        let (one, other) = (self.root(one.value().0), self.root(other.value().0));
        if one != other {
            self.0.insert(one, other);
        }
        one == other
    }

    fn root(&mut self, mut member: i64) -> i64 {
        while let Some(&parent) = self.0.get(&member) {
            let Some(&grandparent) = self.0.get(&parent) else { return parent };
            self.0.insert(member, grandparent);
            member = grandparent;
        }
        member
    }
}
