//! Values and scopes.

use super::Frame;
use segue_compiler::names::{ConstructorId, Target};
use segue_compiler::syntax::ast::{Expression, Function, NodeId};
use std::cell::{Cell, RefCell};
use std::rc::Rc;

#[derive(Clone)]
pub enum Value<'a> {
    Int(i64),
    Float(f64),
    Bool(bool),
    Text(Rc<str>),
    Tuple(Rc<[Value<'a>]>),
    Data(ConstructorId, Rc<[Value<'a>]>),
    Array(Rc<[Value<'a>]>),
    /// Pairs of a key and a value, in the order of the keys.
    Map(Rc<[Value<'a>]>),
    Set(Rc<[Value<'a>]>),
    /// A reference, a task or a channel, by its serial number.
    Key(usize),
    /// A logic variable, by its number.
    Unknown(usize),
    Closure(&'a Function<'a>, Scope<'a>),
    /// A top-level function, a constructor or an operation.
    Named(Target),
    /// A handler, a runner or an elaboration.
    Clauses(Expression<'a>, Scope<'a>),
    Paired(Rc<[Value<'a>]>),
    Resumption(Rc<Resumption<'a>>),
    /// An argument of a higher-order operation.
    ByName(Expression<'a>, Scope<'a>),
    /// What a scope has for a `var`, or for the target of an exit: the number of its frame.
    Serial(usize),
    /// The one value of a `try`'s body, as its arms see it.
    Returned(Rc<[Value<'a>]>),
}

impl Value<'_> {
    pub fn unit() -> Self {
        Self::Tuple(Rc::new([]))
    }
}

pub struct Resumption<'a> {
    /// `None` once a resource has moved out, or has been cancelled.
    pub(super) frames: RefCell<Option<Vec<Frame<'a>>>>,
    pub holds_resource: bool,
    /// Whether it has a `scope` or a `within` whose `simulate` is outside it.
    pub holds_scope: bool,
    /// Why resuming it twice may be no fault, although it holds a resource.
    pub doubt: Option<&'static str>,
    /// Its clause only ever resumes last, and so is a part of the computation that it interrupted.
    pub is_last_call: bool,
    /// How many fixed writes came before the capture.
    pub since: usize,
    /// How deep its handler stood.
    pub depth: usize,
    pub was_resumed: Cell<bool>,
}

#[derive(Clone, Default)]
pub struct Scope<'a>(Option<Rc<(Entry<'a>, Scope<'a>)>>);

enum Entry<'a> {
    Value(NodeId, Value<'a>),
    /// Functions that see one another.
    Functions(Vec<(NodeId, &'a Function<'a>)>),
}

impl<'a> Scope<'a> {
    pub fn with(self, name: NodeId, value: Value<'a>) -> Self {
        Self(Some(Rc::new((Entry::Value(name, value), self))))
    }

    pub fn with_functions(self, functions: Vec<(NodeId, &'a Function<'a>)>) -> Self {
        Self(Some(Rc::new((Entry::Functions(functions), self))))
    }

    pub fn get(&self, name: NodeId) -> Option<Value<'a>> {
        let mut scope = self;
        loop {
            let (entry, outer) = scope.0.as_deref()?;
            match entry {
                Entry::Value(own, value) if *own == name => return Some(value.clone()),
                Entry::Functions(functions)
                    if let Some(found) = functions.iter().find(|own| own.0 == name) =>
                {
                    return Some(Value::Closure(found.1, scope.clone()));
                }
                _ => scope = outer,
            }
        }
    }

    pub fn address(&self) -> usize {
        self.0.as_ref().map_or(0, |entry| Rc::as_ptr(entry).addr())
    }
}
