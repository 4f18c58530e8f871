//! The library functions that are instructions.

/// What the compiler emits in place of a call of a [`crate::Native`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Primitive {
    CellGet,
    CellSet,
    MutableGet,
    MutableTake,
    MutableSet,
    FloatNegate,
    /// `abs`, where its argument is known to be a Float.
    FloatAbsolute,
    FloatSqrt,
    FloatCall(FloatFunction),
    IntToFloat,
    FloatToInt,
    ShiftLeft,
    ShiftRight,
    WrappingAdd,
    WrappingSubtract,
    WrappingMultiply,
    /// `array::set`, where the items are known never to be objects or Floats.
    ArraySetWord,
    ArraySwap,
    ArrayPush,
    TextLength,
    TextAt,
    TextCode,
    /// Lets go of an item, by putting `()` in its place.
    ArrayVacate,
}

macro_rules! float_functions {
    ($($name:ident: $function:expr;)*) => {
        /// A function of one or two Floats that cannot fault. A function of one ignores its second argument.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum FloatFunction { $($name),* }

        impl FloatFunction {
            /// By their numbers.
            pub const ALL: &[Self] = &[$(Self::$name),*];

            /// The function's code, in the convention that native code can call.
            #[inline(always)]
            pub fn pointer(self) -> extern "C" fn(f64, f64) -> f64 {
                match self {
                    $(Self::$name => {
                        extern "C" fn function(left: f64, right: f64) -> f64 {
                            let function: fn(f64, f64) -> f64 = $function;
                            function(left, right)
                        }
                        function
                    })*
                }
            }
        }
    };
}

float_functions! {
    Floor: |number, _| number.floor();
    Ceiling: |number, _| number.ceil();
    Round: |number, _| number.round();
    Truncate: |number, _| number.trunc();
    Cbrt: |number, _| number.cbrt();
    Exp: |number, _| number.exp();
    Ln: |number, _| number.ln();
    Log2: |number, _| number.log2();
    Log10: |number, _| number.log10();
    Sin: |number, _| number.sin();
    Cos: |number, _| number.cos();
    Tan: |number, _| number.tan();
    Asin: |number, _| number.asin();
    Acos: |number, _| number.acos();
    Atan: |number, _| number.atan();
    Sinh: |number, _| number.sinh();
    Cosh: |number, _| number.cosh();
    Tanh: |number, _| number.tanh();
    Power: f64::powf;
    Atan2: f64::atan2;
    Hypot: f64::hypot;
    Remainder: remainder;
}

/// As on Ints, the remainder has the divisor's sign.
fn remainder(left: f64, right: f64) -> f64 {
    let remainder = left % right;
    if remainder != 0.0 && (remainder < 0.0) != (right < 0.0) { remainder + right } else { remainder }
}
