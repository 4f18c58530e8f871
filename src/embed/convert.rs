//! Copying values into a machine and out of it, with no recursion.
//!
//! The machine trusts types, so whatever goes in is checked on the way. A value is a tree, so that needs no
//! unification: a type variable becomes what the first value at its place is, and later ones have to agree.

use super::Value;
use segue_compiler::diagnostic::count;
use segue_compiler::queries::signatures::{Class, DataId, Signature, Signatures, Sort, Template, TemplateId};
use segue_vm::bytecode::{ShapeId, shape};
use segue_vm::{Borrowed, Machine, Owned, Stop, View};

pub enum Refusal {
    /// The value at a position does not have its type, for this reason.
    Mistyped(usize, String),
    Limit(Stop),
}

/// An index into [`Importer::nodes`].
type NodeId = usize;

/// A type. Its arguments, like the variables of a signature, are neighbours in [`Importer::links`].
#[derive(Clone, Copy)]
enum Node {
    Unknown(Class),
    /// A template that nothing has looked into, and where its variables start.
    Pending(TemplateId, usize),
    Known {
        sort: Sort,
        first: usize,
        count: usize,
    },
}

enum Task<'v> {
    Check(&'v Value, NodeId),
    /// Makes a value from its parts, which were the last to be made.
    Build(&'v Value, ShapeId),
}

pub struct Importer<'m> {
    machine: &'m Machine,
    signatures: &'m Signatures,
    nodes: Vec<Node>,
    links: Vec<NodeId>,
    made: Vec<Owned>,
}

impl<'m> Importer<'m> {
    pub fn new(machine: &'m Machine, signatures: &'m Signatures) -> Self {
        Self { machine, signatures, nodes: Vec::new(), links: Vec::new(), made: Vec::new() }
    }

    /// Makes one value for each part of a signature. After a refusal the machine has some to release.
    pub fn import(mut self, values: &[Value], signature: &Signature) -> Result<Vec<Owned>, Refusal> {
        assert_eq!(values.len(), signature.parts.len());
        let variables = self.unknowns(signature.variables.iter().copied());
        for (position, (value, &part)) in values.iter().zip(&signature.parts).enumerate() {
            let node = self.instantiate(part, variables);
            if let Err(refusal) = self.value(position, value, node) {
                self.made.into_iter().for_each(|made| self.machine.release_later(made));
                return Err(refusal);
            }
        }
        Ok(self.made)
    }

    fn value(&mut self, position: usize, value: &Value, node: NodeId) -> Result<(), Refusal> {
        let mut tasks = vec![Task::Check(value, node)];
        while let Some(task) = tasks.pop() {
            match task {
                Task::Check(value, node) => {
                    self.check(value, node, &mut tasks).map_err(|why| Refusal::Mistyped(position, why))?
                }
                Task::Build(value, shape) => {
                    let made = self.build(value, shape).map_err(Refusal::Limit)?;
                    self.made.push(made);
                }
            }
        }
        Ok(())
    }

    fn build(&mut self, value: &Value, shape: ShapeId) -> Result<Owned, Stop> {
        let machine = self.machine;
        // A shared part is copied each time, so a small value may ask for any amount of memory.
        machine.spend(0)?;
        machine.reserve(self.nodes.len() * size_of::<Node>() + value.parts().len() * 16)?;
        let mut parts = self.made.drain(self.made.len() - value.parts().len()..);
        match value {
            Value::Bool(truth) => Ok(Owned::bool(*truth)),
            Value::Int(number) => Owned::int(*number),
            Value::Float(number) => Ok(machine.float(*number)),
            Value::String(text) => machine.text(text),
            Value::List(_) => Ok(parts
                .rfold(Owned::constant(shape::NIL), |rest, item| machine.data(shape::CONS, [item, rest]))),
            Value::Array(items) => {
                let array = machine.array(items.len(), |_| parts.next().unwrap_or(Owned::UNIT));
                parts.for_each(|unused| machine.release_later(unused));
                array
            }
            _ => machine.data_from(shape, parts),
        }
    }

