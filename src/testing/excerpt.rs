//! What a test prints, of which only so much is kept, since it may print without end.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io::{self, Write};
use std::rc::Rc;

/// How much is kept at each end.
const KEPT_BYTES: usize = 4 << 20;

/// Its clones share the text.
#[derive(Clone, Default)]
pub struct Excerpt(Rc<RefCell<Ends>>);

#[derive(Default)]
struct Ends {
    start: Vec<u8>,
    left_out: u64,
    end: VecDeque<u8>,
}

impl Excerpt {
    /// What has been written since the last `take`.
    pub fn take(&self) -> String {
        let Ends { mut start, left_out, end } = self.0.take();
        if left_out > 0 {
            start.extend(format!("\n[... {left_out} bytes left out ...]\n").bytes());
        }
        start.extend(end);
        String::from_utf8_lossy(&start).into_owned()
    }
}

impl Write for Excerpt {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let ends = &mut *self.0.borrow_mut();
        let bytes = &bytes[..bytes.len().min(KEPT_BYTES)];
        let (early, late) = bytes.split_at(bytes.len().min(KEPT_BYTES - ends.start.len()));
        ends.start.extend(early);
        ends.end.extend(late);
        ends.left_out += ends.end.drain(..ends.end.len().saturating_sub(KEPT_BYTES)).len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_ends_are_kept() {
        for (length, middle) in
            [(2 * KEPT_BYTES, ""), (5 * KEPT_BYTES, "\n[... 12582912 bytes left out ...]\n")]
        {
            let mut excerpt = Excerpt::default();
            write!(excerpt, "<{}>", "x".repeat(length - 2)).unwrap();
            let kept = "x".repeat(KEPT_BYTES - 1);
            assert!(excerpt.take() == format!("<{kept}{middle}{kept}>"));
            assert_eq!(excerpt.take(), "");
        }
    }
}
