//! The types of one call, as far as its values have decided them. Nothing here recurses.
//!
//! The machine trusts types, so whatever goes in is checked on the way. A type variable becomes what the first value at
//! its place is, and later ones have to agree. A variable never becomes a row that has an effect: the call would then
//! have that effect too, and the checker's conditions on it are not in the signature.

use segue_compiler::queries::signatures::{
    Class, DataId, EffectId, Signature, Signatures, Sort, Template, TemplateId,
};
use std::collections::HashMap;

/// An index into [`Types::nodes`].
pub type NodeId = usize;

/// A type. Its arguments, like the variables of a signature, are neighbours in [`Types::links`].
#[derive(Clone, Copy)]
enum Node {
    Unknown(Class),
    /// A template that nothing has looked into, and where its variables start.
    Pending(TemplateId, usize),
    Same(NodeId),
    Known {
        sort: Sort,
        first: usize,
        count: usize,
    },
}

/// A type that outlives its call: its nodes, the whole first, and their links.
pub struct KeptType(Vec<Node>, Vec<NodeId>);

impl KeptType {
    pub fn has_variables(&self) -> bool {
        self.0.iter().any(|node| matches!(node, Node::Unknown(_)))
    }

    /// Gives each variable one type for good, so that the value is not polymorphic.
    pub fn fix_variables(&mut self) {
        for node in &mut self.0 {
            let sort = match *node {
                Node::Unknown(Class::Any) => Sort::Empty,
                Node::Unknown(Class::Number) => Sort::Data(DataId::INT),
                Node::Unknown(Class::Appendable) => Sort::Data(DataId::STRING),
                _ => continue,
            };
            *node = Node::Known { sort, first: 0, count: 0 };
        }
    }
}

pub struct Types<'s> {
    pub signatures: &'s Signatures,
    nodes: Vec<Node>,
    links: Vec<NodeId>,
}

impl<'s> Types<'s> {
    pub fn new(signatures: &'s Signatures) -> Self {
        Self { signatures, nodes: Vec::new(), links: Vec::new() }
    }

    pub fn bytes(&self) -> usize {
        self.nodes.len() * size_of::<Node>()
    }

    /// The parts of a signature, with fresh variables, and where those start.
    pub fn instantiate_all(&mut self, signature: &Signature) -> (Vec<NodeId>, usize) {
        let variables = self.unknowns(signature.variables.iter().copied());
        (signature.parts.iter().map(|&part| self.instantiate(part, variables)).collect(), variables)
    }

    pub fn argument(&self, first: usize, index: usize) -> NodeId {
        self.links[first + index]
    }

    /// The sort of a type, where its arguments start and how many there are, unless it is a variable.
    pub fn known(&mut self, node: NodeId) -> Option<(Sort, usize, usize)> {
        let node = self.force(node);
        if let Node::Known { sort, first, count } = self.nodes[node] {
            Some((sort, first, count))
        } else {
            None
        }
    }

    /// Requires that a type has a sort and a number of arguments, and says where these start.
    pub fn expect(&mut self, node: NodeId, sort: Sort, count: usize) -> Result<usize, String> {
        let node = self.force(node);
        let is_among = |allowed: [DataId; 2]| allowed.map(Sort::Data).contains(&sort);
        let expected = match self.nodes[node] {
            Node::Known { sort: own, first, count: own_count } if (own, own_count) == (sort, count) => {
                return Ok(first);
            }
            Node::Known { sort, count, .. } => self.describe(sort, count),
            Node::Unknown(Class::Number) if !is_among([DataId::INT, DataId::FLOAT]) => "a number".to_owned(),
            Node::Unknown(Class::Appendable) if !is_among([DataId::STRING, DataId::LIST]) => {
                "a String or a List".to_owned()
            }
            _ => {
                let first = self.unknowns(std::iter::repeat_n(Class::Any, count));
                self.nodes[node] = Node::Known { sort, first, count };
                return Ok(first);
            }
        };
        Err(format!("expected {expected}, found {}", self.describe(sort, count)))
    }

    pub fn describe(&self, sort: Sort, count: usize) -> String {
        match sort {
            Sort::Tuple if count == 0 => "`()`".to_owned(),
            Sort::Tuple => format!("a tuple of {count}"),
            Sort::Data(data) => format!("`{}`", self.signatures.data(data).name),
            Sort::Function if count == 3 => "a function of 1 argument".to_owned(),
            Sort::Function => format!("a function of {} arguments", count - 2),
            Sort::Handler => "a handler".to_owned(),
            Sort::Runner => "a runner".to_owned(),
            Sort::Elaboration => "an elaboration".to_owned(),
            Sort::Effect(_) | Sort::Row => "an effect".to_owned(),
            Sort::Empty => {
                "a type that the call which gave it left open; annotate that function's result".to_owned()
            }
            Sort::Rigid => "a type that the program chooses, which Rust cannot give".to_owned(),
        }
    }

