//! The types and rows of generated programs, and the declarations that they rest on.

use std::fmt::{self, Display};

/// Each is put in front of a program if that mentions one of its names.
pub const DECLARATIONS: &[(&str, &str)] = &[
    ("Colour Red Green Blue Cyan Grey", "type Colour { Red(), Green(), Blue(), Cyan(), Grey() }"),
    (
        "Shape Dot Ring Void Note Slab",
        "type Shape { Dot(), Ring(Float), Void(), Note(String, Int), Slab(Int, String, Bool, Float, Int, String, Int) }",
    ),
    ("Point .x .label", "type Point { Point(x: Int, label: String, weight: Float) }"),
    ("Vector .dx", "type Vector { Vector(dx: Float, dy: Float, dz: Float) }"),
    (
        "Ledger",
        "type Ledger { Ledger(f0: Int, f1: List[Int], f2: Float, f3: String, f4: Int, f5: array::Array[Float], f6: Bool, f7: Int, f8: Float, f9: String) }",
    ),
    ("Tree Leaf Twig Node", "type Tree[a] { Leaf(), Twig(a), Node(Tree[a], a, Tree[a]) }"),
    (
        "drain(",
        "fn drain(s, n) { match s { Done(x) => x + n, Paused(x, k) => if n > 4 { x } else { drain(k(x), n + 1) } } }",
    ),
    ("Step Done Paused", "type Step[e] { Done(Int), Paused(Int, fn(Int) <|e> Step[e]) }"),
    ("Scope! local! both!", "effect Scope! { local!(Int, a) a  both!(Int, Int) Int }"),
    ("Keep! keep!", "effect Keep! { keep!(a) <State[Int]> a }"),
    ("Risky", "type Risky = <Loud, Oops>;"),
    ("Loud", "type Loud = <Console>;"),
    ("Query", "effect Query = Ask;"),
    ("Score", "effect Score = State[Int];"),
    ("wait(", "effect Wait { wait() () }"),
    ("Ask ask", "effect Ask { ask() Int }"),
    ("Choice flip give_up", "effect Choice { flip() Bool  give_up() a }"),
    ("Tell tell echo", "effect Tell { tell(String) Int  echo(a) a }"),
    ("Wide wide", "effect Wide { wide(Int, String, Float, List[Int], Int, Bool, String) String }"),
    ("State get( put(", "effect State[s] { get() s  put(s) () }"),
    ("Log log(", "effect Log { log(Int) <Oops> Int }"),
    ("Oops", "exception Oops(Int);"),
    ("Bad", "exception Bad(String, List[Int]);"),
    ("Halt", "exception Halt();"),
    ("Full", "signal Full(String);"),
    ("Gone", "signal Gone();"),
    ("same(", "fn same(x) { x }"),
    ("apply(", "fn apply(x, f) { f(x) }"),
    ("twice(", "fn twice(x: a, f: fn(a) <|e> a) <|e> a { f(f(x)) }"),
    ("fold(", "fn fold(xs, z, f) { match xs { [] => z, [x, ..rest] => fold(rest, f(z, x), f) } }"),
    ("map(", "fn map(xs, f) { match xs { [] => [], [x, ..rest] => [f(x), ..map(rest, f)] } }"),
    ("count(", "fn count(n, z, f) { if n > 0 { count(n - 1, f(z, n), f) } else { z } }"),
    ("other::", "mod other { pub effect Ask { ask() String } }"),
];

#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    Int,
    Bool,
    Float,
    Text,
    Colour,
    Shape,
    Point,
    /// A record of Floats, which is flat.
    Vector,
    /// A record that is too large for one instruction.
    Ledger,
    Tuple(Vec<Type>),
    /// `List`, `Maybe`, `Tree`, `array::Array` or `set::Set`.
    Of(&'static str, Box<Type>),
    Map(Box<Type>, Box<Type>),
    Function(Vec<Type>, Row, Box<Type>),
    /// A computation that may be suspended.
    Step(Row),
    /// The effects, the row outside, and the types of the body and of the result.
    Handler(Vec<Label>, Row, Box<Type>, Box<Type>),
    /// The effects, the row outside, and the state.
    Runner(Vec<Label>, Row, Box<Type>),
    /// The `a` of a generic function.
    Variable,
    /// An operation's own variable, inside one clause. It has no name.
    Hidden(usize),
}

