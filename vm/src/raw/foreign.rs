//! Objects that own a Rust value. Their two words are a `Box<dyn Foreign>`.

use super::value::Object;
use crate::bytecode::shape;
use crate::{Foreign, Owned};

pub(crate) const SIZE: usize = 2;
const _: () = assert!(size_of::<Box<dyn Foreign>>() <= SIZE * 8);

impl Object {
    #[inline(always)]
    fn foreign_box(self) -> *mut Box<dyn Foreign> {
        debug_assert!(self.layout() == shape::layout(shape::FOREIGN, SIZE));
        self.slot(0).cast()
    }

    /// Fills a new object of the shape [`shape::FOREIGN`].
    pub fn set_foreign(self, foreign: Box<dyn Foreign>) {
        // SAFETY: typed, so the object has room for the box.
        unsafe { self.foreign_box().write(foreign) }
    }

    /// The value of a foreign object, which the caller has to keep alive for `'a`.
    #[inline(always)]
    pub fn foreign<'a>(self) -> &'a dyn Foreign {
        // SAFETY: typed and counted. Only the holder of the last reference gets a `&mut`, through `&mut Owned`.
        unsafe { &**self.foreign_box() }
    }

    /// Moves the value out of a foreign object that is about to be freed.
    pub fn take_foreign(self) -> Box<dyn Foreign> {
        // SAFETY: typed, and nothing reads the object again.
        unsafe { self.foreign_box().read() }
    }
}

impl Owned {
    /// The value of a foreign object of this type, if this is the only reference to it.
    pub fn foreign_mut<T: Foreign>(&mut self) -> Option<&mut T> {
        let object =
            self.0.object().filter(|object| object.shape() == shape::FOREIGN && object.is_unique())?;
        // SAFETY: the shape says that there is a box, and nothing else reaches it while `self` is borrowed.
        let foreign: &mut dyn std::any::Any = unsafe { &mut **object.foreign_box() };
        foreign.downcast_mut()
    }
}
