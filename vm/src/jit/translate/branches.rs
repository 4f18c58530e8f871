//! Jumps, comparisons and switches.

use super::Translator;
use crate::bytecode::Instruction::{self, *};
use crate::bytecode::operand::outcome;
use crate::bytecode::shape;
use crate::jit::flow::bit;
use crate::jit::ir::Condition::{self, *};
use crate::jit::ir::{A, Address, B, C, Op, Operand, Operator, Part, Shift};
use crate::jit::layout::{CONSTANT_TAG, TAG, layout};

/// The condition on two words for a set of outcomes, unless it has all of them or none.
fn condition_for(outcomes: u16) -> Option<Condition> {
    let has = |outcome| outcomes & outcome != 0;
    match (has(outcome::LESS), has(outcome::EQUAL), has(outcome::GREATER)) {
        (true, false, false) => Some(Less),
        (true, true, false) => Some(NotGreater),
        (false, true, false) => Some(Equal),
        (true, false, true) => Some(NotEqual),
        (false, true, true) => Some(NotLess),
        (false, false, true) => Some(Greater),
        _ => None,
    }
}

impl Translator<'_> {
    pub(super) fn branch(&mut self, instruction: Instruction) -> bool {
        match instruction {
            Goto { .. } => self.node().target.into_iter().for_each(|target| self.jump(target)),
            IfEqual { left, right, .. } => self.compare(left.0.into(), Equal, right.0.into()),
            IfNotEqual { left, right, .. } => self.compare(left.0.into(), NotEqual, right.0.into()),
            IfLess { left, right, .. } => self.compare(left.0.into(), Less, right.0.into()),
            IfNotLess { left, right, .. } => self.compare(left.0.into(), NotLess, right.0.into()),
            IfEqualSmall { left, right, .. } => self.compare_with(left.0.into(), Equal, right.0),
            IfNotEqualSmall { left, right, .. } => self.compare_with(left.0.into(), NotEqual, right.0),
            IfLessSmall { left, right, .. } => self.compare_with(left.0.into(), Less, right.0),
            IfNotLessSmall { left, right, .. } => self.compare_with(left.0.into(), NotLess, right.0),
            IfOrder { left, right, outcomes, .. } => {
                let Some(condition) = condition_for(outcomes.0) else { return false };
                self.order(left.0.into(), condition, right.0.into());
            }
            IfNotShape { value, shape, .. } => {
                let (object, taken) = (self.read(value.0.into(), A), self.taken());
                self.out.jump_unless_object(object, taken);
                self.out.push(Op::LoadPart(Part::Half, A, layout(object).1));
                self.out.shift(Shift::Right, A, 8);
                self.out.compute(Operator::And, A, shape::of_layout(u32::MAX) as i32);
                self.out.branch(A, NotEqual, shape.0 as i32, taken);
                self.state.objects |= bit(value.0.into());
            }
            SwitchShape { value, first, .. } => {
                let (value, known) = (self.read(value.0.into(), B), self.out.label());
                self.out.copy(A, value);
                self.out.jump_unless_object(value, known);
                self.out.push(Op::LoadPart(Part::Half, A, layout(value).1));
                self.out.bind(known);
                self.out.shift(Shift::Right, A, 8);
                self.out.compute(Operator::And, A, shape::of_layout(u32::MAX) as i32);
                self.switch(first.0 as i32);
            }
            SwitchInt { value, first, .. } => {
                self.copy_to(A, value.0.into());
                self.out.shift(Shift::RightSigned, A, 1);
                self.switch(first.0 >> 1);
            }
            _ => return false,
        }
        true
    }

    fn compare(&mut self, left: u32, condition: Condition, right: u32) {
        let (left, right) = (self.read(left, A), self.operand(right));
        self.take_if(Op::Compare(left.into(), right), condition);
    }

    fn compare_with(&mut self, left: u32, condition: Condition, right: i32) {
        let left = match self.operand(left) {
            Operand::Constant(_) => self.read(left, A).into(),
            left => left,
        };
        self.take_if(Op::Compare(left, right.into()), condition);
    }

    /// Two Ints compare as words, and so do two constants or short texts.
    fn order(&mut self, left: u32, condition: Condition, right: u32) {
        let known = [left, right].map(|side| self.state.constant_in(side).map(|word| word & i64::from(TAG)));
        let sides = [self.read(left, A), self.read(right, B)];
        let (taken, other, words) = (self.taken(), self.slow_path(), self.out.label());
        let check_constants = |this: &mut Self| {
            for (side, _) in sides.into_iter().zip(known).filter(|side| side.1 != Some(CONSTANT_TAG)) {
                this.out.push(Op::Offset(C, Address(side, -CONSTANT_TAG as i32)));
                this.out.jump_unless_object(C, other);
            }
        };
        if known.contains(&Some(CONSTANT_TAG)) {
            check_constants(self);
        } else {
            let no_ints = self.cold(|this| {
                check_constants(this);
                this.out.jump(words);
            });
            self.out.copy(C, sides[0]);
            self.out.compute(Operator::And, C, sides[1]);
            self.out.push(Op::TestBits(C, 1));
            self.out.jump_if(Equal, no_ints);
        }
        self.out.bind(words);
        self.out.branch(sides[0], condition, sides[1], taken);
    }

    /// Goes where a row of the table goes, by the distance of the number in [`A`] from `first`.
    fn switch(&mut self, first: i32) {
        let rows = &self.flow.nodes[self.position + 1..][..self.node().rows()];
        let mut edges = hashbrown::HashMap::new();
        let targets = rows.iter().filter_map(|row| row.target);
        let mut labels: Vec<_> =
            targets.map(|target| *edges.entry(target).or_insert_with(|| self.edge(target))).collect();
        let default = labels.remove(rows.len() - 1);
        self.out.compute(Operator::Subtract, A, first);
        self.out.branch(A, NotBelow, labels.len() as i32, default);
        self.out.push(Op::Switch(labels.into()));
        self.is_reachable = false;
    }
}
