//! Saves dispatches by looking at neighbouring instructions, and at where jumps lead.

use super::writer::{Code, Line};
use segue_vm::bytecode::Instruction::{self, *};
use segue_vm::bytecode::operand::{Jump, Operand, Small, outcome};

pub fn improve(code: &mut Code) {
    shorten_jumps(code);
    drop_unreached(code);
    fuse(code);
}

/// The target of a conditional jump, and the jump to `target` on the opposite condition.
fn inverted(instruction: Instruction, target: Jump) -> Option<(Jump, Instruction)> {
    Some(match instruction {
        IfEqual { left, right, target: old } => (old, IfNotEqual { left, right, target }),
        IfNotEqual { left, right, target: old } => (old, IfEqual { left, right, target }),
        IfLess { left, right, target: old } => (old, IfNotLess { left, right, target }),
        IfNotLess { left, right, target: old } => (old, IfLess { left, right, target }),
        IfEqualSmall { left, right, target: old } => (old, IfNotEqualSmall { left, right, target }),
        IfNotEqualSmall { left, right, target: old } => (old, IfEqualSmall { left, right, target }),
        IfLessSmall { left, right, target: old } => (old, IfNotLessSmall { left, right, target }),
        IfNotLessSmall { left, right, target: old } => (old, IfLessSmall { left, right, target }),
        IfFloatEqual { left, right, target: old } => (old, IfFloatNotEqual { left, right, target }),
        IfFloatNotEqual { left, right, target: old } => (old, IfFloatEqual { left, right, target }),
        IfFloatLess { left, right, target: old } => (old, IfFloatNotLess { left, right, target }),
        IfFloatNotLess { left, right, target: old } => (old, IfFloatLess { left, right, target }),
        IfFloatAtMost { left, right, target: old } => (old, IfFloatNotAtMost { left, right, target }),
        IfFloatNotAtMost { left, right, target: old } => (old, IfFloatAtMost { left, right, target }),
        IfOrder { left, right, outcomes, target: old } => {
            (old, IfOrder { left, right, outcomes: Small(outcome::ALL - outcomes.0), target })
        }
        _ => return None,
    })
}

/// For each line, whether it is a row of a switch's table, which has to stay a `Goto` where it is.
fn table_rows(lines: &[Line]) -> Vec<bool> {
    let mut rows = vec![false; lines.len()];
    for (index, line) in lines.iter().enumerate() {
        if let Line::Instruction(SwitchShape { count, .. } | SwitchInt { count, .. }) = line {
            rows[index + 1..][..=count.0 as usize].fill(true);
        }
    }
    rows
}

/// For each label, the index of the first instruction from it on.
fn landings(code: &Code) -> Vec<usize> {
    let (mut landings, mut next) = (vec![0; code.label_count], 0);
    for (index, line) in code.lines.iter().enumerate().rev() {
        match line {
            Line::Label(label) => landings[label.0 as usize] = next,
            Line::Instruction(_) => next = index,
            Line::Safepoint { .. } => {}
        }
    }
    landings
}

fn each_jump(instruction: &mut Instruction, mut rewrite: impl FnMut(i32) -> i32) {
    instruction.relocate(&mut |operand| match operand {
        Operand::Jump(label) => rewrite(label),
        Operand::Entry(function) => function,
        _ => 0,
    });
}

