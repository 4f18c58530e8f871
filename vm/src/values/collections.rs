//! What maps, sets and queues hold. Comparing and showing go by that, never by how it is laid out.

use crate::bytecode::shape::{self, ShapeId};
use crate::{Borrowed, Machine, Stop, TreePath};

/// The items of a set or a queue in order, or each key of a map followed by its value.
pub type Contents<'a> = Box<dyn Iterator<Item = Borrowed<'a>> + 'a>;

impl Machine {
    /// The library module whose collection has this shape, if any.
    #[inline]
    pub fn collection(&self, shape: ShapeId) -> Option<&'static str> {
        match shape {
            shape::MAP => Some("map"),
            shape::SET => Some("set"),
            _ => (shape > shape::IO_ERROR && self.shape(shape).is_queue).then_some("queue"),
        }
    }

    /// What a value holds, whose shape is that of a [`Self::collection`].
    pub fn contents<'a>(&self, collection: Borrowed<'a>) -> Result<Contents<'a>, Stop> {
        if let &[length, front, back] = collection.fields()? {
            let length = length.int()? as usize;
            self.spend(length as u64 / 8)?;
            self.reserve(length * 8)?;
            // A comparison mostly ends before it gets to the back.
            let back =
                std::iter::once(back).flat_map(|back| back.items().collect::<Vec<_>>().into_iter().rev());
            return Ok(Box::new(front.items().chain(back)));
        }
        let entries = collection.tree()?.entries(TreePath::default());
        Ok(match collection.0.shape() {
            shape::MAP => Box::new(entries.flat_map(<[_; 2]>::from)),
            _ => Box::new(entries.map(|entry| entry.0)),
        })
    }
}
