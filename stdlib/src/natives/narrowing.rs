//! The module `narrowing`. These functions get logic variables as they are.

use segue_vm::{Call, Native, NativeResult, Owned, Unification, View};

pub const NATIVES: &[Native] = &[
    Native::new("narrowing::variable", 1, |call| call.new_variable(call.argument(0).int()? as usize)),
    Native::new("narrowing::is_variable", 1, |call| {
        Ok(Owned::bool(matches!(call.argument(0).view(), View::Variable)))
    }),
    Native::new("narrowing::resolve", 1, |call| Ok(call.resolve(call.argument(0))?.share())),
    Native::new("narrowing::substitute", 1, |call| tidily(call, |call| call.substitute(call.argument(0)))),
    Native::new("narrowing::obstacle", 2, |call| {
        Ok(call.obstacle(call.argument(0), call.argument(1))?.unwrap_or(Owned::UNIT))
    }),
    Native::new("narrowing::try_unify", 2, |call| tidily(call, try_unify)),
    Native::new("narrowing::outer_obstacle", 2, |call| tidily(call, outer_obstacle)),
    Native::new("narrowing::depth", 1, |call| Ok(Owned::count(call.choices(call.argument(0))?.0))),
    Native::new("narrowing::choice_count", 1, |call| {
        Owned::int(call.choices(call.argument(0))?.1.map_or(-1, |count| count as i64))
    }),
    Native::new("narrowing::bind_choice", 2, |call| {
        tidily(call, |call| call.choose(call.argument(0), call.argument(1)).map(|()| Owned::UNIT))
    }),
];

#[inline(always)]
fn tidily(call: &mut Call, function: fn(&Call) -> NativeResult) -> NativeResult {
    let result = function(call);
    call.tidy();
    result
}

fn try_unify(call: &Call) -> NativeResult {
    Ok(Owned::count(match call.unify(call.argument(0), call.argument(1))? {
        Unification::Failed => 0,
        Unification::Succeeded => 1,
        Unification::Blocked(_) => 2,
    }))
}

fn outer_obstacle(call: &Call) -> NativeResult {
    match call.unify(call.argument(0), call.argument(1))? {
        Unification::Blocked(variable) => Ok(variable.share()),
        _ => Err(segue_vm::Stop::fault("internal error: a unification was blocked only once")),
    }
}
