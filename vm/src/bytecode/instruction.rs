//! The instruction set. Each instruction is declared once, here, with its meaning, its operands and its
//! handler; encoding, decoding, the dispatch table and the table in the manual all come from this list.
//!
//! An instruction is a 16-bit opcode followed by its operands:
//!
//! ```text
//! Add       | opcode | result | left | right |
//! IfLess    | opcode | left | right | target (32 bits) |
//! ```

use super::operand::*;

/// Hands the list of instructions to another macro.
macro_rules! for_each_instruction {
    ($receiver:ident) => {
        $receiver! {
            // Registers and counts
            /// Copies a word; ownership goes with it.
            Move { result: Out, source: In } => data::move_value;
            /// Two moves at once.
            Move2 { results: [Out; 2], sources: [In; 2] } => data::move_two;
            /// A move that reaches any register.
            MoveFar { result: Far, source: Far } => data::move_far;
            /// Copies a value, and counts the new reference.
            Share { result: Out, source: In } => data::share;
            /// Counts one more reference.
            Retain { value: In } => data::retain;
            /// Gives up a reference, and frees the object if it was the last.
            Release { value: In } => data::release;
            /// Loads an immediate value.
            Load { result: Out, word: Word } => data::load;
            /// Loads a large Int.
            LoadLong { result: Out, word: Long } => data::load_long;
            /// Borrows the value in a static slot.
            PeekStatic { result: Out, slot: Slot } => data::peek_static;
            /// Shares the value in a static slot.
            LoadStatic { result: Out, slot: Slot } => data::load_static;
            /// Moves a value into a static slot.
            StoreStatic { slot: Slot, value: In } => data::store_static;

            // Numbers
            /// Adds Ints. Like all arithmetic on Ints, it faults on overflow.
            Add { result: Out, left: In, right: In } => numbers::add;
            /// Subtracts Ints.
            Subtract { result: Out, left: In, right: In } => numbers::subtract;
            /// Multiplies Ints.
            Multiply { result: Out, left: In, right: In } => numbers::multiply;
            /// Divides Ints, rounding down.
            Divide { result: Out, left: In, right: In } => numbers::divide;
            /// The remainder, with the sign of the divisor.
            Remainder { result: Out, left: In, right: In } => numbers::remainder;
            /// Adds half of `twice`.
            AddSmall { result: Out, left: In, twice: Word } => numbers::add_small;
            /// Multiplies by a constant.
            MultiplySmall { result: Out, left: In, factor: Number } => numbers::multiply_small;
            /// Divides by a constant that is no power of two, by multiplying with its `inverse`.
            DivideSmall { result: Out, left: In, divisor: Number, inverse: Long } => numbers::divide_small;
            /// The remainder by such a constant.
            RemainderSmall { result: Out, left: In, divisor: Number, inverse: Long } => numbers::remainder_small;
            /// Divides by a power of two.
            ShiftRightSmall { result: Out, left: In, places: Small } => numbers::shift_right_small;
            /// Bitwise and with a constant.
            AndSmall { result: Out, left: In, word: Word } => numbers::and_small;
            /// Bitwise and.
            And { result: Out, left: In, right: In } => numbers::and;
            /// Bitwise or.
            Or { result: Out, left: In, right: In } => numbers::or;
            /// Bitwise exclusive or.
            Xor { result: Out, left: In, right: In } => numbers::xor;
            /// The absolute value of an Int.
            Absolute { result: Out, value: In } => numbers::absolute;
            /// Adds Floats. Bits 0 and 1 of `releases` give up the operands.
            FloatAdd { result: Out, left: In, right: In, releases: Small } => numbers::float_add;
            /// Subtracts Floats.
            FloatSubtract { result: Out, left: In, right: In, releases: Small } => numbers::float_subtract;
            /// Multiplies Floats.
            FloatMultiply { result: Out, left: In, right: In, releases: Small } => numbers::float_multiply;
            /// Divides Floats.
            FloatDivide { result: Out, left: In, right: In, releases: Small } => numbers::float_divide;

            // Branches
            /// Jumps.
            Goto { target: Jump } => branches::goto;
            /// Jumps if two words are the same.
            IfEqual { left: In, right: In, target: Jump } => branches::if_equal;
            /// As `IfEqual`, with a constant.
            IfEqualSmall { left: In, right: Word, target: Jump } => branches::if_equal_small;
            /// Jumps if two words differ.
            IfNotEqual { left: In, right: In, target: Jump } => branches::if_not_equal;
            /// As `IfNotEqual`, with a constant.
            IfNotEqualSmall { left: In, right: Word, target: Jump } => branches::if_not_equal_small;
            /// Jumps if the left word is less.
            IfLess { left: In, right: In, target: Jump } => branches::if_less;
            /// As `IfLess`, with a constant.
            IfLessSmall { left: In, right: Word, target: Jump } => branches::if_less_small;
            /// Jumps unless the left word is less.
            IfNotLess { left: In, right: In, target: Jump } => branches::if_not_less;
            /// As `IfNotLess`, with a constant.
            IfNotLessSmall { left: In, right: Word, target: Jump } => branches::if_not_less_small;
            /// Compares any two values by structure, and jumps if the outcome is in the set.
            IfOrder { left: In, right: In, outcomes: Small, target: Jump } => branches::if_order;
            /// Jumps unless the value is an object of the shape.
            IfNotShape { value: In, shape: Shape, target: Jump } => branches::if_not_shape;
            /// Takes one of the `count` + 1 `Goto`s that follow, by the value's shape; the last is the default.
            SwitchShape { value: In, first: Shape, count: Number } => branches::switch_shape;
            /// As `SwitchShape`, by an Int's distance from `first`.
            SwitchInt { value: In, first: Word, count: Number } => branches::switch_int;

            // Objects
            /// Makes an object that takes over its fields.
            Make1 { result: Out, layout: Layout, fields: [In; 1] } => data::make;
            /// As `Make1`, for 2.
            Make2 { result: Out, layout: Layout, fields: [In; 2] } => data::make;
            /// As `Make1`, for 3.
            Make3 { result: Out, layout: Layout, fields: [In; 3] } => data::make;
            /// As `Make1`, for 4.
            Make4 { result: Out, layout: Layout, fields: [In; 4] } => data::make;
            /// As `Make1`, for 5.
            Make5 { result: Out, layout: Layout, fields: [In; 5] } => data::make;
            /// As `Make1`, for 6.
            Make6 { result: Out, layout: Layout, fields: [In; 6] } => data::make;
            /// Makes a closure that takes over what it captures.
            Close1 { result: Out, entry: Entry, captures: [In; 1] } => data::close;
            /// As `Close1`, for 2.
            Close2 { result: Out, entry: Entry, captures: [In; 2] } => data::close;
            /// As `Close1`, for 3.
            Close3 { result: Out, entry: Entry, captures: [In; 3] } => data::close;
            /// As `Close1`, for 4.
            Close4 { result: Out, entry: Entry, captures: [In; 4] } => data::close;
            /// Makes an object of any size, with `()` in each field.
            Allocate { result: Out, shape: Shape, count: Number } => data::allocate;
            /// Moves a value into a field of a new object.
            Initialise { object: In, index: Number, value: In } => data::initialise;
            /// Sets the code of a new closure.
            InitialiseEntry { object: In, entry: Entry } => data::initialise_entry;
            /// Borrows a field.
            PeekField { result: Out, object: In, index: Number } => data::peek_field;
            /// Shares a field.
            LoadField { result: Out, object: In, index: Number } => data::load_field;
            /// Borrows every field, or jumps if the value has another layout.
            Peek1 { object: In, layout: Layout, otherwise: Jump, fields: [Out; 1] } => data::peek;
            /// As `Peek1`, for 2.
            Peek2 { object: In, layout: Layout, otherwise: Jump, fields: [Out; 2] } => data::peek;
            /// As `Peek1`, for 3.
            Peek3 { object: In, layout: Layout, otherwise: Jump, fields: [Out; 3] } => data::peek;
            /// As `Peek1`, for 4.
            Peek4 { object: In, layout: Layout, otherwise: Jump, fields: [Out; 4] } => data::peek;
            /// As `Peek1`, for 5.
            Peek5 { object: In, layout: Layout, otherwise: Jump, fields: [Out; 5] } => data::peek;
            /// As `Peek1`, for 6.
            Peek6 { object: In, layout: Layout, otherwise: Jump, fields: [Out; 6] } => data::peek;
            /// As `Peek1`, and shares the fields in the set `kept`.
            Open1 { object: In, layout: Layout, otherwise: Jump, kept: Small, fields: [Out; 1] } => data::open;
            /// As `Open1`, for 2.
            Open2 { object: In, layout: Layout, otherwise: Jump, kept: Small, fields: [Out; 2] } => data::open;
            /// As `Open1`, for 3.
            Open3 { object: In, layout: Layout, otherwise: Jump, kept: Small, fields: [Out; 3] } => data::open;
            /// As `Open1`, for 4.
            Open4 { object: In, layout: Layout, otherwise: Jump, kept: Small, fields: [Out; 4] } => data::open;
            /// As `Open1`, for 5.
            Open5 { object: In, layout: Layout, otherwise: Jump, kept: Small, fields: [Out; 5] } => data::open;
            /// As `Open1`, for 6.
            Open6 { object: In, layout: Layout, otherwise: Jump, kept: Small, fields: [Out; 6] } => data::open;
            /// As `Open1`, and gives up the object; from its last reference the fields just move.
            Take1 { object: In, layout: Layout, otherwise: Jump, kept: Small, fields: [Out; 1] } => data::take;
            /// As `Take1`, for 2.
            Take2 { object: In, layout: Layout, otherwise: Jump, kept: Small, fields: [Out; 2] } => data::take;
            /// As `Take1`, for 3.
            Take3 { object: In, layout: Layout, otherwise: Jump, kept: Small, fields: [Out; 3] } => data::take;
            /// As `Take1`, for 4.
            Take4 { object: In, layout: Layout, otherwise: Jump, kept: Small, fields: [Out; 4] } => data::take;
            /// As `Take1`, for 5.
            Take5 { object: In, layout: Layout, otherwise: Jump, kept: Small, fields: [Out; 5] } => data::take;
            /// As `Take1`, for 6.
            Take6 { object: In, layout: Layout, otherwise: Jump, kept: Small, fields: [Out; 6] } => data::take;
            /// The length of an array.
            ArrayLength { result: Out, array: In } => data::array_length;
            /// Shares an item, or faults.
            ArrayGet { result: Out, array: In, index: In } => data::array_get;
            /// Takes an array and a value, and replaces an item, in place if nothing else holds the array.
            ArraySet { result: Out, array: In, index: In, value: In } => data::array_set;

            // Text
            /// The number of characters in a String.
            TextLength { result: Out, text: In } => text::length;
            /// The character at an index, or `""` if there is none.
            TextAt { result: Out, text: In, index: In } => text::character_at;
            /// The code point at an index, or a fault.
            TextCode { result: Out, text: In, index: In } => text::code_at;

            // Calls
            /// Calls a function whose arguments, if it has any, are already in the window.
            Call0 { entry: Entry, arguments: [In; 0], back: ReturnPoint } => calls::call;
            /// As `Call0`, for 1.
            Call1 { entry: Entry, arguments: [In; 1], back: ReturnPoint } => calls::call;
            /// As `Call0`, for 2.
            Call2 { entry: Entry, arguments: [In; 2], back: ReturnPoint } => calls::call;
            /// As `Call0`, for 3.
            Call3 { entry: Entry, arguments: [In; 3], back: ReturnPoint } => calls::call;
            /// As `Call0`, for 4.
            Call4 { entry: Entry, arguments: [In; 4], back: ReturnPoint } => calls::call;
            /// Replaces this frame by one whose arguments are already in the first registers.
            TailCall0 { entry: Entry, arguments: [In; 0] } => calls::tail_call;
            /// As `TailCall0`, for 1.
            TailCall1 { entry: Entry, arguments: [In; 1] } => calls::tail_call;
            /// As `TailCall0`, for 2.
            TailCall2 { entry: Entry, arguments: [In; 2] } => calls::tail_call;
            /// As `TailCall0`, for 3.
            TailCall3 { entry: Entry, arguments: [In; 3] } => calls::tail_call;
            /// As `TailCall0`, for 4.
            TailCall4 { entry: Entry, arguments: [In; 4] } => calls::tail_call;
            /// Calls a closure or a resumption, and gives it up unless `keeps` is set.
            Apply0 { callee: In, keeps: Small, arguments: [In; 0], back: ReturnPoint } => calls::apply;
            /// As `Apply0`, for 1.
            Apply1 { callee: In, keeps: Small, arguments: [In; 1], back: ReturnPoint } => calls::apply;
            /// As `Apply0`, for 2.
            Apply2 { callee: In, keeps: Small, arguments: [In; 2], back: ReturnPoint } => calls::apply;
            /// As `Apply0`, for 3.
            Apply3 { callee: In, keeps: Small, arguments: [In; 3], back: ReturnPoint } => calls::apply;
            /// As `Apply0`, with `count` arguments already in the window.
            ApplyMany { callee: In, keeps: Small, count: Number, back: ReturnPoint } => calls::apply_many;
            /// Gives up a closure or a resumption, and replaces this frame by its.
            TailApply0 { callee: In, arguments: [In; 0] } => calls::tail_apply;
            /// As `TailApply0`, for 1.
            TailApply1 { callee: In, arguments: [In; 1] } => calls::tail_apply;
            /// As `TailApply0`, for 2.
            TailApply2 { callee: In, arguments: [In; 2] } => calls::tail_apply;
            /// As `TailApply0`, for 3.
            TailApply3 { callee: In, arguments: [In; 3] } => calls::tail_apply;
            /// As `TailApply0`, with `count` arguments already in the first registers.
            TailApplyMany { callee: In, count: Number } => calls::tail_apply_many;
            /// Calls a Rust function with as many of the registers as it has parameters.
            CallNative { result: Out, function: Native, arguments: [In; 4] } => calls::call_native;
            /// Returns a value.
            Return { value: In } => calls::return_value;
            /// Returns an immediate value.
            ReturnSmall { word: Word } => calls::return_small;

            // Effects
            /// Performs an operation.
            Perform0 { arguments: [In; 0], operation: Operation, back: ReturnPoint } => effects::perform;
            /// As `Perform0`, for 1.
            Perform1 { arguments: [In; 1], operation: Operation, back: ReturnPoint } => effects::perform;
            /// As `Perform0`, for 2.
            Perform2 { arguments: [In; 2], operation: Operation, back: ReturnPoint } => effects::perform;
            /// As `Perform0`, with `count` arguments already in the window.
            PerformMany { count: Number, operation: Operation, back: ReturnPoint } => effects::perform_many;
            /// Returns from a tail-resumptive clause, to the context of its caller.
            Answer { value: In } => effects::answer;
            /// Leaves a tail-resumptive clause: unwinds its handler, then calls the closure.
            Abandon { operation: Operation, rest: In } => effects::abandon;
            /// Calls a function on a new segment. The window has its `count` arguments, then the delimiter's.
            Enter { delimiter: Small, entry: Entry, count: Number, back: ReturnPoint } => delimiters::enter;
            /// As `Enter`, in place of this frame, from the first registers.
            TailEnter { delimiter: Small, entry: Entry, count: Number } => delimiters::tail_enter;
            /// Where the first frame of a segment returns to. The compiler never emits it.
            Leave {} => delimiters::leave;
            /// Shares the state of the runner that handles the operation.
            GetState { result: Out, operation: Operation } => effects::get_state;
            /// Moves a value into that state.
            SetState { operation: Operation, value: In } => effects::set_state;
            /// Moves that state out.
            TakeState { result: Out, operation: Operation } => effects::take_state;
            /// Shares a value that the operation's clause captured.
            GetCaptured { result: Out, operation: Operation, index: Number } => effects::get_captured;
            /// Jumps unless the operation's clause is this function.
            IfNotClause { operation: Operation, entry: Entry, target: Jump } => effects::if_not_clause;
            /// Unwinds to the innermost call that catches the exception, whose result it becomes.
            Raise { exception: In } => unwind::raise;
            /// Does nothing. Says that the call before it catches an exception.
            Catch { exception: Shape } => unwind::catch;
            /// Unwinds the runner whose kernel code is running, with the signal as its result.
            Kill { signal: In } => unwind::kill;
            /// Makes a logic variable of the innermost search, of the type that the units number so.
            NewVariable { result: Out, domain: Number } => searches::new_variable;
            /// Unifies two values. Gives 1 for success, 0 for failure, and 2 if a variable of an outer search is in the way.
            Unify { result: Out, sides: [In; 2] } => searches::unify;
            /// Whether a glance shows that two values do not unify, where nothing could tell that a choice was skipped.
            CannotUnify { result: Out, sides: [In; 2] } => searches::cannot_unify;
            /// Gives what a logic variable is bound to; if it is unbound, calls `narrow` with it. Any other value moves.
            Force { narrow: Entry, value: In, back: ReturnPoint } => searches::force;
            /// Whether the handler of an operation, or the catcher of an exception, is outside the innermost search.
            LeavesSearch { result: Out, is_exception: Small, number: Number } => searches::leaves_search;
            /// Faults. The types say that it never runs.
            Unreachable {} => unwind::unreachable;
        }
    };
}
pub(crate) use for_each_instruction;