    /// Requires that a value of the type `found` can be used where one of the type `expected` is. As in the language, a
    /// function may have fewer effects than are expected.
    pub fn fit(&mut self, expected: NodeId, found: NodeId) -> Result<(), String> {
        let mut pairs = vec![(expected, found)];
        if let (Some((Sort::Function, wider, count)), Some((Sort::Function, narrower, own_count))) =
            (self.known(expected), self.known(found))
            && count == own_count
        {
            pairs =
                (0..count).map(|index| (self.links[wider + index], self.links[narrower + index])).collect();
            let (expected, found) = pairs.remove(count - 2);
            self.pair_effects(expected, found, &mut pairs)?;
        }
        while let Some((expected, found)) = pairs.pop() {
            let (expected, found) = (self.force(expected), self.force(found));
            match (self.nodes[expected], self.nodes[found]) {
                _ if expected == found => {}
                (Node::Known { sort: Sort::Row, .. }, _) | (_, Node::Known { sort: Sort::Row, .. }) => {
                    if self.pair_effects(expected, found, &mut pairs)? > 0 {
                        return Err("it lacks an effect that its place in the type has".to_owned());
                    }
                }
                (Node::Known { sort: Sort::Rigid, .. }, Node::Known { .. }) => {
                    return Err(format!("expected {}", self.describe(Sort::Rigid, 0)));
                }
                (Node::Unknown(Class::Any), _) => self.nodes[expected] = Node::Same(found),
                (_, Node::Unknown(Class::Any)) => self.nodes[found] = Node::Same(expected),
                (Node::Unknown(class), Node::Unknown(other)) if class == other => {
                    self.nodes[found] = Node::Same(expected)
                }
                (Node::Known { .. }, Node::Unknown(_)) => pairs.push((found, expected)),
                (_, Node::Known { sort, first, count }) => {
                    let own = self.expect(expected, sort, count)?;
                    // Joining them first ends the work on a type that has come to contain itself.
                    self.nodes[found] = Node::Same(expected);
                    pairs
                        .extend((0..count).map(|index| (self.links[own + index], self.links[first + index])));
                }
                _ => return Err("a number is not a String or a List".to_owned()),
            }
        }
        Ok(())
    }

    /// Pairs each effect of the row `found` with the first like it in `expected`, and says how many of those are left.
    fn pair_effects(
        &mut self,
        expected: NodeId,
        found: NodeId,
        pairs: &mut Vec<(NodeId, NodeId)>,
    ) -> Result<usize, String> {
        let mut allowed = self.effects(expected)?;
        for (effect, label) in self.effects(found)? {
            let Some(position) = allowed.iter().position(|own| own.0 == effect) else {
                let name = self.signatures.effect_name(effect);
                return Err(format!("it has the effect `{name}`, which the row of its place does not list"));
            };
            pairs.push((allowed.remove(position).1, label));
        }
        Ok(allowed.len())
    }

    /// The effects of a row, each with its type. A variable at the end becomes the empty row.
    pub fn effects(&mut self, mut row: NodeId) -> Result<Vec<(EffectId, NodeId)>, String> {
        let mut effects = Vec::new();
        while let Some((Sort::Row, first, _)) = self.known(row) {
            let (label, rest) = (self.links[first], self.links[first + 1]);
            let Some((Sort::Effect(effect), ..)) = self.known(label) else {
                return Err("its row is not known".to_owned());
            };
            effects.push((effect, label));
            row = rest;
        }
        self.expect(row, Sort::Empty, 0).map(|_| effects)
    }

    pub fn keep(&mut self, whole: NodeId) -> KeptType {
        let mut order = vec![self.force(whole)];
        let (mut numbers, mut kept) = (HashMap::from([(order[0], 0)]), KeptType(Vec::new(), Vec::new()));
        while let Some(&next) = order.get(kept.0.len()) {
            let mut node = self.nodes[next];
            if let Node::Known { first, count, .. } = &mut node {
                let own = std::mem::replace(first, kept.1.len());
                for index in 0..*count {
                    let argument = self.force(self.links[own + index]);
                    kept.1.push(*numbers.entry(argument).or_insert_with(|| {
                        order.push(argument);
                        order.len() - 1
                    }));
                }
            }
            kept.0.push(node);
        }
        kept
    }

    /// A copy of a kept type, with fresh variables.
    pub fn restore(&mut self, kept: &KeptType) -> NodeId {
        let (nodes, links) = (self.nodes.len(), self.links.len());
        self.links.extend(kept.1.iter().map(|link| nodes + link));
        self.nodes.extend(kept.0.iter().map(|&node| match node {
            Node::Known { sort, first, count } => Node::Known { sort, first: links + first, count },
            unknown => unknown,
        }));
        nodes
    }

    fn unknowns(&mut self, classes: impl Iterator<Item = Class>) -> usize {
        let first = self.links.len();
        for class in classes {
            self.links.push(self.nodes.len());
            self.nodes.push(Node::Unknown(class));
        }
        first
    }

    pub fn instantiate(&mut self, template: TemplateId, variables: usize) -> NodeId {
        if let Template::Variable(position) = self.signatures.templates[template] {
            return self.links[variables + position];
        }
        self.nodes.push(Node::Pending(template, variables));
        self.nodes.len() - 1
    }

    /// The node that stands for a type, which is then a variable or known.
    fn force(&mut self, mut node: NodeId) -> NodeId {
        while let Node::Same(other) = self.nodes[node] {
            node = other;
        }
        if let Node::Pending(template, variables) = self.nodes[node]
            && let Template::Applied(sort, arguments) = &self.signatures.templates[template]
        {
            self.nodes[node] = Node::Known { sort: *sort, first: self.links.len(), count: arguments.len() };
            for &argument in arguments {
                let argument = self.instantiate(argument, variables);
                self.links.push(argument);
            }
        }
        node
    }
}
