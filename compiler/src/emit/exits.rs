//! Chooses the instructions for the exits of blocks.

use super::writer::{Line, Writer, label};
use crate::core::{Arm, ArmKey, Atom, BlockId, Exit, Immediate, Test};
use crate::registers::{Point, small_word};
use segue_vm::bytecode::Instruction::{self, *};
use segue_vm::bytecode::operand::{Jump, Layout, Number, Operation, Shape, Small, Word, outcome};

/// Up to this many cases are tested one after another.
const MAX_LINEAR_CASES: usize = 3;

impl Writer<'_> {
    pub fn exit(&mut self, exit: &Exit, point: Point) {
        let instruction = match *exit {
            Exit::Return(value) if self.function.is_tail_resumptive => Answer { value: self.input(value) },
            Exit::Return(value) => match small_word(value) {
                Some(word) => ReturnSmall { word: Word(word) },
                None => Return { value: self.input(value) },
            },
            Exit::Jump(target, ref arguments) => {
                let registers = self.function.blocks[target]
                    .parameters
                    .iter()
                    .map(|&parameter| self.allocation.registers[parameter]);
                self.move_all(registers.zip(arguments.iter().copied()), point.end_before);
                Goto { target: label(target) }
            }
            Exit::Branch(test, operands, [then, otherwise]) => {
                let (instruction, is_inverted) = self.test(test, operands, [label(then), label(otherwise)]);
                self.push(instruction);
                Goto { target: label(if is_inverted { then } else { otherwise }) }
            }
            Exit::Match(subject, ref arms, default) => return self.match_arms(subject, arms, default, point),
            Exit::Raise(exception) => Raise { exception: self.input(exception) },
            Exit::Kill(signal) => Kill { signal: self.input(signal) },
            Exit::Abandon(_, rest) => Abandon { rest: self.input(rest) },
            Exit::Unreachable => Unreachable {},
        };
        self.push(instruction);
    }

    /// The instruction for a test, and whether it jumps when the test fails.
    fn test(
        &mut self,
        test: Test,
        [left, right]: [Atom; 2],
        [target, otherwise]: [Jump; 2],
    ) -> (Instruction, bool) {
        const AT_MOST: u16 = outcome::LESS | outcome::EQUAL;
        const AT_LEAST: u16 = outcome::GREATER | outcome::EQUAL;
        let outcomes = match test {
            Test::Clause(operation, clause) => {
                return (
                    IfNotClause {
                        operation: Operation(operation),
                        entry: self.entry(clause),
                        target: otherwise,
                    },
                    true,
                );
            }
            Test::Floats(outcomes) => return (self.compare_floats(outcomes, [left, right], target), false),
            Test::Order(outcomes) => {
                return (
                    IfOrder {
                        left: self.input(left),
                        right: self.input(right),
                        outcomes: Small(outcomes),
                        target,
                    },
                    false,
                );
            }
            Test::Words(outcomes) if left.variable().is_none() => {
                let mirrored = outcomes & outcome::EQUAL
                    | (outcomes & outcome::LESS) << 2
                    | (outcomes & outcome::GREATER) >> 2;
                return self.test(Test::Words(mirrored), [right, left], [target, otherwise]);
            }
            Test::Words(outcomes) => outcomes,
        };
        let left = self.input(left);
        let instruction = match (small_word(right), outcomes) {
            (Some(word), outcome::EQUAL) => IfEqualSmall { left, right: Word(word), target },
            (Some(word), outcome::LESS) => IfLessSmall { left, right: Word(word), target },
            (Some(word), AT_MOST) => IfLessSmall { left, right: Word(word + 1), target },
            (Some(word), outcome::GREATER) => IfNotLessSmall { left, right: Word(word + 1), target },
            (Some(word), AT_LEAST) => IfNotLessSmall { left, right: Word(word), target },
            (Some(word), _) => IfNotEqualSmall { left, right: Word(word), target },
            (None, outcome::EQUAL) => IfEqual { left, right: self.input(right), target },
            (None, outcome::LESS) => IfLess { left, right: self.input(right), target },
            (None, AT_MOST) => IfNotLess { left: self.input(right), right: left, target },
            (None, outcome::GREATER) => IfLess { left: self.input(right), right: left, target },
            (None, AT_LEAST) => IfNotLess { left, right: self.input(right), target },
            (None, _) => IfNotEqual { left, right: self.input(right), target },
        };
        (instruction, false)
    }

    fn match_arms(&mut self, subject: Atom, arms: &[Arm], default: Option<BlockId>, point: Point) {
        let mut arms: Vec<_> = arms.iter().collect();
        let Some(last) = default.or(arms.last().map(|arm| arm.target)) else {
            return self.push(Unreachable {});
        };
        if arms.len() - usize::from(default.is_none())
            >= MAX_LINEAR_CASES + usize::from(arms.iter().all(|arm| is_int(arm)))
        {
            arms.sort_by_key(|arm| number(arm));
            arms.iter().for_each(|arm| self.opening(subject, arm, None, point));
            return self.search(subject, &arms, label(last), point);
        }
        for (index, arm) in arms.iter().enumerate() {
            let next = arms.get(index + 1).map(|next| next.target).or(default);
            self.opening(subject, arm, next.map(label), point);
        }
        self.push(Goto { target: label(arms.first().map_or(last, |first| first.target)) });
    }

    /// Goes to the arm for a value among some that are sorted: by a table where they are dense, else by halves.
    fn search(&mut self, subject: Atom, arms: &[&Arm], default: Jump, point: Point) {
        let (first, last) = (number(arms[0]), number(arms[arms.len() - 1]));
        let first_word = small_word(Atom::int(first));
        if !is_int(arms[0])
            || (arms.len() > 1 && first_word.is_some() && last.abs_diff(first) <= 4 * arms.len() as u64)
        {
            let (value, count) = (self.input(subject), Number((last - first + 1) as u32));
            let mut table = vec![Goto { target: default }; count.0 as usize + 1];
            arms.iter()
                .for_each(|arm| table[(number(arm) - first) as usize] = Goto { target: label(arm.target) });
            let switch = match first_word.filter(|_| is_int(arms[0])) {
                Some(word) => SwitchInt { value, first: Word(word), count },
                None => SwitchShape { value, first: Shape(first as u32), count },
            };
            return self.push_all([switch].into_iter().chain(table));
        }
        let (low, high) = arms.split_at(arms.len() / 2);
        let upper = if low.is_empty() { label(high[0].target) } else { self.new_label() };
        self.compare(
            subject,
            Immediate::Int(number(high[0])),
            if low.is_empty() { outcome::EQUAL } else { outcome::GREATER | outcome::EQUAL },
            upper,
            point,
        );
        if low.is_empty() {
            return self.push(Goto { target: default });
        }
        self.search(subject, low, default, point);
        self.code.lines.extend([Line::Label(upper), self.safepoint]);
        self.search(subject, high, default, point);
    }

    /// Jumps if the subject is equal to a constant, unequal to it, or at least it.
    fn compare(&mut self, subject: Atom, constant: Immediate, outcomes: u16, target: Jump, point: Point) {
        if small_word(Atom::Immediate(constant)).is_some() {
            let (instruction, _) =
                self.test(Test::Words(outcomes), [subject, Atom::Immediate(constant)], [target; 2]);
            return self.push(instruction);
        }
        let spare = self.spare(point.end_before, 1);
        self.load(spare, constant);
        let (left, right) = (self.input(subject), self.input_register(spare));
        self.push(match outcomes {
            outcome::EQUAL => IfEqual { left, right, target },
            _ if outcomes & outcome::EQUAL == 0 => IfNotEqual { left, right, target },
            _ => IfNotLess { left, right, target },
        });
    }

    /// Writes the start of an arm's block. With nowhere to go `otherwise`, the subject is known to match.
    fn opening(&mut self, subject: Atom, arm: &Arm, otherwise: Option<Jump>, point: Point) {
        let start = self.code.lines.len();
        self.code.lines.push(self.safepoint);
        match (arm.key, otherwise) {
            (ArmKey::Immediate(constant), Some(target)) => {
                self.compare(subject, constant, outcome::ALL - outcome::EQUAL, target, point)
            }
            (ArmKey::Object(shape, count), _) if arm.takes || !arm.fields.is_empty() => {
                let layout = Layout(self.program.layout(shape, count as usize));
                self.open(subject, arm, layout, otherwise.unwrap_or(label(arm.target)), point);
            }
            (ArmKey::Object(shape, _), Some(target)) => {
                let value = self.input(subject);
                self.push(IfNotShape { value, shape: Shape(shape), target });
            }
            (_, None) => {}
        }
        self.openings.insert(arm.target, self.code.lines.split_off(start));
    }
}

fn is_int(arm: &Arm) -> bool {
    matches!(arm.key, ArmKey::Immediate(Immediate::Int(_)))
}

/// The Int, or the number of the shape, that an arm is for.
fn number(arm: &Arm) -> i64 {
    match arm.key {
        ArmKey::Immediate(Immediate::Int(number)) => number,
        ArmKey::Immediate(Immediate::Text(text)) => text.word(),
        ArmKey::Immediate(Immediate::Constant(shape)) | ArmKey::Object(shape, _) => shape.into(),
    }
}
