//! Structural comparison: constructors in declared order, then fields from left to right.

use crate::{Borrowed, Machine, Stop, View};
use std::cmp::Ordering;

impl Machine {
    /// How two values of one type compare. `None` if that turns on a NaN.
    pub fn compare<'a>(&'a self, left: Borrowed<'a>, right: Borrowed<'a>) -> Result<Option<Ordering>, Stop> {
        self.compare_with(left, right, |left, right| left.partial_cmp(&right))
    }

    /// A total order, for sorting and for keys: as [`Self::compare`], with NaN above every other Float.
    #[inline]
    pub fn order<'a>(&'a self, left: Borrowed<'a>, right: Borrowed<'a>) -> Result<Ordering, Stop> {
        if left.0.orders_as_word_with(right.0) {
            return Ok(left.0.0.cmp(&right.0.0));
        }
        if let (View::Text(left), View::Text(right)) = (left.view(), right.view()) {
            return self.order_texts(&left, &right);
        }
        let floats =
            |left: f64, right: f64| left.partial_cmp(&right).or(Some(left.is_nan().cmp(&right.is_nan())));
        Ok(self.compare_with(left, right, floats)?.unwrap_or(Ordering::Equal))
    }

    #[inline(always)]
    fn order_texts(&self, left: &str, right: &str) -> Result<Ordering, Stop> {
        self.spend_with(|| left.len().min(right.len()) as u64 / 64).map(|()| left.cmp(right))
    }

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
