//! Comparison, prefixes and maps agree with Rust's order on random values of random types.

use fastrand::Rng;
use segue_vm::bytecode::shape;
use segue_vm::{INT_MAX, INT_MIN, Limits, Machine, Owned, TreePath};
use std::collections::BTreeSet;

enum Type {
    Int,
    Float,
    Text,
    Bool,
    Tuple(Vec<Type>),
    List(Box<Type>),
    Maybe(Box<Type>),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Model {
    Int(i64),
    /// A number of eighths.
    Float(i32),
    Text(String),
    Data(u32, Vec<Model>),
}

fn random_type(random: &mut Rng, depth: u32) -> Type {
    match random.u8(..if depth == 0 { 6 } else { 11 }) {
        0..3 => Type::Int,
        3 => Type::Float,
        4 => Type::Text,
        5 => Type::Bool,
        6 => Type::List(Box::new(random_type(random, depth - 1))),
        7 => Type::Maybe(Box::new(random_type(random, depth - 1))),
        _ => Type::Tuple((0..random.usize(2..5)).map(|_| random_type(random, depth - 1)).collect()),
    }
}

/// Values are few, so that many start alike.
fn random_model(random: &mut Rng, wanted: &Type) -> Model {
    match wanted {
        Type::Int => {
            let base = [0, 0, 0, 1 << 20, -1 << 40, INT_MAX - 2, INT_MIN + 2][random.usize(..7)];
            Model::Int(base + random.i64(-2..=2))
        }
        Type::Float => Model::Float(random.i32(-3..3)),
        Type::Text => {
            let start = "abcdefg".repeat(12)[..[0, 5, 6, 7, 15, 70][random.usize(..6)]].to_owned();
            Model::Text(
                (0..random.usize(..3))
                    .fold(start, |text, _| text + ["\0", "\t", "a", "\x7f", "é"][random.usize(..5)]),
            )
        }
        Type::Bool => Model::Data(shape::FALSE + random.u32(..2), Vec::new()),
        Type::Tuple(parts) => {
            Model::Data(shape::TUPLE, parts.iter().map(|part| random_model(random, part)).collect())
        }
        Type::List(item) if random.u8(..4) > 0 => {
            Model::Data(shape::CONS, vec![random_model(random, item), random_model(random, wanted)])
        }
        Type::List(_) => Model::Data(shape::NIL, Vec::new()),
        Type::Maybe(inner) if random.bool() => Model::Data(shape::JUST, vec![random_model(random, inner)]),
        Type::Maybe(_) => Model::Data(shape::NOTHING, Vec::new()),
    }
}

fn build(machine: &Machine, model: &Model) -> Owned {
    match model {
        Model::Int(number) => Owned::int(*number),
        Model::Float(eighths) => Ok(machine.float(f64::from(*eighths) / 8.0)),
        Model::Text(text) => machine.text(text),
        Model::Data(shape, fields) => {
            machine.data_from(*shape, fields.iter().map(|field| build(machine, field)))
        }
    }
    .unwrap()
}

#[test]
fn every_way_of_ordering_agrees_with_rust() {
    for seed in 0..300 {
        // SAFETY: there is one machine at a time, and no value outlives it.
        let (mut machine, mut random) = (unsafe { Machine::new(Limits::default()) }, Rng::with_seed(seed));
        let wanted = random_type(&mut random, seed as u32 % 4);
        let models = Vec::from_iter((0..40).map(|_| random_model(&mut random, &wanted)));
        let values = Vec::from_iter(models.iter().map(|model| build(&machine, model)));
        let mut set = machine.empty_tree(shape::SET);
        for (model, value) in models.iter().zip(values.iter().map(Owned::borrow)) {
            for (other_model, other) in models.iter().zip(values.iter().map(Owned::borrow)) {
                let (expected, own, others) =
                    (model.cmp(other_model), machine.prefix(value), machine.prefix(other));
                assert_eq!(machine.compare(value, other).unwrap(), Some(expected));
                let is_tied = own.rank == others.rank && !own.is_exact;
                assert!(is_tied || own.rank.cmp(&others.rank) == expected, "{model:?} and {other_model:?}");
            }
            if let (path, None) = machine.find_key(set.borrow().tree().unwrap(), value).unwrap() {
                set = machine.add_entry(set, path, value.share(), Owned::UNIT).unwrap();
            }
        }
        let (tree, sorted) = (set.borrow().tree().unwrap(), BTreeSet::from_iter(&models));
        assert_eq!(tree.size(), sorted.len());
        for ((key, _), model) in tree.entries(TreePath::default()).zip(sorted) {
            assert!(key.is(values[models.iter().position(|other| other == model).unwrap()].borrow()));
        }
        values.into_iter().chain([set]).for_each(|value| machine.release(value));
    }
}