/// Sends jumps past the `Goto`s that they lead to, and replaces a `Goto` by a return or a loop's test.
fn shorten_jumps(code: &mut Code) {
    let (landings, rows) = (landings(code), table_rows(&code.lines));
    for index in (0..code.lines.len()).rev() {
        let Line::Instruction(mut instruction) = code.lines[index] else { continue };
        each_jump(&mut instruction, |first| {
            let mut label = first;
            // The bound is for loops that are nothing but jumps.
            for _ in 0..4 {
                let Line::Instruction(Goto { target }) = code.lines[landings[label as usize]] else { break };
                label = target.0;
            }
            // A match that jumps to itself says that it cannot fail.
            if landings[label as usize] == index { first } else { label }
        });
        code.lines[index] = Line::Instruction(instruction);
    }
    let mut lines = Vec::with_capacity(code.lines.len());
    for (index, &line) in code.lines.iter().enumerate() {
        let Line::Instruction(Goto { target }) = line else {
            lines.push(line);
            continue;
        };
        let landing = landings[target.0 as usize];
        match (code.lines[landing], code.lines.get(landing + 1)) {
            _ if rows[index] => lines.push(line),
            (Line::Instruction(exit @ (Return { .. } | ReturnSmall { .. } | Answer { .. })), _)
                if landing < index =>
            {
                lines.push(Line::Instruction(exit))
            }
            // A comparison by structure may fault, so it needs its own safepoint and cannot be copied.
            (Line::Instruction(test), Some(&Line::Instruction(Goto { target: otherwise })))
                if landing < index
                    && !matches!(test, IfOrder { .. })
                    && let Some((then, opposite)) = inverted(test, otherwise) =>
            {
                // The side that lies before this jump is the loop's body, so the test jumps there.
                let is_body = |label: Jump| (landing..index).contains(&landings[label.0 as usize]);
                let prefers_otherwise = is_body(otherwise)
                    && (!is_body(then) || landings[otherwise.0 as usize] > landings[then.0 as usize]);
                let (test, target) = if prefers_otherwise { (opposite, then) } else { (test, otherwise) };
                lines.extend([test, Goto { target }].map(Line::Instruction));
            }
            _ => lines.push(line),
        }
    }
    code.lines = lines;
}

/// Drops the labels that nothing jumps to, and the code that nothing then reaches.
fn drop_unreached(code: &mut Code) {
    let (mut is_used, rows) = (vec![false; code.label_count], table_rows(&code.lines));
    for line in &mut code.lines {
        if let Line::Instruction(instruction) = line {
            each_jump(instruction, |label| {
                is_used[label as usize] = true;
                label
            });
        }
    }
    let (mut is_reached, mut rows) = (true, rows.into_iter());
    code.lines.retain(|line| {
        let is_row = rows.next() == Some(true);
        match line {
            Line::Label(label) => {
                is_reached |= is_used[label.0 as usize];
                is_used[label.0 as usize]
            }
            Line::Instruction(instruction) if is_reached => {
                is_reached = !instruction.opcode().is_final();
                true
            }
            _ => is_reached || is_row,
        }
    });
}

/// Drops jumps to the next instruction, and joins pairs of instructions into one.
fn fuse(code: &mut Code) {
    let (landings, rows) = (landings(code), table_rows(&code.lines));
    let mut lines: Vec<Line> = Vec::with_capacity(code.lines.len());
    // Where the last instruction is in `lines`, if no label has come since.
    let mut previous = None;
    for (index, &line) in code.lines.iter().enumerate() {
        let Line::Instruction(instruction) = line else {
            previous = previous.filter(|_| !matches!(line, Line::Label(_)));
            lines.push(line);
            continue;
        };
        let is_next = |label: Jump| {
            let landing = landings[label.0 as usize];
            landing > index
                && code.lines[index + 1..landing].iter().all(|line| !matches!(line, Line::Instruction(_)))
        };
        let fused = match (previous.map(|previous| lines[previous]), instruction) {
            _ if rows[index] => None,
            (_, Goto { target }) if is_next(target) => continue,
            (Some(Line::Instruction(test)), Goto { target })
                if let Some((then, opposite)) = inverted(test, target) =>
            {
                is_next(then).then_some(opposite)
            }
            (Some(Line::Instruction(first)), second) => {
                pair(first, second, previous == Some(lines.len() - 1))
            }
            _ => None,
        };
        match fused.zip(previous) {
            Some((fused, previous)) => {
                // The safepoint between the two is a point that the machine never stands at now.
                lines.truncate(previous);
                lines.push(Line::Instruction(fused));
            }
            None => {
                previous = Some(lines.len()).filter(|_| !rows[index]);
                lines.push(line);
            }
        }
    }
    code.lines = lines;
}

/// One instruction that does what two do. Any safepoint between them is lost, so unless they `are_adjacent` the
/// second has to be all of a statement that neither faults nor calls.
fn pair(first: Instruction, second: Instruction, are_adjacent: bool) -> Option<Instruction> {
    match (first, second) {
        (Move { result, source }, Move { result: other, source: other_source })
            if are_adjacent && result.0 != other_source.0 =>
        {
            Some(Move2 { results: [result, other], sources: [source, other_source] })
        }
        (UnboxFloat { result, value }, Release { value: released }) if value == released => {
            Some(TakeFloat { result, value })
        }
        _ => None,
    }
}
