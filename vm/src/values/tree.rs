//! Maps and sets: B+ trees of ordinary objects, so counting and freeing need no cases for them.
//!
//! ```text
//! MAP, SET:      | size | root |
//! LEAF, BRANCH:  | prefix 0 .. prefix n | key 0 .. key n | value or child 0 .. n |
//! ```
//!
//! A node has no spare room: growing it takes a cell of the next size. A [`Prefix`] is an Int that is ordered as
//! its key is, so a search seldom looks at a key. In a branch, a key is a lower bound of its child, and the
//! first one is not searched. A set's values are `()`.
//!
//! Only [`Machine::find_key`] compares keys and can fail. It gives a [`TreePath`], and all changes go by places.

use crate::bytecode::shape::{self, MAX_SMALL_FIELDS, ShapeId};
use crate::raw::value::{Object, Value};
use crate::{Borrowed, Machine, Owned, Prefix, Stop, View};
use std::cmp::Ordering;

const MAX_ENTRIES: usize = MAX_SMALL_FIELDS / 3;
/// With this many in each node, the memory limit has no room for more levels than a [`TreePath`] has.
const MIN_ENTRIES: usize = 4;

/// The way to an entry, or to where one would go: an index for each level, the root's in the lowest four bits.
/// It holds for the tree that it came from, until an entry is added or removed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TreePath(pub u64);

impl TreePath {
    #[inline(always)]
    fn index(self) -> usize {
        (self.0 & 15) as usize
    }

    #[inline(always)]
    fn below(self) -> Self {
        Self(self.0 >> 4)
    }

    fn under(self, index: usize) -> Self {
        Self(self.0 << 4 | index as u64)
    }
}

#[derive(Clone, Copy)]
struct Node(Object);

impl Node {
    #[inline(always)]
    fn len(self) -> usize {
        self.0.small_size() / 3
    }

    #[inline(always)]
    fn is_leaf(self) -> bool {
        self.0.shape() == shape::LEAF
    }

    #[inline(always)]
    fn key<'a>(self, index: usize) -> Borrowed<'a> {
        Borrowed::new(self.0.field(self.len() + index))
    }

    /// The field that has a value or a child. A place may come from anywhere, so this keeps it in bounds.
    #[inline(always)]
    fn slot(self, index: usize) -> usize {
        (2 * self.len() + index).min(self.0.small_size() - 1)
    }

    #[inline(always)]
    fn child(self, index: usize) -> Self {
        Self(self.0.field(self.slot(index)).as_object())
    }

    #[inline(always)]
    fn entry<'a>(self, index: usize) -> (Borrowed<'a>, Borrowed<'a>) {
        (self.key(index.min(self.len() - 1)), Borrowed::new(self.0.field(self.slot(index))))
    }

    /// One past the last entry whose prefix is at most this one. Which it is cannot be predicted, so all are
    /// tested with no branch, and what lies behind the prefixes is masked out.
    #[inline(always)]
    fn upper_bound(self, prefix: Value) -> usize {
        let bit = |index: usize| u32::from(self.0.field(index).0 <= prefix.0) << index;
        let bits: u32 = if self.0.small_size() >= MAX_ENTRIES {
            (0..MAX_ENTRIES).map(bit).sum()
        } else {
            (0..self.len()).map(bit).sum()
        };
        ((bits | u32::from(!self.is_leaf())).trailing_ones() as usize).min(self.len())
    }

    fn edge(self, is_last: bool) -> TreePath {
        let index = if is_last { self.len() - 1 } else { 0 };
        if self.is_leaf() { TreePath::default() } else { self.child(index).edge(is_last) }.under(index)
    }

    fn successor(self, place: TreePath) -> Option<TreePath> {
        let (index, next) = (place.index(), place.index() + 1);
        if self.is_leaf() {
            return (next < self.len()).then(|| TreePath::default().under(next));
        }
        let inside = self.child(index).successor(place.below()).map(|found| found.under(index));
        inside.or_else(|| (next < self.len()).then(|| self.child(next).edge(false).under(next)))
    }

    fn neighbour(self, place: TreePath, is_before: bool) -> Option<TreePath> {
        let index = place.index();
        if self.is_leaf() {
            let index = index.checked_sub(usize::from(is_before)).filter(|&index| index < self.len());
            return index.map(|index| TreePath::default().under(index));
        }
        self.child(index).neighbour(place.below(), is_before).map(|found| found.under(index)).or_else(|| {
            let next = if is_before { index.checked_sub(1)? } else { index + 1 };
            (next < self.len()).then(|| self.child(next).edge(is_before).under(next))
        })
    }
}

