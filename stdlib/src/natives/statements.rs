//! What compiled code calls for variables, loops, indexing and renaming.

use segue_vm::{Borrowed, Call, Native, NativeResult, Owned, Stop, Style, TreePath};
use std::sync::atomic::{AtomicI64, Ordering};

pub const NATIVES: &[Native] = &[
    Native::new("open_scope", 1, |call| call.open_scope()),
    Native::new("search_depth", 1, |call| Ok(Owned::count(call.search_depth()))),
    Native::new("is_outside_search", 1, |call| Ok(Owned::bool(call.is_outside_search(call.argument(0))))),
    Native::new("exit_token", 1, |_| {
        static LAST: AtomicI64 = AtomicI64::new(-1);
        Owned::int(LAST.fetch_sub(1, Ordering::Relaxed))
    }),
    Native::new("rename", 4, |call| {
        let [from, count, to] = [1, 2, 3].map(|position| call.argument(position).int().unwrap_or(0) as u32);
        call.rename(call.argument(0), from..from.saturating_add(count), to)
    }),
    Native::new("next_place", 2, next_place),
    Native::new("key_at_place", 2, |call| Ok(entry(call)?.0.share())),
    Native::new("value_at_place", 2, |call| Ok(entry(call)?.1.share())),
    Native::new("value_of_key", 2, value_of_key),
    Native::new("missing_character", 2, |call| {
        let (length, index) = (super::read(call, 0)?.chars().count(), call.argument(1).int()?);
        Err(Stop::fault(format!("the index {index} is outside a String of length {length}")))
    }),
    Native::new("debug_at", 2, |call| {
        let shown = call.show(call.argument(0), Style::Segue)?;
        let line = format!("{}{shown}", &*call.argument(1).text()?);
        call.report(&line);
        Ok(call.take(0))
    })
    .taking(&[0]),
];

/// The place of the next entry of a map or a set. -1 stands before the first and after the last.
fn next_place(call: &mut Call) -> NativeResult {
    let tree = call.argument(0).tree()?;
    let next = match u64::try_from(call.argument(1).int()?) {
        Ok(place) => tree.successor(TreePath(place)),
        Err(_) => tree.edge(false),
    };
    Owned::int(next.map_or(-1, |place| place.0 as i64))
}

fn entry<'c>(call: &'c Call) -> Result<(Borrowed<'c>, Borrowed<'c>), Stop> {
    let entry = call.argument(0).tree()?.entry(TreePath(call.argument(1).int()? as u64));
    entry.ok_or_else(|| Stop::fault("internal error: a map has no such place"))
}

fn value_of_key(call: &mut Call) -> NativeResult {
    /// A longer key is cut short in the fault.
    const SHOWN_CHARACTERS: usize = 200;
    if let (_, Some(value)) = call.find_key(call.argument(0).tree()?, call.argument(1))? {
        return Ok(value.share());
    }
    let mut key = call.show(call.argument(1), Style::Segue)?;
    if let Some((end, _)) = key.char_indices().nth(SHOWN_CHARACTERS) {
        key.replace_range(end.., "...");
    }
    Err(Stop::fault(format!("the map has no key {key}")))
}
