//! Strings agree with Rust's, whatever their form and however they share buffers, and cost what they should.

use fastrand::Rng;
use segue_vm::{Limits, Machine, Owned};

fn machine(fuel: Option<u64>) -> Box<Machine> {
    // SAFETY: each test has one machine, and no value leaves the test.
    unsafe { Machine::new(Limits { fuel, ..Limits::default() }) }
}

/// Lengths lie around the borders between the forms.
fn random_text(random: &mut Rng) -> String {
    let alphabets: [&[char]; 4] = [
        &['a', 'b', '\0'],
        &['a', '\x7f', 'é'],
        &['é', '€', '😀', '\u{10ffff}'],
        &['a', 'a', 'a', 'a', 'a', 'b', '€'],
    ];
    let (alphabet, longest) = (alphabets[random.usize(..4)], [2, 9, 9, 70, 260, 3000][random.usize(..6)]);
    (0..random.usize(..=longest)).map(|_| alphabet[random.usize(..alphabet.len())]).collect()
}

/// An index near an end, anywhere, or outside.
fn random_index(random: &mut Rng, length: usize) -> i64 {
    let length = length as i64;
    [random.i64(-2..4), length - random.i64(-2..4), random.i64(0..=length)][random.usize(..3)]
}

fn check(machine: &Machine, random: &mut Rng, value: &Owned, model: &str) {
    let (value, characters) = (value.borrow(), Vec::from_iter(model.char_indices()));
    assert_eq!(&*value.text().unwrap(), model);
    assert_eq!(value.character_count().unwrap(), characters.len());
    for _ in 0..8 {
        let index = random_index(random, characters.len());
        let expected = characters.get(index as usize);
        assert_eq!(value.code_at(index).ok(), expected.map(|found| found.1.into()));
        let character = machine.text(&String::from_iter(expected.map(|found| found.1))).unwrap();
        assert!(value.character_at(index).unwrap().borrow().is(character.borrow()));
        assert!(expected.is_none_or(|found| value.index_at(found.0).unwrap() == index as usize));
    }
    if model.len() < 8 {
        assert!(value.is(machine.text(model).unwrap().borrow()), "a short text has one word");
    }
}

#[test]
fn operations_agree_with_the_strings_of_rust() {
    for seed in 0..150 {
        let (mut machine, mut random) = (machine(None), Rng::with_seed(seed));
        let mut pool: Vec<(Owned, String)> = Vec::new();
        for _ in 0..200 {
            // An operand is new, or the last reference to an earlier result, or one more reference to it.
            let mut operand = |random: &mut Rng| match (random.usize(..=pool.len()), random.u8(..4)) {
                (index, 0) if index < pool.len() => (pool[index].0.borrow().share(), pool[index].1.clone()),
                (index, _) if index < pool.len() && pool[index].1.len() < 20_000 => pool.swap_remove(index),
                _ => {
                    let text = random_text(random);
                    (machine.text(&text).unwrap(), text)
                }
            };
            let (first, first_model) = operand(&mut random);
            let (result, model) = match random.u8(..5) {
                0 | 1 => {
                    let (second, second_model) = operand(&mut random);
                    let ordering = machine.compare(first.borrow(), second.borrow()).unwrap();
                    assert_eq!(ordering, Some(first_model.cmp(&second_model)));
                    assert_eq!(Some(machine.order(first.borrow(), second.borrow()).unwrap()), ordering);
                    (machine.concatenate(first, second).unwrap(), first_model + &second_model)
                }
                2 => {
                    let piece = random_text(&mut random);
                    (machine.append_text(first, &piece).unwrap(), first_model + &piece)
                }
                _ => {
                    let length = first_model.chars().count();
                    let (from, below) =
                        (random_index(&mut random, length), random_index(&mut random, length));
                    let (from, below) =
                        if random.u8(..8) == 0 { (from, below) } else { (from.min(below), from.max(below)) };
                    let slice = machine.slice_text(first.borrow(), from, below).unwrap();
                    machine.release(first);
                    (
                        slice,
                        first_model.chars().take(below.max(0) as usize).skip(from.max(0) as usize).collect(),
                    )
                }
            };
            check(&machine, &mut random, &result, &model);
            pool.push((result, model));
            if pool.len() > 6 {
                let (oldest, model) = pool.remove(0);
                check(&machine, &mut random, &oldest, &model);
                machine.release(oldest);
            }
        }
        pool.into_iter().for_each(|(value, _)| machine.release(value));
        assert_eq!(machine.statistics().live_objects, 0, "seed {seed}");
    }
}

/// Each 64 bytes that are copied cost a step of fuel, so this much allows a few copies of the text and no more.
const LINEAR_FUEL: Option<u64> = Some(100_000);
const LENGTH: i64 = 60_000;

#[test]
fn adding_to_either_end_takes_amortised_constant_time() {
    let machine = machine(LINEAR_FUEL);
    let mut text = machine.text("").unwrap();
    for _ in 0..LENGTH {
        text = machine.concatenate(machine.text("é").unwrap(), text).unwrap();
        text = machine.concatenate(text, machine.text("ab").unwrap()).unwrap();
    }
    assert_eq!(*text.borrow().text().unwrap(), "é".repeat(LENGTH as usize) + &"ab".repeat(LENGTH as usize));
    assert_eq!(machine.statistics().bytes_copied, 0);
}

#[test]
fn a_text_can_be_a_queue_and_a_stack() {
    let mut machine = machine(LINEAR_FUEL);
    let mut text = machine.text(&"€".repeat(5000)).unwrap();
    for turn in 0..LENGTH {
        let shorter = machine.slice_text(text.borrow(), turn % 2, 4999 + turn % 2).unwrap();
        machine.release(text);
        text = machine.append_text(shorter, if turn % 3 == 0 { "€" } else { "a" }).unwrap();
    }
    assert_eq!(text.borrow().character_count().unwrap(), 5000);
}

#[test]
fn no_rest_of_a_text_is_copied_anew() {
    // A rest of up to 240 bytes is copied, and all those cost about 300 steps.
    for is_ascending in [true, false] {
        let mut machine = machine(LINEAR_FUEL);
        let text = machine.text(&"aé".repeat(LENGTH as usize / 2)).unwrap();
        for index in (0..LENGTH).map(|index| if is_ascending { index } else { LENGTH - 1 - index }) {
            let rest = machine.slice_text(text.borrow(), index, LENGTH).unwrap();
            assert_eq!(rest.borrow().code_at(0).unwrap(), ['a', 'é'][index as usize % 2] as u32);
            assert_eq!(rest.borrow().character_count().unwrap() as i64, LENGTH - index);
            machine.release(rest);
        }
    }
}

#[test]
fn a_short_slice_does_not_keep_a_long_text_alive() {
    let (mut machine, long) = (machine(None), "a".repeat(100_000));
    let mut slices = Vec::new();
    for from in [0, 50_000, 99_000].repeat(20) {
        let text = machine.text(&long).unwrap();
        slices.push(machine.slice_text(text.borrow(), from, from + 1000).unwrap());
        machine.release(text);
    }
    assert!(machine.statistics().peak_heap_bytes < 300_000);
}
