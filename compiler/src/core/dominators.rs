//! Dominators and natural loops. The blocks have to be sorted.

use crate::core::{BlockId, Function};
use crate::table::Table;
use smallvec::SmallVec;
use std::ops::Range;

pub struct Dominators {
    pub predecessors: Table<BlockId, SmallVec<[BlockId; 2]>>,
    /// The immediate dominator of each block. That of the entry is the entry.
    parents: Table<BlockId, BlockId>,
    /// Numbers the blocks so that those that one dominates are a range that starts with its own number.
    ranges: Table<BlockId, Range<usize>>,
}

impl Dominators {
    /// As by Cooper, Harvey and Kennedy, "A simple, fast dominance algorithm" (2001).
    pub fn new(function: &Function) -> Self {
        let predecessors = function.predecessors();
        let mut parents: Table<BlockId, Option<BlockId>> = Table::filled(None, function.blocks.len());
        parents[BlockId::ENTRY] = Some(BlockId::ENTRY);
        let mut is_changed = true;
        while std::mem::take(&mut is_changed) {
            for block in function.blocks.ids().skip(1) {
                let common = |mut left: BlockId, mut right: BlockId| {
                    while left != right {
                        let later = if left > right { &mut left } else { &mut right };
                        *later = parents[*later].unwrap_or(BlockId::ENTRY);
                    }
                    left
                };
                // From the last predecessor back, a long chain of tests is climbed once, not once for each.
                let reached = predecessors[block].iter().rev().filter(|&&other| parents[other].is_some());
                let parent = reached.copied().reduce(common);
                is_changed |= std::mem::replace(&mut parents[block], parent) != parent;
            }
        }
        let children = || {
            parents.iter().filter_map(|(block, parent)| Some((block, parent.filter(|&own| own != block)?)))
        };
        let mut sizes = Table::filled(1, function.blocks.len());
        children().rev().for_each(|(block, parent)| sizes[parent] += sizes[block]);
        let (mut ranges, mut next_free) =
            (Table::filled(0..sizes[BlockId::ENTRY], sizes.len()), Table::filled(1, sizes.len()));
        for (block, parent) in children() {
            ranges[block] = next_free[parent]..next_free[parent] + sizes[block];
            (next_free[parent], next_free[block]) = (ranges[block].end, ranges[block].start + 1);
        }
        let parents = parents.values().map(|parent| parent.unwrap_or(BlockId::ENTRY)).collect();
        Self { predecessors, parents, ranges }
    }

    /// Whether every way to `block` goes through `dominator`, which may be the same.
    pub fn dominates(&self, dominator: BlockId, block: BlockId) -> bool {
        self.ranges[dominator].contains(&self.ranges[block].start)
    }

    /// The immediate dominator.
    pub fn parent(&self, block: BlockId) -> BlockId {
        self.parents[block]
    }

    /// The last block that dominates both.
    pub fn common(&self, mut block: BlockId, other: BlockId) -> BlockId {
        while !self.dominates(block, other) {
            block = self.parents[block];
        }
        block
    }

    /// The blocks, each directly followed by all that it dominates.
    pub fn preorder(&self) -> Vec<BlockId> {
        let mut blocks: Vec<_> = self.ranges.ids().collect();
        blocks.sort_by_key(|&block| self.ranges[block].start);
        blocks
    }
}

/// The natural loops, each known by its head.
pub struct Loops {
    /// The innermost loop that each block is in.
    innermost: Table<BlockId, Option<BlockId>>,
    /// For the head of a loop, the loop around it.
    outer: Table<BlockId, Option<BlockId>>,
}

impl Loops {
    pub fn new(dominators: &Dominators) -> Self {
        let predecessors = &dominators.predecessors;
        let mut loops = Self {
            innermost: Table::filled(None, predecessors.len()),
            outer: Table::filled(None, predecessors.len()),
        };
        for head in predecessors.ids().rev() {
            let mut pending = predecessors[head].clone();
            pending.retain(|block| dominators.dominates(head, *block));
            if !pending.is_empty() {
                loops.innermost[head] = Some(head);
            }
            while let Some(block) = pending.pop() {
                match loops.around(block).last() {
                    Some(outermost) if outermost == head => {}
                    Some(inner) => {
                        loops.outer[inner] = Some(head);
                        pending.extend_from_slice(&predecessors[inner]);
                    }
                    None => {
                        loops.innermost[block] = Some(head);
                        pending.extend_from_slice(&predecessors[block]);
                    }
                }
            }
        }
        loops
    }

    /// The loops that a block is in, from the inside out.
    pub fn around(&self, block: BlockId) -> impl Iterator<Item = BlockId> {
        std::iter::successors(self.innermost[block], |&head| self.outer[head])
    }

    /// The last block that dominates `block` and is in no loop but those that `home` is in.
    pub fn leave(&self, dominators: &Dominators, mut block: BlockId, home: BlockId) -> BlockId {
        while let Some(head) = self.innermost[block].filter(|&head| self.around(home).all(|own| own != head))
        {
            block = dominators.parents[head];
        }
        block
    }
}