    /// Checks the outermost part of a value, and leaves tasks for the rest.
    fn check<'v>(&mut self, value: &'v Value, node: NodeId, tasks: &mut Vec<Task<'v>>) -> Result<(), String> {
        let (signatures, parts) = (self.signatures, value.parts());
        self.force(node);
        let (mut shape, mut fields) = (shape::TUPLE, None);
        let data = match value {
            Value::Unit => None,
            Value::Tuple(_) if parts.len() < 2 => return Err("a tuple has at least two parts".to_owned()),
            Value::Tuple(_) => None,
            Value::Bool(_) => Some(DataId::BOOL),
            Value::Int(number) if Owned::int(*number).is_err() => {
                return Err(format!("{number} does not fit in an Int"));
            }
            Value::Int(_) => Some(DataId::INT),
            Value::Float(_) => Some(DataId::FLOAT),
            Value::String(_) => Some(DataId::STRING),
            Value::List(_) => Some(DataId::LIST),
            Value::Array(_) => Some(signatures.array.ok_or("the program uses no arrays")?),
            Value::Opaque(name) => return Err(format!("an opaque `{name}` cannot go into a program")),
            Value::Data(name, _) => {
                let (data, signature);
                (shape, data, signature) = self.constructor(name, node)?;
                if signature.parts.len() != parts.len() {
                    let expected = count(signature.parts.len(), "field");
                    return Err(format!("`{name}` has {expected}, not {}", parts.len()));
                }
                fields = Some(signature);
                Some(data)
            }
        };
        let sort = data.map_or(Sort::Tuple, Sort::Data);
        let first =
            self.expect(node, sort, data.map_or(parts.len(), |data| signatures.data(data).parameter_count))?;
        tasks.push(Task::Build(value, shape));
        for (index, part) in parts.iter().enumerate().rev() {
            let node = match fields {
                Some(fields) => self.instantiate(fields.parts[index], first),
                None => self.links[first + if sort == Sort::Tuple { index } else { 0 }],
            };
            tasks.push(Task::Check(part, node));
        }
        Ok(())
    }

    /// The constructor of a name: the expected type's, else the one that the program's file sees, else the only one.
    fn constructor(&self, name: &str, node: NodeId) -> Result<(ShapeId, DataId, &'m Signature), String> {
        let signatures = self.signatures;
        let mut all = signatures.named(name).filter_map(|(shape, found)| Some((shape, found.data?, found)));
        let is_expected =
            |data| matches!(self.nodes[node], Node::Known { sort, .. } if sort == Sort::Data(data));
        let found = all.clone().find(|found| is_expected(found.1));
        let found = found.or_else(|| all.clone().find(|found| found.2.is_visible));
        match found.or_else(|| all.next().filter(|_| all.next().is_none())) {
            Some((_, data, _)) if signatures.data(data).is_hidden => {
                Err(format!("the type `{}` is opaque", signatures.data(data).name))
            }
            Some((shape, data, found)) => Ok((shape, data, &found.fields)),
            None => Err(format!("the program's file sees no constructor `{name}`")),
        }
    }

    /// Requires that a type has a sort and a number of arguments, and says where these start.
    fn expect(&mut self, node: NodeId, sort: Sort, count: usize) -> Result<usize, String> {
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

    fn describe(&self, sort: Sort, count: usize) -> String {
        match sort {
            Sort::Tuple if count == 0 => "`()`".to_owned(),
            Sort::Tuple => format!("a tuple of {count}"),
            Sort::Data(data) => format!("`{}`", self.signatures.data(data).name),
            Sort::Function => "a function, which Rust cannot give".to_owned(),
            Sort::Rigid => "a type that the program chooses, which Rust cannot give".to_owned(),
        }
    }

    fn unknowns(&mut self, classes: impl Iterator<Item = Class>) -> usize {
        let first = self.links.len();
        for class in classes {
            self.links.push(self.nodes.len());
            self.nodes.push(Node::Unknown(class));
        }
        first
    }

    fn instantiate(&mut self, template: TemplateId, variables: usize) -> NodeId {
        if let Template::Variable(position) = self.signatures.templates[template] {
            return self.links[variables + position];
        }
        self.nodes.push(Node::Pending(template, variables));
        self.nodes.len() - 1
    }

    fn force(&mut self, node: NodeId) {
        if let Node::Pending(template, variables) = self.nodes[node]
            && let Template::Applied(sort, arguments) = &self.signatures.templates[template]
        {
            self.nodes[node] = Node::Known { sort: *sort, first: self.links.len(), count: arguments.len() };
            for &argument in arguments {
                let argument = self.instantiate(argument, variables);
                self.links.push(argument);
            }
        }
    }
}

