//! Objects that own a Rust value. Their words are a [`Contents`].

use super::value::Object;
use crate::bytecode::shape;
use crate::{Foreign, Owned};
use std::any::{Any, TypeId};

pub(crate) const SIZE: usize = 4;
const _: () = assert!(size_of::<Contents>() <= SIZE * 8 && align_of::<Contents>() <= 8);

struct Contents {
    value: Box<dyn Foreign>,
    /// The type of the value. Asking the value would take an indirect call, which costs more than most uses of it.
    type_id: TypeId,
}

impl Object {
    #[inline(always)]
    fn contents(self) -> *mut Contents {
        debug_assert!(self.layout() == shape::layout(shape::FOREIGN, SIZE));
        self.slot(0).cast()
    }

    /// Fills a new object of the shape [`shape::FOREIGN`].
    pub fn set_foreign(self, value: Box<dyn Foreign>) {
        let type_id = (&*value as &dyn Any).type_id();
        // SAFETY: typed, so the object has room for them.
        unsafe { self.contents().write(Contents { value, type_id }) }
    }

    /// The value of a foreign object, which the caller has to keep alive for `'a`.
    #[inline(always)]
    pub fn foreign<'a>(self) -> &'a dyn Foreign {
        // SAFETY: typed and counted. Only the holder of the last reference gets a `&mut`, through `&mut Owned`.
        unsafe { &*(*self.contents()).value }
    }

    /// As [`Self::foreign`], if the value has this type.
    #[inline(always)]
    pub fn foreign_of_type<'a, T: Foreign>(self) -> Option<&'a T> {
        // SAFETY: as for `foreign`, and `type_id` is that of the value.
        unsafe {
            ((*self.contents()).type_id == TypeId::of::<T>())
                .then(|| &*std::ptr::from_ref(self.foreign()).cast())
        }
    }

    /// Moves the value out of a foreign object that is about to be freed.
    pub fn take_foreign(self) -> Box<dyn Foreign> {
        // SAFETY: typed, and nothing reads the object again.
        unsafe { self.contents().read().value }
    }
}

impl Owned {
    /// The value of a foreign object of this type, if this is the only reference to it.
    pub fn foreign_mut<T: Foreign>(&mut self) -> Option<&mut T> {
        let object =
            self.0.object().filter(|object| object.shape() == shape::FOREIGN && object.is_unique())?;
        // SAFETY: the shape says what it holds, and nothing else reaches it while `self` is borrowed.
        let foreign: &mut dyn Any = unsafe { &mut *(*object.contents()).value };
        foreign.downcast_mut()
    }
}
