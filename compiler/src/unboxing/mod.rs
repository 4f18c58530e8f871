//! Decides which values are held outside the heap, after the optimiser and before reference counting.
//!
//! Up to here any value may go anywhere. From here on a Float is either *raw*, the bits of an `f64`, or *boxed*, a
//! value like any other, and statements convert between the two. A small tuple that a function returns becomes
//! several results. Boxing seldom allocates (see [`segue_vm::bytecode::float`]), so wherever the caller is unknown,
//! as for a closure, values simply stay boxed.
//!
//! ```text
//! fn half(x) { v = float divide(x, 2.0); return v }         x and v are raw
//! fn first(xs) { match xs { Cons(b) => x = unbox(b); v = call half(x); w = box(v); return Just(w) } }
//! ```

mod bundles;
mod calls;
mod convert;
mod floats;
mod primitives;
mod text;
mod updates;

use crate::core::Program;
use crate::core::flow::functions;
use crate::names::DataId;
use hashbrown::HashSet;
use segue_vm::bytecode::{Domain, Unit};
use std::sync::Arc;

/// Rewrites the functions that the program reaches. The shapes of `unit` say which constructors could be flat, and
/// are told which are. `is_whole_program` says that no later unit will share values with this one.
pub fn unbox(program: &mut Program, unit: &mut Unit, is_whole_program: bool, optimises: bool) {
    let floats_are_numbers = is_whole_program && !has_float_variables(program, unit);
    if floats_are_numbers {
        program.flat_shapes.extend((0..).zip(&*unit.shapes).filter(|own| own.1.is_flat).map(|own| own.0));
    } else if unit.shapes.iter().any(|shape| shape.is_flat) {
        let flat = Arc::make_mut(&mut unit.shapes).iter_mut().filter(|shape| shape.is_flat);
        flat.for_each(|shape| Arc::make_mut(shape).is_flat = false);
    }
    let items = program.reachable(|_| Vec::new());
    let order: Vec<_> = functions(&items).collect();
    for &id in &order {
        program.change(id, |program, function| {
            function.split_edges();
            if !floats_are_numbers {
                floats::forget(function);
            }
            primitives::select(program, function, unit.natives);
            text::use_words(program, function, unit.natives);
            if optimises {
                updates::introduce(program, function, &unit.shapes);
            }
        });
    }
    let groups = calls::Groups::new(program, &items);
    if optimises {
        bundles::introduce(program, &order, &groups);
    }
    let signatures = floats::infer(program, &order, &groups, floats_are_numbers);
    for id in order {
        program.change(id, |program, function| convert::convert(program, &signatures, id, function));
    }
}

/// Whether a logic variable may stand for a Float. A raw Float has no room to say that it is one.
fn has_float_variables(program: &Program, unit: &Unit) -> bool {
    let (mut pending, mut seen): (Vec<_>, _) = (program.domains.iter().collect(), HashSet::new());
    while let Some(domain) = pending.pop() {
        match domain {
            Domain::Int | Domain::Parameter(_) => {}
            Domain::Unknown => return true,
            Domain::Data(data, _) if *data == DataId::FLOAT.0 => return true,
            Domain::Tuple(items) => pending.extend(items),
            Domain::Data(data, arguments) => {
                pending.extend(arguments);
                let cases = unit.data_types[*data as usize].cases.iter().filter(|_| seen.insert(*data));
                pending.extend(cases.flatten().flat_map(|case| &case.1));
            }
        }
    }
    false
}
