//! Compares searches with a direct reading of their meaning, in which `exists` tries every value of its type,
//! on random programs over finite types; and checks the equations of that meaning.

use fastrand::Rng;
use segue::{Compiler, Host, Instance, Value};
use std::collections::BTreeSet;

const DECLARATIONS: &str = "
    type Colour { Red(), Green(), Blue() }
    type Crate { Full(Colour, Maybe[Bool]), Empty() }
    exception Found(Colour);
    fn same(x) { x }
    effect Left[a] { left() a }
    effect Right { right() () }
";

#[derive(Clone, Copy, PartialEq)]
enum Type {
    Bool,
    Colour,
    Maybe,
    Pair,
    Crate,
}

const TYPES: [Type; 5] = [Type::Bool, Type::Colour, Type::Maybe, Type::Pair, Type::Crate];

impl Type {
    fn name(self) -> &'static str {
        ["Bool", "Colour", "Maybe[Bool]", "(Bool, Colour)", "Crate"][self as usize]
    }

    /// In declared order.
    fn constructors(self) -> &'static [(&'static str, &'static [Type])] {
        match self {
            Self::Bool => &[("false", &[]), ("true", &[])],
            Self::Colour => &[("Red", &[]), ("Green", &[]), ("Blue", &[])],
            Self::Maybe => &[("Nothing", &[]), ("Just", &[Self::Bool])],
            Self::Pair => &[("", &[Self::Bool, Self::Colour])],
            Self::Crate => &[("Full", &[Self::Colour, Self::Maybe]), ("Empty", &[])],
        }
    }

    fn values(self) -> Vec<Data> {
        let of = |(index, (_, fields)): (usize, &(_, &[Type]))| {
            let extend = |rows: Vec<Vec<Data>>, field: &Type| {
                rows.iter()
                    .flat_map(|row| field.values().into_iter().map(|value| [&row[..], &[value]].concat()))
                    .collect()
            };
            fields.iter().fold(vec![vec![]], extend).into_iter().map(move |fields| Data(index, fields))
        };
        self.constructors().iter().enumerate().flat_map(of).collect()
    }

    fn write(self, constructor: usize, fields: Vec<String>) -> String {
        let name = self.constructors()[constructor].0;
        if self == Self::Bool { name.to_owned() } else { format!("{name}({})", fields.join(", ")) }
    }

    fn show(self, Data(constructor, fields): &Data) -> String {
        self.write(
            *constructor,
            self.constructors()[*constructor]
                .1
                .iter()
                .zip(fields)
                .map(|(of, field)| of.show(field))
                .collect(),
        )
    }
}

/// A constructor's index and its fields, which is also how Segue orders values.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Data(usize, Vec<Data>);

