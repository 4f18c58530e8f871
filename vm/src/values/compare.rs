//! Structural comparison: constructors in declared order, then fields from left to right.

use crate::bytecode::shape;
use crate::raw::value::Value;
use crate::{Borrowed, Machine, Stop, View};
use std::cmp::Ordering;

impl Machine {
    /// How two values of one type compare. `None` if that turns on a NaN.
    #[inline]
    pub fn compare<'a>(&'a self, left: Borrowed<'a>, right: Borrowed<'a>) -> Result<Option<Ordering>, Stop> {
        match self.order_if_simple(left.0, right.0) {
            Some(ordering) => self.spend(1).map(|()| Some(ordering)),
            None => self.compare_with(left, right, |left, right| left.partial_cmp(&right)),
        }
    }

    /// A total order, for sorting and for keys: as [`Self::compare`], with NaN above every other Float.
    #[inline]
    pub fn order<'a>(&'a self, left: Borrowed<'a>, right: Borrowed<'a>) -> Result<Ordering, Stop> {
        if let Some(ordering) = self.order_if_simple(left.0, right.0) {
            return Ok(ordering);
        }
        let floats =
            |left: f64, right: f64| left.partial_cmp(&right).or(Some(left.is_nan().cmp(&right.is_nan())));
        Ok(self.compare_with(left, right, floats)?.unwrap_or(Ordering::Equal))
    }

    /// As [`Self::order`], for keys whose prefixes are equal. Those are mostly Strings.
    #[inline(always)]
    pub(super) fn order_keys<'a>(
        &'a self,
        left: Borrowed<'a>,
        right: Borrowed<'a>,
    ) -> Result<Ordering, Stop> {
        let stored = |key: Borrowed| {
            key.0.object().filter(|object| object.shape() == shape::TEXT).map(|own| own.text().as_bytes())
        };
        let ordering = stored(left).zip(stored(right)).and_then(|(left, right)| order_few_bytes(left, right));
        ordering.map_or_else(|| self.order(left, right), Ok)
    }

    /// How two values compare, if a few steps tell that meet no fault, no NaN and no collection.
    #[inline(always)]
    fn order_if_simple(&self, left: Value, right: Value) -> Option<Ordering> {
        /// How many objects it may look into. It also bounds the recursion.
        const PATIENCE: u32 = 32;
        if left.orders_as_word_with(right) {
            return Some(left.0.cmp(&right.0));
        }
        self.order_objects(left, right, &mut { PATIENCE })
    }

    fn order_objects(&self, left: Value, right: Value, patience: &mut u32) -> Option<Ordering> {
        *patience = patience.checked_sub(1)?;
        match (Borrowed::new(left).view(), Borrowed::new(right).view()) {
            (View::Text(left), View::Text(right)) => order_few_bytes(left.as_bytes(), right.as_bytes()),
            (View::Float(left), View::Float(right)) => left.partial_cmp(&right),
            (View::Data(left, _), View::Data(right, _)) if left != right => Some(left.cmp(&right)),
            (View::Data(shape, left), View::Data(_, right)) if self.collection(shape).is_none() => {
                for (left, right) in left.iter().zip(right).map(|(left, right)| (left.0, right.0)) {
                    let ordering = match left.orders_as_word_with(right) {
                        true => left.0.cmp(&right.0),
                        false => self.order_objects(left, right, patience)?,
                    };
                    if ordering.is_ne() {
                        return Some(ordering);
                    }
                }
                Some(left.len().cmp(&right.len()))
            }
            _ => None,
        }
    }

    #[inline(always)]
    fn order_texts(&self, left: &str, right: &str) -> Result<Ordering, Stop> {
        self.spend_with(|| left.len().min(right.len()) as u64 / 64).map(|()| left.cmp(right))
    }

    #[inline(never)]
    fn compare_with<'a>(
        &'a self,
        mut left: Borrowed<'a>,
        mut right: Borrowed<'a>,
        floats: impl Fn(f64, f64) -> Option<Ordering>,
    ) -> Result<Option<Ordering>, Stop> {
        // What remains of the innermost object is kept apart, so flat data and lists never fill `outer`.
        let mut remaining: (&[Borrowed], &[Borrowed]) = (&[], &[]);
        let mut outer = Vec::new();
        // The collections that are under way, each with the length that `outer` had at its start.
        let mut collections = Vec::new();
        loop {
            self.spend(1)?;
            let ordering = match (left.view(), right.view()) {
                (View::Int(left), View::Int(right)) => Some(left.cmp(&right)),
                (View::Text(left), View::Text(right)) => Some(self.order_texts(&left, &right)?),
                (View::Float(left), View::Float(right)) => floats(left, right),
                (
                    View::Data(left, _) | View::Floats(left, _),
                    View::Data(right, _) | View::Floats(right, _),
                ) if left != right => Some(left.cmp(&right)),
                (View::Floats(_, left), View::Floats(_, right)) => {
                    self.spend(left.len().min(right.len()) as u64)?;
                    let mut orderings = left.iter().zip(right).map(|(&left, &right)| floats(left, right));
                    orderings
                        .find(|&ordering| ordering != Some(Ordering::Equal))
                        .unwrap_or(Some(left.len().cmp(&right.len())))
                }
                // An array of Floats is flat unless it is empty.
                (View::Floats(..), View::Array(_)) => Some(Ordering::Greater),
                (View::Array(_), View::Floats(..)) => Some(Ordering::Less),
                (View::Data(shape, [_, ..]), View::Data(..)) if self.collection(shape).is_some() => {
                    outer.push(std::mem::take(&mut remaining));
                    collections.push((outer.len(), self.contents(left)?, self.contents(right)?));
                    Some(Ordering::Equal)
                }
                (View::Data(_, left), View::Data(_, right)) | (View::Array(left), View::Array(right)) => {
                    if !remaining.0.is_empty() || !remaining.1.is_empty() {
                        self.reserve(size_of_val(&*outer))?;
                        outer.push(remaining);
                    }
                    remaining = (left, right);
                    Some(Ordering::Equal)
                }
                (View::Foreign(left), View::Foreign(right)) => {
                    self.spend(left.length().min(right.length()) as u64 / 64)?;
                    Some(left.order(right))
                }
                (View::Variable, _) | (_, View::Variable) => {
                    (left, right) = (self.resolve(left)?, self.resolve(right)?);
                    match [left, right].into_iter().find(|side| side.0.is_variable()) {
                        Some(_) if left.0 == right.0 => Some(Ordering::Equal),
                        Some(unbound) => return Err(Stop::unbound(unbound)),
                        None => continue,
                    }
                }
                _ => return Err(Stop::fault("functions cannot be compared")),
            };
            if ordering != Some(Ordering::Equal) {
                return Ok(ordering);
            }
            (left, right) = loop {
                match (remaining.0.split_off_first(), remaining.1.split_off_first()) {
                    (Some(left), Some(right)) => break (*left, *right),
                    (Some(_), None) => return Ok(Some(Ordering::Greater)),
                    (None, Some(_)) => return Ok(Some(Ordering::Less)),
                    (None, None)
                        if let Some((_, left, right)) =
                            collections.last_mut().filter(|last| last.0 == outer.len()) =>
                    {
                        match (left.next(), right.next()) {
                            (Some(left), Some(right)) => break (left, right),
                            (None, None) => drop(collections.pop()),
                            (left, right) => return Ok(Some(left.is_some().cmp(&right.is_some()))),
                        }
                    }
                    (None, None) => match outer.pop() {
                        Some(next) => remaining = next,
                        None => return Ok(Some(Ordering::Equal)),
                    },
                }
            };
        }
    }
}

/// How two texts compare, unless both are long. A word at a time is quicker than a call of `memcmp`.
#[inline(always)]
fn order_few_bytes(left: &[u8], right: &[u8]) -> Option<Ordering> {
    let common = left.len().min(right.len());
    if !(8..=64).contains(&common) {
        return (common < 8).then(|| left.iter().cmp(right));
    }
    let word =
        |bytes: &[u8], offset: usize| bytes[offset..].first_chunk().map(|&word| u64::from_be_bytes(word));
    // The last word may overlap the one before it.
    let mut offsets = (0..common).step_by(8).map(|offset| offset.min(common - 8));
    let difference = offsets
        .find_map(|offset| Some(word(left, offset).cmp(&word(right, offset))).filter(|order| order.is_ne()));
    Some(difference.unwrap_or(left.len().cmp(&right.len())))
}
