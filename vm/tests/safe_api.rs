//! Whatever safe code does with a machine and its values ends in a value, a fault or a panic.

use segue_vm::bytecode::{Unit, shape};
use segue_vm::{Limits, Machine, Owned, SealedUnit, TreePath};
use std::panic::{AssertUnwindSafe, catch_unwind};

fn machine() -> Box<Machine> {
    // SAFETY: each test has one machine, and no value leaves the test.
    unsafe { Machine::new(Limits::default()) }
}

#[test]
fn the_shapes_of_the_machine_cannot_be_forged() {
    let machine = machine();
    let own = (0..shape::FIRST_DECLARED).filter(|&shape| shape != shape::TUPLE);
    // The last one would lose its high bits in a header.
    for shape in own.chain([1 << 24 | shape::TEXT]) {
        let is_refused = |make: &dyn Fn()| catch_unwind(AssertUnwindSafe(make)).is_err();
        assert!(is_refused(&|| drop(machine.data(shape, [Owned::count(1 << 40)]))));
        assert!(is_refused(&|| drop(machine.data_from(shape, [Owned::count(1 << 40)].into_iter()))));
        assert_eq!(
            is_refused(&|| drop(machine.empty_tree(shape))),
            !matches!(shape, shape::MAP | shape::SET)
        );
    }
}

#[test]
fn the_inside_of_a_map_cannot_be_changed() {
    let mut machine = machine();
    let mut map = machine.empty_tree(shape::MAP);
    assert!(map.parts_mut().is_none());
    machine.release(map);
}

#[test]
fn a_made_up_path_stays_inside_its_tree() {
    let (mut machine, mut map) = (machine(), None);
    let paths = (0..3000_u64).map(|number| TreePath(number.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 7));
    for (number, path) in paths.enumerate() {
        let tree = map.take().unwrap_or_else(|| machine.empty_tree(shape::MAP));
        let tree = machine.add_entry(tree, path, Owned::count(number), Owned::UNIT).unwrap();
        map =
            Some(if number % 3 == 0 { machine.remove_entry(tree, TreePath(!path.0)).unwrap() } else { tree });
    }
    let map = map.unwrap();
    assert_eq!(map.borrow().tree().unwrap().entries(TreePath::default()).count(), 2000);
    machine.release(map);
    assert_eq!(machine.statistics().live_objects, 0);
}

#[test]
fn appending_to_what_is_no_list_touches_nothing_beyond_it() {
    let mut machine = machine();
    let (front, back) =
        (machine.data(shape::JUST, [Owned::UNIT]), machine.list([Ok(Owned::count(1))]).unwrap());
    let list = machine.append_lists(front, back).unwrap();
    assert_eq!(list.borrow().items().count(), 1);
    machine.release(list);
    assert_eq!(machine.statistics().live_objects, 0);
}

#[test]
fn a_search_needs_a_running_program() {
    let (machine, number) = (machine(), Owned::count(0));
    assert!(machine.open_search(true).is_err());
    assert!(machine.choose(number.borrow(), number.borrow()).is_err());
}

#[test]
fn an_invalid_unit_is_refused_each_time() {
    let object = segue_vm::bytecode::Static::Object(shape::TUPLE, Vec::new());
    let unit = SealedUnit::new(Unit { statics: vec![object], ..Unit::default() });
    // SAFETY: the unit has no code.
    assert!((0..2).all(|_| unsafe { machine().load(&unit) }.is_err()));
}
