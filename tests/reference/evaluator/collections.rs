//! Maps, sets and sorting. A map is the sorted list of its pairs, and a set that of its items.

use super::primitives::{given, list, maybe, pair};
use super::value::Value::{self, Array, Bool, Int, Map, Set, Tuple};
use super::{Evaluator, Halt, Slip, fault, stuck};
use crate::feature::Feature;
use std::cmp::Ordering;

fn side<'a>(entry: &Value<'a>, side: usize) -> Value<'a> {
    let Tuple(pair) = entry else { unreachable!("an entry is a pair") };
    pair[side].clone()
}

fn sides<'a>(entries: &[Value<'a>], which: usize) -> Vec<Value<'a>> {
    entries.iter().map(|entry| side(entry, which)).collect()
}

/// The part between two positions. Those outside mean the ends.
pub(super) fn slice<T>(items: &[T], from: i64, below: i64) -> &[T] {
    let [from, below] = [from, below].map(|end| end.clamp(0, items.len() as i64) as usize);
    &items[from..below.max(from)]
}

impl<'a> Evaluator<'_, 'a> {
    /// The order of sorting, in which NaN comes last.
    pub(super) fn order(&mut self, left: &Value<'a>, right: &Value<'a>) -> Result<Ordering, Halt> {
        match self.compare(left, right, true) {
            Err(Halt::Ended(_)) => Err(Halt::Undecided("which keys are compared")),
            ordering => Ok(ordering?.expect("this order is total")),
        }
    }

    /// `Ok` of the place of a key, or `Err` of where it would go.
    fn place_of(&mut self, keys: &[Value<'a>], key: &Value<'a>) -> Result<Result<usize, usize>, Halt> {
        for (place, own) in keys.iter().enumerate() {
            match self.order(own, key)? {
                Ordering::Less => {}
                Ordering::Equal => return Ok(Ok(place)),
                Ordering::Greater => return Ok(Err(place)),
            }
        }
        Ok(Err(keys.len()))
    }

    pub(super) fn look_up(
        &mut self,
        entries: &[Value<'a>],
        key: &Value<'a>,
    ) -> Result<Option<Value<'a>>, Halt> {
        Ok(self.place_of(&sides(entries, 0), key)?.ok().map(|place| side(&entries[place], 1)))
    }

    /// The entries with another for a key, or with none.
    fn changed(
        &mut self,
        (entries, keys): (&[Value<'a>], &[Value<'a>]),
        key: &Value<'a>,
        entry: Option<Value<'a>>,
    ) -> Result<Vec<Value<'a>>, Halt> {
        self.spend(entries.len())?;
        let (from, below) = match self.place_of(keys, key)? {
            Ok(place) if entry.is_some() && self.show(&keys[place])? != self.show(key)? => {
                return Err(Halt::Undecided("which of two equal keys stays"));
            }
            Ok(_) if entry.is_some() && self.slips(Slip::InsertKeepsTheOldValue) => {
                return Ok(entries.to_vec());
            }
            Ok(place) => (place, place + 1),
            Err(place) => (place, place),
        };
        Ok([&entries[..from], entry.as_slice(), &entries[below..]].concat())
    }

    pub(super) fn insert(
        &mut self,
        entries: &[Value<'a>],
        key: &Value<'a>,
        value: Value<'a>,
    ) -> Result<Value<'a>, Halt> {
        self.features.add(Feature::MapUpdate);
        Ok(Map(self.changed((entries, &sides(entries, 0)), key, Some(pair(key.clone(), value)))?.into()))
    }

    /// Each item goes behind those whose keys are not above its own.
    fn sorted(&mut self, keys: &[Value<'a>], items: &[Value<'a>]) -> Result<Vec<Value<'a>>, Halt> {
        self.features.add_if(items.len() > 1, Feature::Sort);
        let mut done: Vec<usize> = Vec::new();
        for (index, key) in keys.iter().enumerate() {
            let mut place = done.len();
            while place > 0 && self.order(&keys[done[place - 1]], key)?.is_gt() {
                place -= 1;
            }
            done.insert(place, index);
        }
        Ok(done.into_iter().map(|index| items[index].clone()).collect())
    }

    pub(super) fn collection_native(
        &mut self,
        name: &str,
        arguments: &[Value<'a>],
    ) -> Result<Value<'a>, Halt> {
        let either = |found: Result<usize, usize>| found.unwrap_or_else(|place| place);
        Ok(match name {
            "_is_before_nan" => given!(arguments, [left, right] => Bool(self.order(left, right)?.is_lt())),
            "array::empty" => Array([].into()),
            "array::_with_room" => given!(arguments, [Int(length)] => match length {
                ..0 => return fault("cannot be negative"),
                _ => self.spend(*length as usize).map(|()| Array([].into()))?,
            }),
            "array::slice" => {
                given!(arguments, [Array(items), Int(from), Int(below)] => Array(slice(items, *from, *below).into()))
            }
            "array::sort" => given!(arguments, [Array(items)] => Array(self.sorted(items, items)?.into())),
            "list::sort" | "list::_sort_by_keys" => {
                let (keys, items) =
                    (self.items(&arguments[0])?, self.items(&arguments[arguments.len() - 1])?);
                list(self.sorted(&keys, &items)?)
            }
            "map::empty" => Map([].into()),
            "map::to_list" => given!(arguments, [Map(entries)] => list(entries.to_vec())),
            "map::keys" => given!(arguments, [Map(entries)] => list(sides(entries, 0))),
            "map::values" => given!(arguments, [Map(entries)] => list(sides(entries, 1))),
            "map::size" => given!(arguments, [Map(entries)] => Int(entries.len() as i64)),
            "map::contains" => {
                given!(arguments, [Map(entries), key] => Bool(self.look_up(entries, key)?.is_some()))
            }
            "map::get" => given!(arguments, [Map(entries), key] => maybe(self.look_up(entries, key)?)),
            "map::get_or" => {
                given!(arguments, [Map(entries), key, default] => self.look_up(entries, key)?.unwrap_or(default.clone()))
            }
            // With -1 for a place, `update` and `alter` go on with `insert`.
            "map::_take" => given!(arguments, [map @ Map(entries), key, default] => {
                Tuple([map.clone(), Int(-1), self.look_up(entries, key)?.unwrap_or(default.clone())].into())
            }),
            "map::insert" => {
                given!(arguments, [Map(entries), key, value] => self.insert(entries, key, value.clone())?)
            }
            "map::remove" => {
                given!(arguments, [Map(entries), key] => Map(self.changed((entries, &sides(entries, 0)), key, None)?.into()))
            }
            "map::first" => given!(arguments, [Map(entries)] => maybe(entries.first().cloned())),
            "map::last" => given!(arguments, [Map(entries)] => maybe(entries.last().cloned())),
            "map::at_or_after" => given!(arguments, [Map(entries), key] => {
                maybe(entries.get(either(self.place_of(&sides(entries, 0), key)?)).cloned())
            }),
            "map::at_or_before" => given!(arguments, [Map(entries), key] => {
                let below = either(self.place_of(&sides(entries, 0), key)?.map(|place| place + 1));
                maybe(entries[..below].last().cloned())
            }),
            "map::between" => given!(arguments, [Map(entries), from, below] => {
                let keys = sides(entries, 0);
                let (from, below) = (either(self.place_of(&keys, from)?), either(self.place_of(&keys, below)?));
                list(entries[from..below.max(from)].to_vec())
            }),
            "set::empty" => Set([].into()),
            "set::_as_map" => {
                given!(arguments, [Set(items)] => Map(items.iter().map(|item| pair(item.clone(), Value::unit())).collect()))
            }
            "set::to_list" => given!(arguments, [Set(items)] => list(items.to_vec())),
            "set::size" => given!(arguments, [Set(items)] => Int(items.len() as i64)),
            "set::contains" => {
                given!(arguments, [Set(items), item] => Bool(self.place_of(items, item)?.is_ok()))
            }
            "set::insert" | "set::remove" => given!(arguments, [Set(items), item] => {
                self.features.add(Feature::SetUpdate);
                Set(self.changed((items, items), item, (name == "set::insert").then(|| item.clone()))?.into())
            }),
            _ => return Err(Halt::Undecided("another native function")),
        })
    }
}