pub const UNIT: Type = Type::Tuple(Vec::new());
pub const ARRAY: &str = "array::Array";
pub const SET: &str = "set::Set";

#[derive(Clone, Debug, PartialEq)]
pub enum Label {
    Plain(&'static str),
    State(Type),
    /// The state, and whether it may send signals.
    Env(Type, bool),
}

pub const CONSOLE: Label = Label::Plain("Console");
pub const YIELD: Label = Label::Plain("generator::Yield[Int]");
pub const HEAP: Label = Label::Plain("heap::Heap");
pub const LOGIC: Label = Label::Plain("Logic");
pub const ASYNC: Label = Label::Plain("task::Async");
pub const EXCEPTIONS: [&str; 3] = ["Oops", "Bad", "Halt"];

/// The tail that is the `e` of a generic function. Any other is the unnamed row of a clause.
pub const GENERIC_TAIL: usize = 0;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Row {
    /// The innermost first.
    pub labels: Vec<Label>,
    /// The row variables that are known to be at its end, the innermost last. With none it is closed.
    pub tails: Vec<usize>,
    pub reach: Reach,
}

/// What the code can use of the blocks around it. No annotation can say this, so a written row has none of it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reach {
    pub variables: Vec<String>,
    /// What a `return` gives, if one can stand here.
    pub result: Option<Box<Type>>,
    pub is_in_loop: bool,
}

pub struct Operation {
    pub name: &'static str,
    pub parameters: Vec<Type>,
    pub result: Type,
    /// What its signature lists.
    pub listed: Option<Label>,
}

impl Label {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Plain(name) => name,
            Self::State(_) => "State",
            Self::Env(..) => "Env",
        }
    }

    pub fn is_exception(&self) -> bool {
        EXCEPTIONS.contains(&self.name())
    }

    /// With `own` for their own variable.
    pub fn operations(&self, own: &Type) -> Vec<Operation> {
        use Type::{Bool, Float, Int, Text};
        let plain = |name, parameters: &[Type], result: &Type| Operation {
            name,
            parameters: parameters.to_vec(),
            result: result.clone(),
            listed: None,
        };
        match (self, self.name()) {
            (Self::State(state), _) => {
                vec![plain("get", &[], state), plain("put", std::slice::from_ref(state), &UNIT)]
            }
            (Self::Env(state, _), _) => {
                vec![plain("getenv", &[], state), plain("setenv", std::slice::from_ref(state), &UNIT)]
            }
            (_, "Ask") => vec![plain("ask", &[], &Int)],
            (_, "Query") => vec![plain("Query::ask", &[], &Int)],
            (_, "other::Ask") => vec![plain("other::ask", &[], &Text)],
            (_, "Score") => vec![plain("Score::get", &[], &Int), plain("Score::put", &[Int], &UNIT)],
            _ if *self == YIELD => vec![plain("generator::yield", &[Int], &UNIT)],
            (_, "Choice") => vec![plain("flip", &[], &Bool), plain("give_up", &[], own)],
            (_, "Search") => vec![plain("choose", &[], &Bool), plain("fail", &[], own)],
            (_, "Tell") => vec![plain("tell", &[Text], &Int), plain("echo", std::slice::from_ref(own), own)],
            (_, "Wide") => {
                vec![plain("wide", &[Int, Text, Float, Int.within("List"), Int, Bool, Text], &Text)]
            }
            (_, "Log") => vec![Operation { listed: Some(Self::Plain("Oops")), ..plain("log", &[Int], &Int) }],
            (_, "Scope!") => {
                vec![plain("local!", &[Int, own.clone()], own), plain("both!", &[Int, Int], &Int)]
            }
            (_, "Keep!") => {
                vec![Operation {
                    listed: Some(Self::State(Int)),
                    ..plain("keep!", std::slice::from_ref(own), own)
                }]
            }
            (_, "Console") => vec![
                plain("print", &[Text], &UNIT),
                plain("println", &[Text], &UNIT),
                plain("eprintln", &[Text], &UNIT),
                plain("read_line", &[], &Text.within("Maybe")),
            ],
            _ => Vec::new(),
        }
    }
}