/// Variables are numbered from the outside in.
#[derive(Clone)]
enum Term {
    Variable(usize),
    Build(Type, usize, Vec<Term>),
    /// How to write the comparison, and the order that makes it true.
    Compare(&'static str, std::cmp::Ordering, Box<[Term; 2]>),
    Fail,
    Choice(Box<[Term; 2]>),
    Exists(Type, Box<Term>),
    Unify(Box<[Term; 3]>),
    Let(Box<[Term; 2]>),
    Match(Type, Box<Term>, Vec<Term>),
    /// Whether a search inside this one has exactly this many distinct answers.
    Counts(usize, Box<Term>),
    /// A value that goes out of an inner search in an exception.
    Thrown(Box<Term>),
    /// A value that goes through one of the [`HOLDERS`].
    Held(&'static str, Box<Term>),
}

/// Each gives back the value `held`.
const HOLDERS: [&str; 6] = [
    "heap::run(fn() { let cell = heap::new([]); heap::modify(cell, fn(old) { [held, ..old] }); maybe::unwrap(list::first(heap::get(cell))) })",
    "task::simulate(fn() { let line = task::channel(0); task::spawn(fn() { task::send(line, held) }); maybe::unwrap(task::receive(line)) })",
    "using runner { left() { getenv() } } >< runner { right() {} } @ (held, held) run { right(); left() }",
    "maybe::unwrap(queue::peek(queue::from_list([held])))",
    "match list::sort_by_key([(2, held), (1, held)], fn((key, _)) { key }) { [(_, first), .._] => first, _ => fail() }",
    "kernel @ Nothing() run { updenv(fn(_) { Just(held) }); maybe::unwrap(getenv()) } finally { cancel {} }",
];

fn generate(random: &mut Rng, wanted: Type, scope: &[Type], depth: usize) -> Term {
    let any = TYPES[random.usize(..TYPES.len())];
    let inner = |random: &mut Rng, wanted, more: &[Type]| {
        generate(random, wanted, &[scope, more].concat(), depth.saturating_sub(1))
    };
    let flat = |random: &mut Rng, wanted| generate(random, wanted, scope, depth / 4);
    let variables: Vec<_> = (0..scope.len()).filter(|&index| scope[index] == wanted).collect();
    let known = scope.get(random.usize(..=scope.len())).copied().unwrap_or(any);
    match if depth == 0 { random.usize(..4) } else { random.usize(3..23) } {
        0..=2 if !variables.is_empty() => Term::Variable(variables[random.usize(..variables.len())]),
        4 => Term::Fail,
        5 | 6 => Term::Choice(Box::new([inner(random, wanted, &[]), inner(random, wanted, &[])])),
        7..=11 if scope.len() < 5 => Term::Exists(any, Box::new(inner(random, wanted, &[any]))),
        12..=14 => {
            Term::Unify(Box::new([flat(random, known), flat(random, known), inner(random, wanted, &[])]))
        }
        15 => Term::Let(Box::new([inner(random, any, &[]), inner(random, wanted, &[any])])),
        16 | 17 => {
            let arms = known.constructors().iter().map(|(_, fields)| inner(random, wanted, fields)).collect();
            Term::Match(known, Box::new(flat(random, known)), arms)
        }
        18 | 19 if wanted == Type::Bool => {
            use std::cmp::Ordering::*;
            let forms = [
                ("{} == {}", Equal),
                ("{} < {}", Less),
                ("show({}) == show({})", Equal),
                ("[{}] ++ [] > [same({})]", Greater),
            ];
            let (form, ordering) = forms[random.usize(..forms.len())];
            Term::Compare(form, ordering, Box::new([flat(random, known), flat(random, known)]))
        }
        20 | 21 if wanted == Type::Bool => Term::Counts(random.usize(..3), Box::new(inner(random, any, &[]))),
        22 => Term::Held(HOLDERS[random.usize(..HOLDERS.len())], Box::new(inner(random, wanted, &[]))),
        18..=21 if wanted == Type::Colour => Term::Thrown(Box::new(generate(random, wanted, scope, 0))),
        _ => {
            let constructor = random.usize(..wanted.constructors().len());
            Term::Build(
                wanted,
                constructor,
                wanted.constructors()[constructor].1.iter().map(|&field| flat(random, field)).collect(),
            )
        }
    }
}

impl Term {
    fn text(&self, bound: usize) -> String {
        let here = |term: &Term| term.text(bound);
        match self {
            Self::Variable(index) => format!("v{index}"),
            Self::Build(of, constructor, fields) => of.write(*constructor, fields.iter().map(here).collect()),
            Self::Compare(form, _, sides) => {
                let parts: Vec<_> = form.split("{}").collect();
                format!("({}{}{}{}{})", parts[0], here(&sides[0]), parts[1], here(&sides[1]), parts[2])
            }
            Self::Fail => "fail()".to_owned(),
            Self::Choice(sides) => format!("({} <|> {})", here(&sides[0]), here(&sides[1])),
            Self::Exists(of, body) => {
                format!("{{ exists v{bound}: {}; {} }}", of.name(), body.text(bound + 1))
            }
            Self::Unify(parts) => {
                format!("{{ {} =:= {}; {} }}", here(&parts[0]), here(&parts[1]), here(&parts[2]))
            }
            Self::Let(parts) => {
                format!("{{ let v{bound} = {}; {} }}", here(&parts[0]), parts[1].text(bound + 1))
            }
            Self::Match(of, subject, arms) => {
                let arm = |(constructor, body): (usize, &Term)| {
                    let after = bound + of.constructors()[constructor].1.len();
                    format!(
                        "{} => {}",
                        of.write(constructor, (bound..after).map(|index| format!("v{index}")).collect()),
                        body.text(after)
                    )
                };
                format!(
                    "(match {} {{ {} }})",
                    here(subject),
                    arms.iter().enumerate().map(arm).collect::<Vec<_>>().join(", ")
                )
            }
            Self::Counts(count, body) => {
                format!("(list::length(search::set(fn() {{ {} }})) == {count})", here(body))
            }
            Self::Held(holder, value) => format!("{{ let held = {}; {holder} }}", here(value)),
            Self::Thrown(value) => format!(
                "(try {{ search::all(fn() {{ exists x: Colour; x =:= {}; raise Found(x) }}); Red() }} catch {{ Found(x) => x }})",
                here(value)
            ),
        }
    }

    fn meaning(&self, scope: &[Data]) -> BTreeSet<Data> {
        let with = |term: &Term, more: &[Data]| term.meaning(&[scope, more].concat());
        let all = |terms: &[Term]| {
            terms.iter().fold(vec![vec![]], |rows: Vec<Vec<Data>>, term| {
                rows.iter()
                    .flat_map(|row| with(term, &[]).into_iter().map(|value| [&row[..], &[value]].concat()))
                    .collect()
            })
        };
        let truth = |holds: bool| Data(holds.into(), vec![]);
        match self {
            Self::Variable(index) => [scope[*index].clone()].into(),
            Self::Build(_, constructor, fields) => {
                all(fields).into_iter().map(|fields| Data(*constructor, fields)).collect()
            }
            Self::Compare(_, ordering, sides) => {
                all(&sides[..]).iter().map(|pair| truth(pair[0].cmp(&pair[1]) == *ordering)).collect()
            }
            Self::Fail => BTreeSet::new(),
            Self::Choice(sides) => sides.iter().flat_map(|side| with(side, &[])).collect(),
            Self::Exists(of, body) => {
                of.values().into_iter().flat_map(|value| with(body, &[value])).collect()
            }
            Self::Unify(parts) if all(&parts[..2]).iter().any(|pair| pair[0] == pair[1]) => {
                with(&parts[2], &[])
            }
            Self::Unify(_) => BTreeSet::new(),
            Self::Let(parts) => {
                with(&parts[0], &[]).into_iter().flat_map(|value| with(&parts[1], &[value])).collect()
            }
            Self::Match(_, subject, arms) => {
                with(subject, &[]).iter().flat_map(|value| with(&arms[value.0], &value.1)).collect()
            }
            Self::Counts(count, body) => [truth(with(body, &[]).len() == *count)].into(),
            Self::Thrown(value) | Self::Held(_, value) => with(value, &[]),
        }
    }
}

/// What each of some bodies gives under a search, with the optimiser and without. Nothing may leak.
fn answers(search: &str, bodies: &[String]) -> Vec<String> {
    let function =
        |(index, body)| format!("fn case{index}() {{ let body = fn() {{ {body} }}; show({search}) }}\n");
    let source = DECLARATIONS.to_owned() + &bodies.iter().enumerate().map(function).collect::<String>();
    let [optimised, plain] = [true, false].map(|optimises| {
        let program = Compiler::new()
            .optimise(optimises)
            .compile_source("cases.sg", &source)
            .unwrap_or_else(|error| panic!("{error}"));
        let mut instance = Instance::new(&program, Host::new()).unwrap();
        let answer = |index| match instance.call(&format!("case{index}"), &[]) {
            Ok(Value::String(ref text)) => text.clone(),
            other => panic!("{}: {other:?}", bodies[index]),
        };
        let answers: Vec<_> = (0..bodies.len()).map(answer).collect();
        instance.close().unwrap();
        assert_eq!(instance.statistics().live_objects, 0);
        answers
    });
    assert_eq!(optimised, plain);
    optimised
}

#[test]
fn searches_give_the_answers_that_trying_every_value_does() {
    let mut random = Rng::with_seed(5);
    let case = |index: usize| {
        let (wanted, other) = (TYPES[index % 5], TYPES[index / 5 % 5]);
        let body = generate(&mut random, wanted, &[wanted, other], 6);
        (wanted, Term::Exists(wanted, Box::new(Term::Exists(other, Box::new(body)))))
    };
    let cases: Vec<_> = (0..600).map(case).collect();
    let bodies: Vec<_> = cases.iter().map(|case| case.1.text(0)).collect();
    let meanings: Vec<Vec<_>> = cases
        .iter()
        .map(|(of, term)| term.meaning(&[]).iter().map(|value| of.show(value)).collect())
        .collect();
    assert!(meanings.iter().filter(|answers| answers.len() > 1).count() > 60);
    assert!(meanings.iter().filter(|answers| answers.is_empty()).count() > 20);
    for search in ["search::set(body)", "set::to_list(set::from_list(search::take(1000000, body)))"] {
        for ((found, meaning), body) in answers(search, &bodies).iter().zip(&meanings).zip(&bodies) {
            assert_eq!(*found, format!("[{}]", meaning.join(", ")), "{body}");
        }
    }
}

#[test]
fn the_equations_of_choice_and_unification_hold() {
    // X, Y and Z are computations, which may use the two variables; V, W, S and T are values.
    const EQUATIONS: [(&str, &str); 9] = [
        ("X <|> (Y <|> Z)", "(X <|> Y) <|> Z"),
        ("X <|> fail()", "X"),
        ("fail() <|> X", "X"),
        ("V =:= V; X", "X"),
        ("v0 =:= W; X", "v0 =:= W; let v0 = W; X"),
        ("V =:= W; X", "W =:= V; X"),
        ("V =:= W; S =:= T; X", "S =:= T; V =:= W; X"),
        ("V =:= W; if false { X } else { fail() }", "if false { X } else { fail() }"),
        ("V =:= W; X <|> Y", "{ V =:= W; X } <|> { V =:= W; Y }"),
    ];
    let (mut random, mut bodies) = (Rng::with_seed(9), Vec::new());
    for round in 0..15 {
        let scope = [TYPES[round % 5], TYPES[round / 3]];
        let mut parts = ['X', 'Y', 'Z']
            .map(|name| (name, generate(&mut random, Type::Crate, &scope, 3).text(2)))
            .to_vec();
        parts.extend(
            [('V', 0), ('W', 0), ('S', 1), ('T', 1)]
                .map(|(name, of)| (name, generate(&mut random, scope[of], &scope, 0).text(2))),
        );
        for side in EQUATIONS.iter().flat_map(|equation| [equation.0, equation.1]) {
            let filled: String = side
                .chars()
                .map(|letter| {
                    parts.iter().find(|part| part.0 == letter).map_or(letter.into(), |part| part.1.clone())
                })
                .collect();
            bodies.push(format!(
                "exists v0: {}, v1: {}; (v0, v1, {{ {filled} }})",
                scope[0].name(),
                scope[1].name()
            ));
        }
    }
    let found = answers("search::set(body)", &bodies);
    assert!(found.iter().filter(|answers| answers.len() > 2).count() > bodies.len() / 3);
    for (sides, answers) in bodies.chunks(2).zip(found.chunks(2)) {
        assert_eq!(answers[0], answers[1], "{sides:#?}");
    }
}

#[test]
fn a_program_without_exists_has_no_trace_of_logic_variables() {
    let folder = tempfile::tempdir().unwrap();
    let bytecode = |body: &str, level: &str| {
        let path = folder.path().join("main.sg");
        std::fs::write(&path, format!("fn main() {{ search::all(fn() {{ {body}; [n + 1] ++ [abs(n)] }}) }}"))
            .unwrap();
        let done = std::process::Command::new(env!("CARGO_BIN_EXE_segue"))
            .args(["dump", "bytecode", level])
            .arg(path)
            .output()
            .unwrap();
        assert!(done.status.success());
        String::from_utf8(done.stdout).unwrap()
    };
    // The optimiser would inline the helpers, and their names with them.
    let (with, without) = (bytecode("exists n: Int; n =:= 1", "-O0"), bytecode("let n = 1 <|> 2", "-O1"));
    for trace in ["Force", "narrowing::substitute", "narrowing::append"] {
        assert!(with.contains(trace) && !without.contains(trace), "{trace}");
    }
}
