//! The modules `map` and `set`. In Segue a place is an Int, which is negative where there is no entry.

use segue_vm::bytecode::shape;
use segue_vm::{Borrowed, Call, Native, NativeResult, Owned, Stop, TreePath, View, inlined};

pub const NATIVES: &[Native] =
    &[
        Native::new("map::empty", 0, |call| Ok(call.empty_tree(shape::MAP))),
        Native::new("map::size", 1, size),
        Native::new("map::contains", 2, contains),
        inlined!(Native::new("map::get", 2, |call| Ok(call.maybe(get(call)?)))),
        inlined!(Native::new("map::get_or", 3, |call| Ok(
            get(call)?.unwrap_or_else(|| call.argument(2).share())
        ))),
        inlined!(Native::new("map::insert", 3, insert).taking(&[0, 1, 2])),
        Native::new("map::remove", 2, remove).taking(&[0]),
        Native::new("map::to_list", 1, |call| list(call, |entry| pair(call, entry))),
        Native::new("map::keys", 1, keys),
        Native::new("map::values", 1, |call| list(call, |entry| entry.1.share())),
        Native::new("map::first", 1, |call| entry(call, call.argument(0).tree()?.edge(false))),
        Native::new("map::last", 1, |call| entry(call, call.argument(0).tree()?.edge(true))),
        Native::new("map::at_or_after", 2, |call| nearest(call, false)),
        Native::new("map::at_or_before", 2, |call| nearest(call, true)),
        Native::new("map::between", 3, between),
        inlined!(Native::new("map::_take", 3, take).taking(&[0, 2])),
        Native::new("map::_vacate", 2, vacate).taking(&[0]),
        inlined!(Native::new("map::_put", 3, |call| put(call, place(call)?)).taking(&[0, 2])),
        Native::new("set::empty", 0, |call| Ok(call.empty_tree(shape::SET))),
        Native::new("set::size", 1, size),
        Native::new("set::contains", 2, contains),
        Native::new("set::insert", 2, |call| match find(call)? {
            (_, true) => Ok(call.take(0)),
            (place, false) => add(call, place, Owned::UNIT),
        })
        .taking(&[0, 1]),
        Native::new("set::remove", 2, remove).taking(&[0]),
        Native::new("set::to_list", 1, keys),
        Native::new("set::_as_map", 1, |call| Ok(call.argument(0).share())),
    ];

fn find(call: &Call) -> Result<(TreePath, bool), Stop> {
    let (place, value) = call.find_key(call.argument(0).tree()?, call.argument(1))?;
    Ok((place, value.is_some()))
}

fn place(call: &Call) -> Result<TreePath, Stop> {
    Ok(TreePath(call.argument(1).int()? as u64))
}

fn size(call: &mut Call) -> NativeResult {
    Ok(Owned::count(call.argument(0).tree()?.size()))
}

fn contains(call: &mut Call) -> NativeResult {
    Ok(Owned::bool(find(call)?.1))
}

#[inline(always)]
fn get(call: &Call) -> Result<Option<Owned>, Stop> {
    Ok(call.find_key(call.argument(0).tree()?, call.argument(1))?.1.map(Borrowed::share))
}

#[inline(always)]
fn take(call: &mut Call) -> NativeResult {
    let (place, value) = call.find_key(call.argument(0).tree()?, call.argument(1))?;
    let index = Owned::int(if value.is_some() { place.0 as i64 } else { -1 })?;
    let (map, value) = match value.map(Borrowed::view) {
        None => (call.take(0), call.take(2)),
        // Nothing is gained by being the only holder of an Int.
        Some(View::Int(number)) => (call.take(0), Owned::int(number)?),
        Some(_) => {
            let map = call.take(0);
            call.exchange(map, place, Owned::UNIT)?
        }
    };
    Ok(call.data(shape::TUPLE, [map, index, value]))
}

fn vacate(call: &mut Call) -> NativeResult {
    let ((place, is_there), map) = (find(call)?, call.take(0));
    if !is_there {
        return Ok(map);
    }
    let (map, old) = call.exchange(map, place, Owned::UNIT)?;
    call.release(old);
    Ok(map)
}

fn insert(call: &mut Call) -> NativeResult {
    let (place, is_there) = find(call)?;
    if is_there {
        return put(call, place);
    }
    let value = call.take(2);
    add(call, place, value)
}

fn add(call: &mut Call, place: TreePath, value: Owned) -> NativeResult {
    let (tree, key) = (call.take(0), call.take(1));
    call.add_entry(tree, place, key, value)
}

#[inline(always)]
fn put(call: &mut Call, place: TreePath) -> NativeResult {
    let (map, value) = (call.take(0), call.take(2));
    let (map, old) = call.exchange(map, place, value)?;
    call.release(old);
    Ok(map)
}

fn remove(call: &mut Call) -> NativeResult {
    let ((place, is_there), tree) = (find(call)?, call.take(0));
    if is_there { call.remove_entry(tree, place) } else { Ok(tree) }
}

fn pair(call: &Call, (key, value): (Borrowed, Borrowed)) -> Owned {
    call.data(shape::TUPLE, [key.share(), value.share()])
}

fn list(call: &Call, item: impl Fn((Borrowed, Borrowed)) -> Owned) -> NativeResult {
    call.list(call.argument(0).tree()?.entries(TreePath::default()).map(|entry| Ok(item(entry))))
}

fn keys(call: &mut Call) -> NativeResult {
    list(call, |entry| entry.0.share())
}

fn entry(call: &Call, place: Option<TreePath>) -> NativeResult {
    let tree = call.argument(0).tree()?;
    Ok(call.maybe(place.and_then(|place| tree.entry(place)).map(|entry| pair(call, entry))))
}

fn nearest(call: &Call, is_before: bool) -> NativeResult {
    let (place, is_there) = find(call)?;
    entry(call, if is_there { Some(place) } else { call.argument(0).tree()?.neighbour(place, is_before) })
}

fn between(call: &mut Call) -> NativeResult {
    let entries = call.argument(0).tree()?.entries(find(call)?.0);
    call.list(entries.map_while(|entry| {
        let is_below = call.order(entry.0, call.argument(2)).map(|order| order.is_lt());
        is_below.map(|is_below| is_below.then(|| pair(call, entry))).transpose()
    }))
}