/// One row of the manual's table.
#[derive(Clone, Copy, Debug)]
pub struct Description {
    pub name: &'static str,
    /// Each operand's name and type.
    pub operands: &'static [(&'static str, &'static str)],
    pub meaning: &'static str,
}

macro_rules! declare {
    ($(#[doc = $meaning:literal] $name:ident { $($field:ident: $kind:ty),* } => $handler:path;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u16)]
        pub enum Opcode { $($name),* }

        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Instruction { $(#[doc = $meaning] $name { $($field: $kind),* }),* }

        /// Each instruction's operands as they lie in the code.
        pub(crate) mod encoded {
            use super::super::operand::*;
            $(#[repr(C)] pub struct $name { $(pub $field: $kind),* })*
        }

        impl Opcode {
            pub const ALL: &[Opcode] = &[$(Self::$name),*];

            pub const fn description(self) -> Description {
                match self {
                    $(Self::$name => Description {
                        name: stringify!($name),
                        operands: &[$((stringify!($field), stringify!($kind))),*],
                        meaning: $meaning.trim_ascii(),
                    }),*
                }
            }

            /// The instruction's length in units.
            pub const fn size(self) -> usize {
                match self { $(Self::$name => 1 + size_of::<encoded::$name>() / 2),* }
            }
        }

        impl Instruction {
            pub const fn opcode(&self) -> Opcode {
                match self { $(Self::$name { .. } => Opcode::$name),* }
            }

            pub fn encode(self, code: &mut Vec<u16>) {
                code.push(self.opcode() as u16);
                match self { $(Self::$name { $($field),* } => { $($field.encode(code);)* })* }
            }

            /// The instruction at the start of `code`, if a whole one is there.
            pub fn decode(mut code: &[u16]) -> Option<Self> {
                Some(match super::superinstructions::opcodes(usize::from(*code.split_off_first()?))?.0 {
                    $(Opcode::$name => Self::$name { $($field: Field::decode(&mut code)?),* }),*
                })
            }

            /// Appends the operands to `operands`.
            pub fn describe(self, operands: &mut Vec<Operand>) {
                match self { $(Self::$name { $($field),* } => { $($field.describe(operands);)* })* }
            }

            /// Replaces each jump and each entry by what `rewrite` makes of it.
            pub fn relocate(&mut self, rewrite: &mut dyn FnMut(Operand) -> i32) {
                match self { $(Self::$name { $($field),* } => { $($field.relocate(rewrite);)* })* }
            }
        }
    };
}
for_each_instruction!(declare);

impl Opcode {
    /// Whether the instruction never goes on to the one after it.
    pub const fn is_final(self) -> bool {
        use Opcode::*;
        matches!(
            self,
            Goto | Return
                | ReturnSmall
                | Answer
                | Abandon
                | Raise
                | Kill
                | Unreachable
                | TailEnter
                | TailCall0
                | TailCall1
                | TailCall2
                | TailCall3
                | TailCall4
                | TailApply0
                | TailApply1
                | TailApply2
                | TailApply3
                | TailApplyMany
        )
    }
}
