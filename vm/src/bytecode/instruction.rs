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
            /// Multiplies an Int by a power of two, or faults.
            ShiftLeft { result: Out, left: In, right: In } => numbers::shift_left;
            /// Divides an Int by a power of two, or faults if the exponent is negative.
            ShiftRight { result: Out, left: In, right: In } => numbers::shift_right;
            /// Adds Ints, and wraps round on overflow.
            WrappingAdd { result: Out, left: In, right: In } => numbers::wrapping_add;
            /// Subtracts Ints, and wraps round.
            WrappingSubtract { result: Out, left: In, right: In } => numbers::wrapping_subtract;
            /// Multiplies Ints, and wraps round.
            WrappingMultiply { result: Out, left: In, right: In } => numbers::wrapping_multiply;

            // Floats
            /// Copies a raw Float.
            FloatMove { result: FloatOut, value: FloatIn } => floats::move_float;
            /// Loads a raw Float.
            FloatLoad { result: FloatOut, number: Bits } => floats::load;
            /// Adds Floats.
            FloatAdd { result: FloatOut, left: FloatIn, right: FloatIn } => floats::add;
            /// Subtracts Floats.
            FloatSubtract { result: FloatOut, left: FloatIn, right: FloatIn } => floats::subtract;
            /// Multiplies Floats.
            FloatMultiply { result: FloatOut, left: FloatIn, right: FloatIn } => floats::multiply;
            /// Divides Floats.
            FloatDivide { result: FloatOut, left: FloatIn, right: FloatIn } => floats::divide;
            /// Changes the sign of a Float.
            FloatNegate { result: FloatOut, value: FloatIn } => floats::negate;
            /// The absolute value of a Float.
            FloatAbsolute { result: FloatOut, value: FloatIn } => floats::absolute;
            /// The square root of a Float.
            FloatSqrt { result: FloatOut, value: FloatIn } => floats::sqrt;
            /// Applies a function such as `floor` or `sin`. A function of one argument ignores `right`.
            FloatCall { result: FloatOut, function: Function, left: FloatIn, right: FloatIn } => floats::call;
            /// The Float nearest to an Int.
            IntToFloat { result: FloatOut, value: In } => floats::from_int;
            /// Rounds a Float toward zero, or faults if that is no Int.
            FloatToInt { result: Out, value: FloatIn } => floats::to_int;
            /// Makes a value of a raw Float: a self-tagged word if it can, and otherwise a box.
            BoxFloat { result: Out, value: FloatIn } => floats::box_float;
            /// The raw Float that a value stands for.
            UnboxFloat { result: FloatOut, value: In } => floats::unbox;
            /// As `UnboxFloat`, and gives up the value.
            TakeFloat { result: FloatOut, value: In } => floats::take;
            /// Reads a field of a flat object.
            PeekFloat { result: FloatOut, object: In, index: Number } => floats::peek;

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
            /// Jumps if two Floats are equal.
            IfFloatEqual { left: FloatIn, right: FloatIn, target: Jump } => floats::if_equal;
            /// Jumps unless two Floats are equal, so also for a NaN.
            IfFloatNotEqual { left: FloatIn, right: FloatIn, target: Jump } => floats::if_not_equal;
            /// Jumps if the left Float is less.
            IfFloatLess { left: FloatIn, right: FloatIn, target: Jump } => floats::if_less;
            /// Jumps unless the left Float is less, so also for a NaN.
            IfFloatNotLess { left: FloatIn, right: FloatIn, target: Jump } => floats::if_not_less;
            /// Jumps if the left Float is less or equal.
            IfFloatAtMost { left: FloatIn, right: FloatIn, target: Jump } => floats::if_at_most;
            /// Jumps unless the left Float is less or equal, so also for a NaN.
            IfFloatNotAtMost { left: FloatIn, right: FloatIn, target: Jump } => floats::if_not_at_most;
            /// Compares any two values by structure, and jumps if the outcome is in the set.
            IfOrder { left: In, right: In, outcomes: Small, target: Jump } => branches::if_order;
            /// Jumps unless the value is an object of the shape.
            IfNotShape { value: In, shape: Shape, target: Jump } => branches::if_not_shape;
            /// Takes one of the `count` + 1 `Goto`s that follow, by the value's shape; the last is the default.
            SwitchShape { value: In, first: Shape, count: Number } => branches::switch_shape;
            /// As `SwitchShape`, by an Int's distance from `first`.
            SwitchInt { value: In, first: Word, count: Number } => branches::switch_int;

            // Objects
            /// Makes an object that takes over its fields. They are raw Floats if the layout is flat.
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
            /// As `Make1`, for 7.
            Make7 { result: Out, layout: Layout, fields: [In; 7] } => data::make;
            /// As `Make1`, for 8.
            Make8 { result: Out, layout: Layout, fields: [In; 8] } => data::make;
            /// As `Make1`, and gives up `cell`: `()`, or a flat object of this size, whose memory is used if nothing else holds it.
            Remake1 { result: Out, cell: In, layout: Layout, fields: [In; 1] } => data::remake;
            /// As `Remake1`, for 2.
            Remake2 { result: Out, cell: In, layout: Layout, fields: [In; 2] } => data::remake;
            /// As `Remake1`, for 3.
            Remake3 { result: Out, cell: In, layout: Layout, fields: [In; 3] } => data::remake;
            /// As `Remake1`, for 4.
            Remake4 { result: Out, cell: In, layout: Layout, fields: [In; 4] } => data::remake;
            /// As `Remake1`, for 5.
            Remake5 { result: Out, cell: In, layout: Layout, fields: [In; 5] } => data::remake;
            /// As `Remake1`, for 6.
            Remake6 { result: Out, cell: In, layout: Layout, fields: [In; 6] } => data::remake;
            /// As `Remake1`, for 7.
            Remake7 { result: Out, cell: In, layout: Layout, fields: [In; 7] } => data::remake;
            /// As `Remake1`, for 8.
            Remake8 { result: Out, cell: In, layout: Layout, fields: [In; 8] } => data::remake;
            /// Makes a closure that takes over what it captures.
            Close1 { result: Out, entry: Entry, captures: [In; 1] } => data::close;
            /// As `Close1`, for 2.
            Close2 { result: Out, entry: Entry, captures: [In; 2] } => data::close;
            /// As `Close1`, for 3.
            Close3 { result: Out, entry: Entry, captures: [In; 3] } => data::close;
            /// As `Close1`, for 4.
            Close4 { result: Out, entry: Entry, captures: [In; 4] } => data::close;
            /// Makes a small object whose fields the next instructions write.
            Begin { result: Out, layout: Layout } => data::begin;
            /// Makes an object of any size, with `()` in each field.
            Allocate { result: Out, shape: Shape, count: Number } => data::allocate;
            /// Moves a value into a field of a new object.
            Initialise { object: In, index: Number, value: In } => data::initialise;
            /// As `Initialise`, for four fields in a row.
            Initialise4 { object: In, index: Number, values: [In; 4] } => data::initialise_four;
            /// Sets the code of a new closure.
            InitialiseEntry { object: In, entry: Entry } => data::initialise_entry;
            /// Borrows a field.
            PeekField { result: Out, object: In, index: Number } => data::peek_field;
            /// Shares a field.
            LoadField { result: Out, object: In, index: Number } => data::load_field;
            /// Takes an object and a value, and replaces a field, in place if nothing else holds the object.
            SetField { result: Out, object: In, index: Number, value: In } => data::set_field;
            /// Borrows every field, or jumps if the value has another layout. They are raw Floats if the layout is flat. A distance of 0 says that the layout is sure.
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
            /// As `Peek1`, for 7.
            Peek7 { object: In, layout: Layout, otherwise: Jump, fields: [Out; 7] } => data::peek;
            /// As `Peek1`, for 8.
            Peek8 { object: In, layout: Layout, otherwise: Jump, fields: [Out; 8] } => data::peek;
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
            /// As `Open1`, for 7.
            Open7 { object: In, layout: Layout, otherwise: Jump, kept: Small, fields: [Out; 7] } => data::open;
            /// As `Open1`, for 8.
            Open8 { object: In, layout: Layout, otherwise: Jump, kept: Small, fields: [Out; 8] } => data::open;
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
            /// As `Take1`, for 7.
            Take7 { object: In, layout: Layout, otherwise: Jump, kept: Small, fields: [Out; 7] } => data::take;
            /// As `Take1`, for 8.
            Take8 { object: In, layout: Layout, otherwise: Jump, kept: Small, fields: [Out; 8] } => data::take;
            /// As `Take1`, but what would be freed goes to `cell` as a flat object, for `Remake1`. Otherwise `cell` is `()`.
            Recycle1 { object: In, layout: Layout, otherwise: Jump, kept: Small, cell: Out, fields: [Out; 1] } => data::recycle;
            /// As `Recycle1`, for 2.
            Recycle2 { object: In, layout: Layout, otherwise: Jump, kept: Small, cell: Out, fields: [Out; 2] } => data::recycle;
            /// As `Recycle1`, for 3.
            Recycle3 { object: In, layout: Layout, otherwise: Jump, kept: Small, cell: Out, fields: [Out; 3] } => data::recycle;
            /// As `Recycle1`, for 4.
            Recycle4 { object: In, layout: Layout, otherwise: Jump, kept: Small, cell: Out, fields: [Out; 4] } => data::recycle;
            /// As `Recycle1`, for 5.
            Recycle5 { object: In, layout: Layout, otherwise: Jump, kept: Small, cell: Out, fields: [Out; 5] } => data::recycle;
            /// As `Recycle1`, for 6.
            Recycle6 { object: In, layout: Layout, otherwise: Jump, kept: Small, cell: Out, fields: [Out; 6] } => data::recycle;
            /// As `Recycle1`, for 7.
            Recycle7 { object: In, layout: Layout, otherwise: Jump, kept: Small, cell: Out, fields: [Out; 7] } => data::recycle;
            /// As `Recycle1`, for 8.
            Recycle8 { object: In, layout: Layout, otherwise: Jump, kept: Small, cell: Out, fields: [Out; 8] } => data::recycle;
            /// Gives up an object whose fields have been borrowed, and owns those in the set `kept` from now on.
            Dispose { object: In, layout: Layout, kept: Number } => data::dispose;
            /// As `Dispose`, with a `cell` as for `Recycle1`.
            Salvage { cell: Out, object: In, layout: Layout, kept: Number } => data::salvage;
            /// Starts a chain with a new object, whose field `index` is filled later.
            StartChain { result: Out, cell: In, index: Number } => chains::start;
            /// Fills the hole of a chain with a new object, whose field `index` is the next hole. For call traces, the chain now stands for this many more `calls`.
            Link { result: Out, chain: In, cell: In, index: Number, calls: Small } => chains::link;
            /// Fills the hole of a chain with a value, and gives the first object.
            FinishChain { result: Out, chain: In, value: In, index: Number } => chains::finish;

            // Arrays
            /// The length of an array.
            ArrayLength { result: Out, array: In } => arrays::length;
            /// Shares an item of any array, or faults.
            ArrayGet { result: Out, array: In, index: In } => arrays::get;
            /// Borrows an item that is no Float, or faults.
            ArrayPeek { result: Out, array: In, index: In } => arrays::peek;
            /// Reads a Float, or faults.
            ArrayGetFloat { result: FloatOut, array: In, index: In } => arrays::get_float;
            /// Takes an array and a value, and replaces an item, in place if nothing else holds the array.
            ArraySet { result: Out, array: In, index: In, value: In } => arrays::set;
            /// As `ArraySet`, where no item is an object or a Float.
            ArraySetWord { result: Out, array: In, index: In, value: In } => arrays::set_word;
            /// As `ArraySet`, with a raw Float.
            ArraySetFloat { result: Out, array: In, index: In, value: FloatIn } => arrays::set_float;
            /// Takes an array, and exchanges two items, in place if nothing else holds it.
            ArraySwap { result: Out, array: In, indices: [In; 2] } => arrays::swap;
            /// Takes an array and a value, and adds an item, in place if nothing else holds the array.
            ArrayPush { result: Out, array: In, value: In } => arrays::push;
            /// As `ArrayPush`, with a raw Float.
            ArrayPushFloat { result: Out, array: In, value: FloatIn } => arrays::push_float;
            /// Shares the value that a key has among the cells of a heap, or faults.
            CellGet { result: Out, cells: In, key: In } => cells::get;
            /// Takes the cells of a heap and a value, and gives a key that value, in place if nothing else holds the cells.
            CellSet { result: Out, cells: In, key: In, value: In } => cells::set;

            // Variables that closures use
            /// Shares the value of a `var`.
            MutableGet { result: Out, mutable: In } => mutables::get;
            /// Moves the value of a `var` out, and leaves `()`.
            MutableTake { result: Out, mutable: In } => mutables::take;
            /// Takes a value, and assigns it to a `var`.
            MutableSet { mutable: In, value: In } => mutables::set;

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
            /// Returns a value, and leaves the others in the first registers of this frame, for `Results2`.
            Return2 { value: In, others: [In; 1] } => results::return_many;
            /// As `Return2`, for 3.
            Return3 { value: In, others: [In; 2] } => results::return_many;
            /// As `Return2`, for 4.
            Return4 { value: In, others: [In; 3] } => results::return_many;
            /// Follows a call whose window starts at register `window`, and fetches the other values that it returned.
            Results2 { window: Number, others: [Out; 1] } => results::fetch;
            /// As `Results2`, for 3.
            Results3 { window: Number, others: [Out; 2] } => results::fetch;
            /// As `Results2`, for 4.
            Results4 { window: Number, others: [Out; 3] } => results::fetch;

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
            Abandon { rest: In } => effects::abandon;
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
    /// Whether the instruction may change a value in place, and so has to copy one that is shared.
    pub const fn may_copy(self) -> bool {
        use Opcode::*;
        matches!(
            self,
            CallNative
                | SetField
                | CellSet
                | Link
                | FinishChain
                | ArraySet
                | ArraySetWord
                | ArraySetFloat
                | ArraySwap
                | ArrayPush
                | ArrayPushFloat
        )
    }

    /// Whether the instruction never goes on to the one after it.
    pub const fn is_final(self) -> bool {
        use Opcode::*;
        matches!(
            self,
            Goto | Return
                | ReturnSmall
                | Return2
                | Return3
                | Return4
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
