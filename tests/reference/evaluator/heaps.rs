//! `heap::run`, as a frame that holds a table. So a resumption copies the heaps inside it.
//!
//! No two references of a program have the same number, whichever heap or copy made them.

use super::value::Value;
use super::{Control, Evaluator, Frame, Halt, Slip, Step, fault, stuck};
use crate::feature::Feature;
use std::collections::BTreeMap;

pub(super) type Cells<'a> = BTreeMap<usize, Value<'a>>;

impl<'a> Evaluator<'_, 'a> {
    fn cells(&mut self, place: usize) -> Result<&mut Cells<'a>, Halt> {
        if let Frame::Heap(cells) = &mut self.stack[place] { Ok(cells) } else { stuck("not a heap") }
    }

    /// An operation of the heap at a place.
    pub(super) fn use_heap(&mut self, place: usize, name: &str, arguments: &[Value<'a>]) -> Step<'a> {
        if let ("new", [value]) = (name, arguments) {
            let key = self.new_serial();
            self.cells(place)?.insert(key, value.clone());
            return Ok(Control::Return(Value::Key(key)));
        }
        let &[Value::Key(key), ref rest @ ..] = arguments else { return stuck("not a reference") };
        let Some(old) = self.cells(place)?.get(&key).cloned() else {
            self.features.add(Feature::ForeignReference);
            return fault("outside the `run` that made it");
        };
        match (name, rest) {
            ("get", []) => Ok(Control::Return(old)),
            ("set", [value]) => self.set_cell(place, key, value.clone()),
            ("modify", [change]) => {
                self.features.add(Feature::HeapModify);
                self.stack.push(Frame::Modify { key, distance: self.stack.len() - place });
                self.apply(change.clone(), vec![old])
            }
            _ => stuck("the wrong number of arguments"),
        }
    }

    pub(super) fn set_cell(&mut self, place: usize, key: usize, value: Value<'a>) -> Step<'a> {
        self.features.add(Feature::HeapWrite);
        let value = self.sent(place, &value)?;
        if self.slips(Slip::HeapIsShared) {
            self.last_written.insert(key, value.clone());
        }
        self.cells(place)?.insert(key, value);
        Ok(Control::Return(Value::unit()))
    }

    /// The wrong rule has a second resumption start with the values that the first one left.
    pub(super) fn note_copied_heaps(&mut self, frames: &mut [Frame<'a>]) {
        for frame in frames {
            let Frame::Heap(cells) = frame else { continue };
            self.features.add(Feature::HeapCopied);
            if self.slips(Slip::HeapIsShared) {
                cells
                    .iter_mut()
                    .for_each(|(key, value)| *value = self.last_written.get(key).unwrap_or(value).clone());
            }
        }
    }
}
