//! The module `narrowing`. These functions get logic variables as they are.

use segue_vm::{Call, Native, NativeResult, Owned, Stop, Unification, View};

/// A native function that frees afterwards what the bindings of finished branches held.
macro_rules! tidy {
    ($name:literal, $arity:literal, $function:expr) => {
        Native::new(concat!("narrowing::", $name), $arity, |call| {
            let function: fn(&Call) -> NativeResult = $function;
            let result = function(call);
            call.tidy();
            result
        })
    };
}

pub const NATIVES: &[Native] = &[
    Native::new("narrowing::is_variable", 1, |call| {
        Ok(Owned::bool(matches!(call.argument(0).view(), View::Variable)))
    }),
    Native::new("narrowing::is_same", 2, |call| Ok(Owned::bool(call.argument(0).is(call.argument(1))))),
    tidy!("has_live_variables", 0, |call| Ok(Owned::bool(call.has_live_variables()))),
    Native::new("narrowing::has_cancel_clause", 0, |call| Ok(Owned::bool(call.has_cancel_clause()))),
    tidy!("may_narrow", 1, |call| Ok(Owned::bool(call.may_narrow(call.argument(0))))),
    tidy!("open_search", 1, |call| call.open_search(call.argument(0).bool()).map(|()| Owned::UNIT)),
    tidy!("resolve", 1, |call| Ok(call.resolve(call.argument(0))?.share())),
    tidy!("substitute", 1, |call| call.substitute(call.argument(0))),
    tidy!("substitute_pairs", 2, |call| call.substitute_pairs(call.argument(0), call.argument(1))),
    tidy!("substitute_captures", 1, |call| Ok(call.substitute_captures(call.argument(0))?.0.share())),
    tidy!("has_unbound_captures", 1, |call| Ok(Owned::bool(call.substitute_captures(call.argument(0))?.1))),
    tidy!("obstacle", 2, |call| Ok(call
        .obstacle(call.argument(0), call.argument(1))?
        .unwrap_or(Owned::UNIT))),
    tidy!("outer_obstacle", 2, |call| match call.unify(call.argument(0), call.argument(1))? {
        Unification::Blocked(variable) => Ok(variable.share()),
        _ => Err(Stop::fault("internal error: a unification was blocked only once")),
    }),
    tidy!("depth", 1, |call| Ok(Owned::count(call.choices(call.argument(0))?.0))),
    tidy!("choice_count", 1, |call| Owned::int(
        call.choices(call.argument(0))?.1.map_or(-1, |count| count as i64)
    )),
    tidy!("bind_choice", 2, |call| call.choose(call.argument(0), call.argument(1)).map(|()| Owned::UNIT)),
];
