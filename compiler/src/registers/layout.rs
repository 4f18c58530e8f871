//! Orders blocks so that the likely way out of a branch is to go straight on, which costs no dispatch when the
//! two instructions are a pair.

use crate::core::{Atom, BlockId, Exit, Function, Immediate, Test};
use crate::graph;
use crate::table::Table;
use segue_vm::bytecode::operand::outcome;
use segue_vm::bytecode::shape;

pub fn arrange(function: &mut Function) {
    let mut loops = Table::filled(0, function.blocks.len());
    if function.has_loop() {
        let cycles = graph::components([0], |block| {
            function.blocks[BlockId(block)].exit.targets().map(|target| target.0).collect()
        });
        for (number, cycle) in (1..).zip(cycles).filter(|(_, cycle)| cycle.len() > 1) {
            cycle.into_iter().for_each(|block| loops[BlockId(block)] = number);
        }
    }
    for block in function.blocks.ids() {
        let Exit::Branch(
            test @ (Test::Words(outcomes) | Test::Order(outcomes) | Test::Floats(outcomes)),
            operands,
            targets,
        ) = function.blocks[block].exit
        else {
            continue;
        };
        // Loops mostly go round, things mostly go right, and values mostly differ.
        let is_last_resort = |target: BlockId| {
            matches!(function.blocks[target].exit, Exit::Raise(_) | Exit::Kill(_) | Exit::Unreachable)
        };
        let likelihood =
            |target: BlockId| (loops[block] != 0 && loops[target] == loops[block], !is_last_resort(target));
        let is_equality =
            outcomes == outcome::EQUAL && operands[1] != Atom::Immediate(Immediate::Constant(shape::TRUE));
        if (likelihood(targets[1]), is_equality) > (likelihood(targets[0]), false) {
            let opposite = match test {
                Test::Order(_) => Test::Order(outcome::ALL - outcomes),
                Test::Floats(_) => Test::Floats(outcome::ALL - outcomes),
                _ => Test::Words(!outcomes & (outcome::ALL - outcome::UNORDERED)),
            };
            function.blocks[block].exit = Exit::Branch(opposite, operands, [targets[1], targets[0]]);
        }
    }
    function.sort_blocks();
}