/// The fields of an exception or a signal.
pub fn payload(name: &str) -> Vec<Type> {
    match name {
        "Oops" => vec![Type::Int],
        "Bad" => vec![Type::Text, Type::Int.within("List")],
        "Full" => vec![Type::Text],
        _ => Vec::new(),
    }
}

impl Row {
    pub fn closed(labels: Vec<Label>) -> Self {
        Self { labels, ..Self::default() }
    }

    /// With one more row variable at its end.
    pub fn unnamed(mut self, tail: usize) -> Self {
        self.tails.push(tail);
        self
    }

    /// The row of code that no exit can leave.
    pub fn enclosed(&self) -> Self {
        Self { reach: Reach { variables: self.reach.variables.clone(), ..Reach::default() }, ..self.clone() }
    }

    /// The row of the body of a function or a clause.
    pub fn returning(&self, result: &Type) -> Self {
        let mut row = self.enclosed();
        row.reach.result = Some(Box::new(result.clone()));
        row
    }

    pub fn under(&self, labels: &[Label]) -> Self {
        Self { labels: [labels, &self.labels].concat(), ..self.clone() }
    }

    pub fn innermost(&self, name: &str) -> Option<&Label> {
        self.labels.iter().find(|label| label.name() == name)
    }

    pub fn has(&self, label: &Label) -> bool {
        self.innermost(label.name()) == Some(label)
    }

    /// What is left once the innermost handlers are taken, if they are those of `labels`.
    pub fn without(&self, labels: &[Label]) -> Option<Self> {
        let mut rest = self.clone();
        for label in labels {
            let place = rest.labels.iter().position(|own| own.name() == label.name())?;
            (rest.labels.remove(place) == *label).then_some(())?;
        }
        Some(rest)
    }

    /// Whether something with the row `callee` may run here.
    pub fn allows(&self, callee: &Self) -> bool {
        if !callee.reach.variables.iter().all(|name| self.reach.variables.contains(name)) {
            return false;
        }
        let Some(tail) = callee.tails.last() else { return self.without(&callee.labels).is_some() };
        let is_harmless = |label: &Label| match label {
            Label::Plain(_) => true,
            Label::State(_) => false,
            Label::Env(..) => callee.innermost("Env").is_none(),
        };
        let extra = self.labels.strip_suffix(&callee.labels[..]);
        self.tails.contains(tail) && extra.is_some_and(|extra| extra.iter().all(is_harmless))
    }

    fn any_type(&self, test: fn(&Type) -> bool) -> bool {
        self.labels
            .iter()
            .any(|label| matches!(label, Label::State(own) | Label::Env(own, _) if own.any(test)))
    }
}

impl Type {
    pub fn within(self, container: &'static str) -> Self {
        Self::Of(container, Box::new(self))
    }

    pub fn any(&self, test: fn(&Self) -> bool) -> bool {
        let in_rows = |labels: &[Label], row: &Row| row.under(labels).any_type(test);
        test(self)
            || match self {
                Self::Tuple(items) => items.iter().any(|item| item.any(test)),
                Self::Of(_, item) => item.any(test),
                Self::Map(key, item) => key.any(test) || item.any(test),
                Self::Function(parameters, row, result) => {
                    parameters.iter().any(|item| item.any(test)) || row.any_type(test) || result.any(test)
                }
                Self::Step(row) => row.any_type(test),
                Self::Handler(labels, row, from, to) => {
                    in_rows(labels, row) || from.any(test) || to.any(test)
                }
                Self::Runner(labels, row, state) => in_rows(labels, row) || state.any(test),
                _ => false,
            }
    }

    pub fn has_name(&self) -> bool {
        !self.any(|part| matches!(part, Self::Hidden(_)))
    }

