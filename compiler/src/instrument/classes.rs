//! Classes of values that may flow to the same places, merged by unification as in Steensgaard, "Points-to analysis
//! in almost linear time" (1996). A class has a class for each part of its values.

use crate::core::{OperationId, ShapeId};
use crate::table::{Table, ids};
use hashbrown::HashMap;

ids! {
    Class;
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Part {
    Field(ShapeId, u32),
    /// A parameter of a closure or of an operation.
    Parameter(u32),
    /// What a closure or an operation gives.
    Result,
    /// A closure in a table of clauses. `None` is for the `return` clause.
    Clause(Option<OperationId>),
    /// What the body under a handler gives.
    Input,
    /// What a `handle` gives.
    Answer,
    /// The resumptions that a handler's clauses get.
    Resumption,
}

/// Which parts of a class are the class itself.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Blur {
    #[default]
    None,
    /// Its fields, since a native function may have moved them around.
    Fields,
    /// All of them, since the host may do anything with it.
    All,
}

impl Blur {
    fn covers(self, part: Part) -> bool {
        match part {
            Part::Field(..) => self >= Self::Fields,
            _ => self == Self::All,
        }
    }
}

#[derive(Default)]
struct Node {
    /// The class that this one has been merged into.
    parent: Option<Class>,
    blur: Blur,
    parts: HashMap<Part, Class>,
}

#[derive(Default)]
pub struct Classes(Table<Class, Node>);

impl Classes {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn fresh(&mut self) -> Class {
        self.0.push(Node::default())
    }

    pub fn blurred(&mut self, blur: Blur) -> Class {
        self.0.push(Node { blur, ..Node::default() })
    }

    /// The one that stands for all that a class has been merged with.
    pub fn root(&mut self, mut class: Class) -> Class {
        while let Some(parent) = self.0[class].parent {
            let next = self.0[parent].parent.unwrap_or(parent);
            self.0[class].parent = Some(next);
            class = next;
        }
        class
    }

    pub fn part(&mut self, class: Class, part: Part) -> Class {
        let class = self.root(class);
        if self.0[class].blur.covers(part) {
            return class;
        }
        let next = self.0.next_id();
        let found = *self.0[class].parts.entry(part).or_insert(next);
        if found == next { self.fresh() } else { found }
    }

    /// The parts that a value holds, as against those that it takes or gives when it is called.
    pub fn contents(&self, root: Class) -> impl Iterator<Item = (Part, Class)> {
        let parts = self.0[root].parts.iter().map(|(&part, &class)| (part, class));
        parts.filter(|(part, _)| matches!(part, Part::Field(..) | Part::Clause(_)))
    }

    pub fn merge(&mut self, left: Class, right: Class) {
        let mut pending = vec![(left, right)];
        while let Some((left, right)) = pending.pop() {
            let (mut kept, mut gone) = (self.root(left), self.root(right));
            if kept == gone {
                continue;
            }
            if self.0[kept].parts.len() < self.0[gone].parts.len() {
                std::mem::swap(&mut kept, &mut gone);
            }
            let gone = std::mem::replace(&mut self.0[gone], Node { parent: Some(kept), ..Node::default() });
            let node = &mut self.0[kept];
            if gone.blur > node.blur {
                node.blur = gone.blur;
                pending.extend(
                    node.parts.extract_if(|&part, _| gone.blur.covers(part)).map(|own| (kept, own.1)),
                );
            }
            for (part, class) in gone.parts {
                pending.push((
                    if node.blur.covers(part) { kept } else { *node.parts.entry(part).or_insert(class) },
                    class,
                ));
            }
        }
    }
}
