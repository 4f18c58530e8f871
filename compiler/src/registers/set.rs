//! Sets of registers, and the maps that the machine gets of them.

use hashbrown::HashMap;
use segue_vm::bytecode::{MapChunk, MapId};

#[derive(Default)]
pub struct RegisterSet {
    /// The last word is never zero.
    words: Vec<u64>,
    /// No word below this one has a free register.
    first_open: usize,
    /// The map of the set up to each word, as far as those are still right.
    maps: Vec<MapId>,
}

/// The maps of a whole unit. Equal chunks are stored once.
#[derive(Default)]
pub struct Maps {
    pub chunks: Vec<MapChunk>,
    ids: HashMap<MapChunk, MapId>,
}

impl RegisterSet {
    pub fn clear(&mut self) {
        self.words.clear();
        self.maps.clear();
        self.first_open = 0;
    }

    pub fn contains(&self, register: u32) -> bool {
        self.words.get(register as usize / 64).is_some_and(|word| word >> (register % 64) & 1 == 1)
    }

    pub fn insert(&mut self, register: u32) {
        let index = register as usize / 64;
        self.words.resize(self.words.len().max(index + 1), 0);
        self.words[index] |= 1 << (register % 64);
        self.maps.truncate(index);
    }

    pub fn remove(&mut self, register: u32) {
        if self.contains(register) {
            let index = register as usize / 64;
            self.words[index] &= !(1 << (register % 64));
            self.maps.truncate(index);
            self.first_open = self.first_open.min(index);
            while self.words.pop_if(|word| *word == 0).is_some() {}
            self.maps.truncate(self.words.len());
        }
    }

    /// One more than the highest register.
    pub fn end(&self) -> u32 {
        self.words.last().map_or(0, |word| self.words.len() as u32 * 64 - word.leading_zeros())
    }

    /// The lowest register that is not in the set, nor one of the 64 from `reserved` on.
    pub fn first_free(&mut self, reserved: u32) -> u32 {
        while self.words.get(self.first_open) == Some(&u64::MAX) || self.first_open == reserved as usize / 64
        {
            self.first_open += 1;
        }
        self.first_open as u32 * 64 + self.words.get(self.first_open).map_or(0, |word| word.trailing_ones())
    }

    /// The set as bits, if all of it is below `limit`.
    pub fn bits(&self, limit: u32) -> Option<u32> {
        (self.end() <= limit).then(|| self.words.first().map_or(0, |&word| word as u32))
    }

    pub fn map(&mut self, maps: &mut Maps) -> MapId {
        for index in self.maps.len()..self.words.len() {
            let chunk = MapChunk {
                first_register: index as u32 * 64,
                bits: self.words[index],
                lower: self.maps.last().copied().unwrap_or(0),
            };
            self.maps.push(match chunk.bits {
                0 => chunk.lower,
                _ => *maps.ids.entry(chunk).or_insert_with(|| {
                    maps.chunks.push(chunk);
                    maps.chunks.len() as MapId
                }),
            });
        }
        self.maps.last().copied().unwrap_or(0)
    }
}