    /// Whether it means the same outside the function that is being written.
    pub fn is_global(&self) -> bool {
        !self.any(|part| matches!(part, Self::Hidden(_) | Self::Variable))
    }

    pub fn is_comparable(&self) -> bool {
        !self.any(|part| {
            matches!(part, Self::Function(..) | Self::Step(_) | Self::Handler(..) | Self::Runner(..))
        })
    }

    /// The names and types of its fields, if it is a record.
    pub fn fields(&self) -> Vec<(&'static str, Self)> {
        use Type::{Bool, Float, Int, Text};
        match self {
            Self::Point => vec![("x", Int), ("label", Text), ("weight", Float)],
            Self::Vector => vec![("dx", Float), ("dy", Float), ("dz", Float)],
            Self::Ledger => {
                let types =
                    [Int, Int.within("List"), Float, Text, Int, Float.within(ARRAY), Bool, Int, Float, Text];
                ["f0", "f1", "f2", "f3", "f4", "f5", "f6", "f7", "f8", "f9"].into_iter().zip(types).collect()
            }
            _ => Vec::new(),
        }
    }

    fn field_types(&self) -> Vec<Self> {
        self.fields().into_iter().map(|field| field.1).collect()
    }

    /// Its constructors, each with its fields.
    pub fn constructors(&self) -> Vec<(&'static str, Vec<Self>)> {
        match self {
            Self::Colour => ["Red", "Green", "Blue", "Cyan", "Grey"].map(|name| (name, vec![])).into(),
            Self::Shape => {
                use Type::{Bool, Float, Int, Text};
                let slab = vec![Int, Text, Bool, Float, Int, Text, Int];
                vec![
                    ("Dot", vec![]),
                    ("Ring", vec![Float]),
                    ("Void", vec![]),
                    ("Note", vec![Text, Int]),
                    ("Slab", slab),
                ]
            }
            Self::Point => vec![("Point", self.field_types())],
            Self::Vector => vec![("Vector", self.field_types())],
            Self::Ledger => vec![("Ledger", self.field_types())],
            Self::Tuple(items) => vec![("", items.clone())],
            Self::Of("List", item) => vec![("Nil", vec![]), ("Cons", vec![*item.clone(), self.clone()])],
            Self::Of("Maybe", item) => vec![("Nothing", vec![]), ("Just", vec![*item.clone()])],
            Self::Of("Tree", item) => vec![
                ("Leaf", vec![]),
                ("Twig", vec![*item.clone()]),
                ("Node", vec![self.clone(), *item.clone(), self.clone()]),
            ],
            Self::Step(row) => {
                let rest = Self::Function(vec![Self::Int], row.clone(), Box::new(self.clone()));
                vec![("Done", vec![Self::Int]), ("Paused", vec![Self::Int, rest])]
            }
            _ => Vec::new(),
        }
    }
}

pub fn listed<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

impl Display for Label {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Plain(name) => out.write_str(name),
            Self::State(state) => write!(out, "State[{state}]"),
            Self::Env(state, true) => write!(out, "Env[{state}, <Full, Gone>]"),
            Self::Env(state, false) => write!(out, "Env[{state}]"),
        }
    }
}

impl Display for Row {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "<{}{}>", listed(&self.labels), if self.tails.is_empty() { "" } else { "|e" })
    }
}

impl Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Text => out.write_str("String"),
            Self::Variable => out.write_str("a"),
            Self::Tuple(items) => write!(out, "({})", listed(items)),
            Self::Of(container, item) => write!(out, "{container}[{item}]"),
            Self::Function(parameters, row, result) => {
                write!(out, "fn({}) {row} {result}", listed(parameters))
            }
            Self::Map(key, item) => write!(out, "map::Map[{key}, {item}]"),
            Self::Step(row) => write!(out, "Step[{row}]"),
            Self::Handler(labels, row, from, to) => {
                write!(out, "handler[{}, {row}, {from}, {to}]", row.under(labels))
            }
            Self::Runner(labels, row, state) => write!(out, "runner[{}, {row}, {state}]", row.under(labels)),
            _ => write!(out, "{self:?}"),
        }
    }
}