/// Copies a value out of a machine. The copy counts against the machine's memory limit while it is made.
pub fn export(machine: &Machine, signatures: &Signatures, value: Borrowed) -> Result<Value, Stop> {
    enum Step<'a> {
        Copy(Borrowed<'a>),
        /// Gathers the values from a position on.
        Gather(ShapeId, usize),
    }
    let (mut steps, mut made, mut bytes) = (vec![Step::Copy(value)], Vec::new(), 0);
    while let Some(step) = steps.pop() {
        machine.spend(0)?;
        let copy = match step {
            Step::Gather(shape, first) => gathered(signatures, shape, made.drain(first..).collect()),
            Step::Copy(value)
                if let View::Floats(shape, numbers) = value.view()
                    && hidden_type(signatures, shape).is_none() =>
            {
                bytes += 2 * size_of::<Value>() * numbers.len();
                machine.reserve(bytes)?;
                gathered(signatures, shape, numbers.iter().map(|&number| Value::Float(number)).collect())
            }
            Step::Copy(value) => match leaf(signatures, value) {
                Ok(leaf) => leaf,
                Err((shape, parts)) => {
                    steps.push(Step::Gather(shape, made.len()));
                    steps.extend(parts.into_iter().rev().map(Step::Copy));
                    continue;
                }
            },
        };
        bytes += 2 * size_of::<Value>() + copy.as_str().map_or(0, str::len);
        machine.reserve(bytes)?;
        made.push(copy);
    }
    Ok(made.pop().unwrap_or(Value::Unit))
}

fn gathered(signatures: &Signatures, shape: ShapeId, parts: super::value::Values) -> Value {
    match signatures.constructor(shape) {
        _ if shape == shape::ARRAY => Value::Array(parts),
        _ if shape == shape::NIL => Value::List(parts),
        Some(constructor) => Value::Data(constructor.name.clone(), parts),
        None => Value::Tuple(parts),
    }
}

/// What stands for the values of a constructor, if its type is hidden from Rust.
fn hidden_type(signatures: &Signatures, shape: ShapeId) -> Option<Value> {
    let data = signatures.data(signatures.constructor(shape)?.data?);
    data.is_hidden.then(|| Value::Opaque(data.name.clone()))
}

/// The copy of a value that has no parts to copy; or else its shape and those parts.
fn leaf<'a>(signatures: &Signatures, value: Borrowed<'a>) -> Result<Value, (ShapeId, Vec<Borrowed<'a>>)> {
    Ok(match value.view() {
        View::Int(number) => Value::Int(number),
        View::Float(number) => Value::Float(number),
        View::Text(text) => (&*text).into(),
        View::Data(shape::TUPLE, []) => Value::Unit,
        View::Data(shape::FALSE | shape::TRUE, _) => Value::Bool(value.bool()),
        View::Data(shape::NIL | shape::CONS, _) => return Err((shape::NIL, value.items().collect())),
        View::Data(shape::MAP, _) => Value::Opaque("Map".to_owned()),
        View::Data(shape::SET, _) => Value::Opaque("Set".to_owned()),
        View::Array(items) => return Err((shape::ARRAY, items.to_vec())),
        View::Data(shape, _) | View::Floats(shape, _)
            if let Some(opaque) = hidden_type(signatures, shape) =>
        {
            opaque
        }
        View::Data(shape, fields) => return Err((shape, fields.to_vec())),
        _ => Value::Opaque("fn".to_owned()),
    })
}
