//! The `var`s that closures use. Any other `var` is a register.
//!
//! Such a variable is a *box*, which closures point to, and a *scope*, which only the frame that declared it holds.
//! Freeing the scope empties the box, so a variable that holds a closure over itself is no leak.
//!
//! Copying a continuation copies the variables that were declared in it, but not the closures that point to them. So
//! the box is *forked*: from then on the scope in each copy has a value of its own. Code that finds a forked box looks
//! outward from its context for the segment that has a scope of it, as it would look for a handler.

use super::{Follow, Position, Run, Step, slow_path};
use crate::bytecode::instruction::encoded;
use crate::bytecode::operand::{In, Out};
use crate::bytecode::{Opcode, shape};
use crate::raw::code::Ip;
use crate::raw::stack::{Frame, Link, Segment};
use crate::raw::value::{Object, Value};
use crate::{Borrowed, Machine, Owned, Stop};
use hashbrown::HashMap;

/// The first field of a box and of a scope is the value. A box that is forked or out of scope has this there.
const ELSEWHERE: Value = Value::TAKEN;

/// The other fields of a scope. The segment is that of the context in which the variable was declared.
const SEGMENT: usize = 1;
const BOX: usize = 2;

#[derive(Default)]
pub(crate) struct Scopes {
    /// How many there are. While there are none, copying a continuation does not look for them.
    count: usize,
    /// The scopes of forked boxes, by the words of their segment and their box. Each takes itself out when it is freed.
    forked: HashMap<[i64; 2], Object>,
}

impl Scopes {
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }
}

fn key_of(scope: Object) -> [i64; 2] {
    [scope.field(SEGMENT).0, scope.field(BOX).0]
}

#[inline(always)]
pub(super) fn get(run: Run<impl Follow>, result: &Out, mutable: &In) -> Step {
    let value = run.get(mutable).as_object().field(0);
    if value != ELSEWHERE {
        return run.finish(result, |_| value.retain());
    }
    slow_path!(run.ip, run.frame => |machine, ip, frame| {
        let encoded::MutableGet { result, mutable } = ip.operands();
        machine.with_scope((ip, frame), Opcode::MutableGet, mutable, |_, scope| {
            frame.set(result.0.into(), scope.field(0).retain())
        })
    })
}

#[inline(always)]
pub(super) fn take(run: Run<impl Follow>, result: &Out, mutable: &In) -> Step {
    let (object, value) = (run.get(mutable).as_object(), run.get(mutable).as_object().field(0));
    if value != ELSEWHERE {
        object.set_field(0, Value::UNIT);
        return run.finish(result, |_| value);
    }
    slow_path!(run.ip, run.frame => |machine, ip, frame| {
        let encoded::MutableTake { result, mutable } = ip.operands();
        machine.with_scope((ip, frame), Opcode::MutableTake, mutable, |_, scope| {
            frame.set(result.0.into(), scope.field(0));
            scope.set_field(0, Value::UNIT);
        })
    })
}

#[inline(always)]
pub(super) fn set(run: Run<impl Follow>, mutable: &In, value: &In) -> Step {
    let (object, old) = (run.get(mutable).as_object(), run.get(mutable).as_object().field(0));
    if old != ELSEWHERE {
        object.set_field(0, run.get(value));
        return run.release(old);
    }
    slow_path!(run.ip, run.frame => |machine, ip, frame| {
        let encoded::MutableSet { mutable, value } = ip.operands();
        machine.with_scope((ip, frame), Opcode::MutableSet, mutable, |machine, scope| {
            let old = scope.field(0);
            scope.set_field(0, frame.get(value.0.into()));
            machine.release_value(old);
        })
    })
}

impl Machine {
    /// Runs an instruction on the scope that a forked box has in the running code.
    #[inline(always)]
    fn with_scope(
        &mut self,
        (ip, frame): (Ip, Frame),
        opcode: Opcode,
        mutable: &In,
        access: impl FnOnce(&mut Self, Object),
    ) -> Position {
        let Some(scope) = self.find_scope(frame.get(mutable.0.into())) else {
            return self.fail_at(ip, frame, Stop::fault("a `var` was used outside its scope"));
        };
        access(self, scope);
        (ip.offset(opcode.size() as isize), frame)
    }

    #[inline(never)]
    fn find_scope(&self, mutable: Value) -> Option<Object> {
        let mut context = self.context;
        while context != Link::NONE {
            if let Some(&scope) = self.scopes.forked.get(&[context.segment.get().to_word().0, mutable.0]) {
                return Some(scope);
            }
            context = context.outer.get();
        }
        None
    }

    /// The scope of a new box, which is declared in the running context.
    pub(crate) fn open_scope(&mut self, mutable: Value) -> Result<Owned, Stop> {
        if mutable.shape() != shape::MUTABLE || self.context == Link::NONE {
            return Err(Stop::fault("internal error: a scope has no variable"));
        }
        Ok(Owned(self.new_scope(Value::UNIT, self.context.segment.get(), mutable.retain()).value()))
    }

    fn new_scope(&mut self, value: Value, segment: Link<Segment>, mutable: Value) -> Object {
        self.scopes.count += 1;
        self.object(shape::SCOPE, [value, segment.to_word(), mutable].map(Owned)).0.as_object()
    }

    /// Frees a scope whose last reference is gone, and gives what it held.
    #[inline(never)]
    pub(crate) fn end_scope(&mut self, scope: Object) -> [Value; 2] {
        let mutable = scope.field(BOX).as_object();
        let mut value = mutable.field(0);
        if value == ELSEWHERE {
            self.scopes.forked.remove(&key_of(scope));
            value = scope.field(0);
        }
        mutable.set_field(0, ELSEWHERE);
        self.scopes.count -= 1;
        self.heap.free(scope);
        [value, mutable.value()]
    }

    /// Gives the copy of a segment, whose frames have just been copied, scopes of its own.
    #[inline(never)]
    pub(super) fn fork_scopes(&mut self, segment: Link<Segment>) {
        let (copy, mut frame) = (segment.copy.get(), segment.top.get());
        while frame != segment.first_frame() {
            let address = frame.return_address();
            frame = frame.below(address.back().window as usize);
            self.each_owner(address, |machine, register| {
                if let Some(scope) = frame.get(register).object().filter(|own| own.shape() == shape::SCOPE) {
                    copy.frame_at(segment.depth_of(frame)).set(register, machine.fork(scope).value());
                    machine.release_value(scope.value());
                }
            });
        }
    }

    fn fork(&mut self, scope: Object) -> Object {
        let mutable = scope.field(BOX).as_object();
        if mutable.field(0) != ELSEWHERE {
            scope.set_field(0, mutable.field(0));
            mutable.set_field(0, ELSEWHERE);
            self.scopes.forked.insert(key_of(scope), scope);
        }
        // The handler that captured a frame is at or outside the frame's context, so that segment is being copied too.
        let segment = Link::<Segment>::from_word(scope.field(SEGMENT)).copy.get();
        let forked = self.new_scope(scope.field(0).retain(), segment, mutable.value().retain());
        self.scopes.forked.insert(key_of(forked), forked);
        forked
    }

    /// Whether a box was declared outside the innermost search.
    pub fn is_outside_search(&self, mutable: Borrowed<'_>) -> bool {
        mutable.0.shape() == shape::MUTABLE
            && mutable.0.as_object().field(1).as_int() < self.search_depth() as i64
    }

    /// How many searches are around the running code.
    pub fn search_depth(&self) -> usize {
        let innermost = crate::logic::search_around(self.context);
        std::iter::successors(innermost, |search| crate::logic::search_around(search.outer.get())).count()
    }
}