/// The entries of up to two nodes that have been taken apart: prefix, key, and value or child.
struct Loose {
    entries: [[Value; 3]; MAX_ENTRIES + MIN_ENTRIES],
    len: usize,
}

impl Loose {
    fn new() -> Self {
        Self { entries: [[Value(0); 3]; _], len: 0 }
    }

    fn insert(&mut self, index: usize, entry: [Value; 3]) {
        let index = index.min(self.len);
        self.entries.copy_within(index..self.len, index + 1);
        (self.entries[index], self.len) = (entry, self.len + 1);
    }

    fn remove(&mut self, index: usize) -> [Value; 3] {
        let index = index.min(self.len - 1);
        let entry = self.entries[index];
        self.entries.copy_within(index + 1..self.len, index);
        self.len -= 1;
        entry
    }
}

/// A map or a set.
#[derive(Clone, Copy)]
pub struct Tree<'a>(Borrowed<'a>);

impl<'a> Borrowed<'a> {
    #[inline]
    pub fn tree(self) -> Result<Tree<'a>, Stop> {
        let is_tree = self.0.object().is_some_and(|object| matches!(object.shape(), shape::MAP | shape::SET));
        if is_tree { Ok(Tree(self)) } else { Err(Stop::mistyped("a Map or a Set")) }
    }
}

impl<'a> Tree<'a> {
    #[inline]
    pub fn size(self) -> usize {
        self.0.0.as_object().field(0).as_int() as usize
    }

    #[inline(always)]
    fn root(self) -> Option<Node> {
        self.0.0.as_object().field(1).object().map(Node)
    }

    /// The key and the value at a place.
    #[inline]
    pub fn entry(self, mut place: TreePath) -> Option<(Borrowed<'a>, Borrowed<'a>)> {
        let mut node = self.root()?;
        while !node.is_leaf() {
            (node, place) = (node.child(place.index()), place.below());
        }
        Some(node.entry(place.index()))
    }

    /// The place of the first entry or of the last.
    pub fn edge(self, is_last: bool) -> Option<TreePath> {
        Some(self.root()?.edge(is_last))
    }

    /// The place of the last entry before a place, or of the first one that is not before it.
    pub fn neighbour(self, place: TreePath, is_before: bool) -> Option<TreePath> {
        self.root()?.neighbour(place, is_before)
    }

    /// The place of the entry after the one at a place.
    pub fn successor(self, place: TreePath) -> Option<TreePath> {
        self.root()?.successor(place)
    }

    /// The keys and values from a place on, in order.
    pub fn entries(self, mut from: TreePath) -> impl Iterator<Item = (Borrowed<'a>, Borrowed<'a>)> {
        let mut path: Vec<_> = self.root().map(|root| (root, from.index())).into_iter().collect();
        std::iter::from_fn(move || {
            loop {
                let (node, next) = path.last_mut()?;
                let (node, index) = (*node, std::mem::replace(next, *next + 1));
                if index >= node.len() {
                    path.pop();
                } else if node.is_leaf() {
                    return Some(node.entry(index));
                } else {
                    from = from.below();
                    path.push((node.child(index), from.index()));
                }
            }
        })
    }
}

impl Machine {
    /// An empty [`shape::MAP`] or [`shape::SET`]. Panics for any other shape.
    pub fn empty_tree(&self, shape: ShapeId) -> Owned {
        assert!(matches!(shape, shape::MAP | shape::SET), "not the shape of a map or a set");
        self.object(shape, [Owned::count(0), Owned::UNIT])
    }

    /// A key's prefix, and whether no other key of its type has the same.
    #[inline(always)]
    fn key_prefix(&self, key: Borrowed<'_>) -> Result<(Value, bool), Stop> {
        let Prefix { rank, is_exact } = self.prefix(key);
        if !is_exact && !key.0.is_text() {
            self.refuse_function(key)?;
        }
        Ok((Value(rank), is_exact))
    }

    /// A key that starts with a function is a fault, even where there is no other key to compare it with.
    #[inline(never)]
    fn refuse_function(&self, mut key: Borrowed<'_>) -> Result<(), Stop> {
        while let View::Data(shape::TUPLE, &[first, ..]) = key.view() {
            key = first;
        }
        if let View::Function | View::Variable = key.view() { self.order(key, key).map(drop) } else { Ok(()) }
    }

    /// The place of a key, and its value if it is there.
    #[inline(always)]
    pub fn find_key<'a>(
        &'a self,
        tree: Tree<'a>,
        key: Borrowed<'a>,
    ) -> Result<(TreePath, Option<Borrowed<'a>>), Stop> {
        let (prefix, is_exact) = self.key_prefix(key)?;
        let Some(mut node) = tree.root() else { return Ok((TreePath::default(), None)) };
        let (mut place, mut shift) = (0, 0);
        loop {
            let mut upper = node.upper_bound(prefix);
            let mut is_there = node.0.field(upper.saturating_sub(1)) == prefix;
            if !is_exact && is_there {
                (upper, is_there) = self.break_tie(node, upper, prefix, key)?;
            }
            if node.is_leaf() {
                let index = upper - usize::from(is_there);
                return Ok((
                    TreePath(place | (index as u64) << shift),
                    is_there.then(|| node.entry(index).1),
                ));
            }
            (node, place, shift) = (node.child(upper - 1), place | (upper as u64 - 1) << shift, shift + 4);
        }
    }

    /// Searches the keys below `upper` that have the same prefix.
    fn break_tie(
        &self,
        node: Node,
        mut upper: usize,
        prefix: Value,
        key: Borrowed,
    ) -> Result<(usize, bool), Stop> {
        let mut lower = upper;
        while lower > usize::from(!node.is_leaf()) && node.0.field(lower - 1) == prefix {
            lower -= 1;
        }
        while lower < upper {
            let middle = (lower + upper) / 2;
            match self.order_keys(node.key(middle), key)? {
                Ordering::Less => lower = middle + 1,
                Ordering::Equal => return Ok((middle + 1, true)),
                Ordering::Greater => upper = middle,
            }
        }
        Ok((upper, false))
    }

    /// Trades a reference to a small object for the only one to it or to a copy.
    #[inline(always)]
    fn own(&self, object: Object) -> Object {
        if object.is_unique() { object } else { self.copy_shared(object) }
    }

    #[inline(never)]
    fn copy_shared(&self, object: Object) -> Object {
        let copy = self.allocate_small(object.shape(), object.small_size());
        (0..object.small_size()).for_each(|index| copy.set_field(index, object.field(index).retain()));
        object.set_count(object.count() - 1);
        self.note_copy(object.small_size() * 8);
        copy
    }

    /// Makes a field of an object that nothing else holds the only reference to its node.
    #[inline(always)]
    fn own_field(&self, parent: Object, index: usize) -> Node {
        let child = self.own(parent.field(index).as_object());
        parent.set_field(index, child.value());
        Node(child)
    }

    /// Puts another value at a place. Gives the tree, and the value that was there.
    #[inline(always)]
    pub fn exchange(&self, tree: Owned, mut place: TreePath, value: Owned) -> Result<(Owned, Owned), Stop> {
        if tree.borrow().tree()?.root().is_none() {
            return Ok((tree, value));
        }
        let top = self.own(tree.0.as_object());
        let mut node = self.own_field(top, 1);
        while !node.is_leaf() {
            (node, place) = (self.own_field(node.0, node.slot(place.index())), place.below());
        }
        let old = node.0.field(node.slot(place.index()));
        node.0.set_field(node.slot(place.index()), value.0);
        Ok((Owned(top.value()), Owned(old)))
    }

    /// Adds an entry at the place that [`Self::find_key`] gave for its key, which was not there.
    pub fn add_entry(&self, tree: Owned, place: TreePath, key: Owned, value: Owned) -> Result<Owned, Stop> {
        let (size, entry) =
            (tree.borrow().tree()?.size(), [self.key_prefix(key.borrow())?.0, key.0, value.0]);
        let top = self.own(tree.0.as_object());
        let root = match top.field(1).object().map(|root| self.add_below(Node(root), place, entry)) {
            None => self.node(shape::LEAF, &[entry]),
            Some((root, None)) => root,
            Some((left, Some(right))) => self.node(shape::BRANCH, &[left, right].map(branch_entry)),
        };
        top.set_field(0, Value::int(size as i64 + 1));
        top.set_field(1, root.0.value());
        Ok(Owned(top.value()))
    }

    fn add_below(&self, mut node: Node, place: TreePath, mut entry: [Value; 3]) -> (Node, Option<Node>) {
        let mut index = place.index();
        if !node.is_leaf() {
            node = Node(self.own(node.0));
            let (left, right) = self.add_below(node.child(index), place.below(), entry);
            node.0.set_field(node.slot(index), left.0.value());
            let Some(right) = right else { return (node, None) };
            (index, entry) = (index + 1, branch_entry(right));
        }
        let mut loose = Loose::new();
        let shape = self.loosen(node, &mut loose);
        loose.insert(index, entry);
        self.nodes(shape, &loose)
    }

    /// Removes the entry at a place.
    pub fn remove_entry(&mut self, tree: Owned, place: TreePath) -> Result<Owned, Stop> {
        let size = tree.borrow().tree()?.size();
        if size <= 1 {
            let empty = self.empty_tree(tree.0.shape());
            self.release(tree);
            return Ok(empty);
        }
        let top = self.own(tree.0.as_object());
        let mut root = self.remove_below(Node(top.field(1).as_object()), place);
        if !root.is_leaf() && root.len() == 1 {
            let child = root.child(0).0.value().retain();
            self.release_value(root.0.value());
            root = Node(child.as_object());
        }
        top.set_field(0, Value::int(size as i64 - 1));
        top.set_field(1, root.0.value());
        Ok(Owned(top.value()))
    }

    fn remove_below(&mut self, mut node: Node, place: TreePath) -> Node {
        let (index, mut loose) = (place.index().min(node.len() - 1), Loose::new());
        if node.is_leaf() {
            self.loosen(node, &mut loose);
            loose.remove(index).into_iter().for_each(|value| self.release_value(value));
            return self.node(shape::LEAF, &loose.entries[..loose.len]);
        }
        node = Node(self.own(node.0));
        let child = self.remove_below(node.child(index), place.below());
        node.0.set_field(node.slot(index), child.0.value());
        if child.len() >= MIN_ENTRIES {
            return node;
        }
        // The child is merged with a neighbour, and the two are split again if that makes too much.
        let (first, mut merged) = (index.saturating_sub(1), Loose::new());
        self.loosen(node, &mut loose);
        let [_, bound, second] = loose.remove(first + 1);
        self.release_value(bound);
        self.loosen(Node(loose.entries[first][2].as_object()), &mut merged);
        let shape = self.loosen(Node(second.as_object()), &mut merged);
        let (left, right) = self.nodes(shape, &merged);
        loose.entries[first][2] = left.0.value();
        right.into_iter().for_each(|right| loose.insert(first + 1, branch_entry(right)));
        self.node(shape::BRANCH, &loose.entries[..loose.len])
    }

    /// Trades a reference to a node for references to its entries. Gives its shape.
    fn loosen(&self, node: Node, loose: &mut Loose) -> ShapeId {
        let (object, len) = (self.own(node.0), node.len());
        for index in 0..len {
            loose.entries[loose.len + index] = [0, 1, 2].map(|part| object.field(part * len + index));
        }
        loose.len += len;
        let shape = object.shape();
        self.heap.free_small(object, 3 * len);
        shape
    }

    fn node(&self, shape: ShapeId, entries: &[[Value; 3]]) -> Node {
        let object = self.allocate_small(shape, 3 * entries.len());
        for (index, entry) in entries.iter().enumerate() {
            (0..3).for_each(|part| object.set_field(part * entries.len() + index, entry[part]));
        }
        Node(object)
    }

    fn nodes(&self, shape: ShapeId, loose: &Loose) -> (Node, Option<Node>) {
        let kept = if loose.len > MAX_ENTRIES { loose.len.div_ceil(2) } else { loose.len };
        let (left, right) = loose.entries[..loose.len].split_at(kept);
        (self.node(shape, left), (!right.is_empty()).then(|| self.node(shape, right)))
    }
}

fn branch_entry(child: Node) -> [Value; 3] {
    [child.0.field(0), child.key(0).0.retain(), child.0.value()]
}
