//! Checks what the interpreter assumes of the form of bytecode: that every register lies in its frame, every
//! call and jump lands on a safepoint, and every number names something. That the values have the right types is
//! the compiler's promise, and is not checked.

use super::operand::{Field, Number, Operand, ReturnPoint};
use super::shape::{self, FLAT, MAX_SMALL_FIELDS};
use super::{Delimiter, FloatFunction, Function, Instruction, Opcode, StackMap, Static, StaticField, Unit};

type Checked = Result<(), String>;

fn require(holds: bool, failure: &str) -> Checked {
    if holds { Ok(()) } else { Err(failure.to_owned()) }
}

impl Unit {
    /// Says what is wrong with the unit, if anything is.
    pub fn verify(&self) -> Checked {
        require(self.safepoints.is_sorted_by(|a, b| a.index < b.index), "safepoints are out of order")?;
        let (mut previous_end, map_ends) = (0, self.map_ends()?);
        for function in &self.functions {
            require(function.entry >= previous_end + 2, "functions overlap")?;
            // Native code keeps eight bytes for each function, beside its header and the start of its code.
            previous_end = function.end.max(function.entry.saturating_add(2));
            self.verify_function(function, &map_ends)
                .map_err(|failure| format!("in `{}`: {failure}", function.name))?;
        }
        for (slot, value) in (self.first_static..).zip(&self.statics) {
            let (exists, fields) = match value {
                Static::Object(shape, fields) => {
                    ((*shape as usize) < self.shapes.len() && !fields.is_empty(), fields)
                }
                Static::Closure(function, fields) => ((*function as usize) < self.functions.len(), fields),
                _ => continue,
            };
            let is_later = |field: &StaticField| matches!(field, StaticField::Slot(other) if *other >= slot);
            require(exists && !fields.iter().any(is_later), "a constant refers to nothing")?;
        }
        Ok(())
    }

    /// The register above all those in each stack map, by its id.
    fn map_ends(&self) -> Result<Vec<u32>, String> {
        let (mut ends, mut depths) = (vec![0], vec![0]);
        for map in &self.stack_maps {
            let (end, depth) = match *map {
                StackMap::Word { first_register, bits } => {
                    (first_register.saturating_add(u64::BITS - bits.leading_zeros()), 0)
                }
                StackMap::Both(halves) => {
                    let [low, high] = halves.map(|half| half as usize);
                    require(low.max(high) < ends.len(), "a stack map refers to nothing")?;
                    (ends[low].max(ends[high]), depths[low].max(depths[high]) + 1)
                }
            };
            require(depth <= u32::BITS, "a stack map is too deep")?;
            ends.push(end);
            depths.push(depth);
        }
        Ok(ends)
    }

    fn verify_function(&self, function: &Function, map_ends: &[u32]) -> Checked {
        let (entry, end) = (function.entry as usize, function.end as usize);
        let size = self.code.get(entry - 2..).and_then(|mut header| Number::decode(&mut header));
        require(size == Some(Number(function.register_count * 8)), "the header has the wrong frame size")?;
        require(function.parameter_count <= function.register_count, "the parameters overflow the frame")?;
        let instructions: Vec<_> = self.instructions(function).collect();
        let ends_well = |(index, last): &(usize, Instruction)| {
            index + last.opcode().size() == end && last.opcode().is_final()
        };
        require(instructions.last().is_some_and(ends_well), "the code runs past its end")?;
        let starts_at =
            |index: i64| instructions.binary_search_by_key(&index, |found| found.0 as i64).is_ok();
        let safepoints =
            &self.safepoints[self.safepoints.partition_point(|safepoint| safepoint.index < function.entry)..];
        let safepoints =
            &safepoints[..safepoints.partition_point(|safepoint| safepoint.index < function.end)];
        // A limit can stop the machine as a function starts, and has to be able to stop any loop.
        let is_safepoint =
            |index: i64| safepoints.binary_search_by_key(&index, |safepoint| safepoint.index.into()).is_ok();
        require(is_safepoint(entry as i64), "the entry is not a safepoint")?;

        let mut operands = Vec::new();
        for (position, &(index, instruction)) in instructions.iter().enumerate() {
            operands.clear();
            instruction.describe(&mut operands);
            let check = || {
                let announced =
                    super::superinstructions::opcodes(self.code[index].into()).and_then(|opcodes| opcodes.1);
                let next = instructions.get(position + 1).map(|next| next.1.opcode());
                require(announced.is_none() || announced == next, "a superinstruction has the wrong second")?;
                for &operand in &operands {
                    match operand {
                        Operand::Jump(distance) => {
                            require(
                                is_safepoint(index as i64 + i64::from(distance)),
                                "a jump misses a safepoint",
                            )?;
                        }
                        _ => self.verify_operand(operand, function, index)?,
                    }
                }
                self.verify_instruction(
                    instruction,
                    &operands,
                    function,
                    index,
                    &instructions[position + 1..],
                )
            };
            check().map_err(|failure: String| format!("{failure} at {}: {instruction:?}", index - entry))?;
        }
        for safepoint in safepoints {
            require(starts_at(safepoint.index.into()), "a safepoint is not at an instruction")?;
            require((safepoint.location as usize) < self.locations.len(), "a safepoint has no location")?;
            for map in [safepoint.before, safepoint.during] {
                let fits = map_ends.get(map as usize).is_some_and(|&end| end <= function.register_count);
                require(fits, "a stack map is outside the frame")?;
            }
        }
        Ok(())
    }

    fn verify_operand(&self, operand: Operand, function: &Function, index: usize) -> Checked {
        let below = |number: u32, limit: usize, what| require((number as usize) < limit, what);
        match operand {
            Operand::Register(register) => {
                require(register < function.register_count, "a register is outside the frame")
            }
            Operand::Entry(distance) => require(
                self.function_at(index as i64 + i64::from(distance)).is_some(),
                "an entry is no function",
            ),
            Operand::Slot(slot) => {
                below(slot, self.first_static as usize + self.statics.len(), "no such slot")
            }
            Operand::Shape(shape) => below(shape, self.shapes.len(), "no such shape"),
            Operand::Layout(layout) => {
                let shape = self.shapes.get(shape::of_layout(layout) as usize).ok_or("no such shape")?;
                require(
                    shape.is_flat == (layout & FLAT != 0),
                    "a layout and its shape disagree on being flat",
                )?;
                require((1..=MAX_SMALL_FIELDS).contains(&(layout as usize & 0xff)), "a layout is not small")
            }
            Operand::Function(number) => {
                below(number.into(), FloatFunction::ALL.len(), "no such Float function")
            }
            Operand::Operation(operation) => below(operation, self.operations.len(), "no such operation"),
            Operand::Native(native) => below(native, self.natives.len(), "no such native function"),
            Operand::ReturnPoint(ReturnPoint { window, map, result }) => {
                let reserved = if map & ReturnPoint::PERFORMS == 0 { 1 } else { 2 };
                let mapped = map & ((1 << ReturnPoint::MAPPED_REGISTERS) - 1);
                let used = mapped.checked_ilog2().map_or(0, |highest| highest + 1);
                require(window % 8 == 0 && used + reserved <= window / 8, "a window covers a live register")?;
                require(u32::from(result.0) < function.register_count, "a result is outside the frame")
            }
            Operand::Small(_)
            | Operand::Number(_)
            | Operand::Word(_)
            | Operand::Bits(_)
            | Operand::Jump(_) => Ok(()),
        }
    }

    /// Checks that the operands of one instruction agree with one another, and with what follows.
    fn verify_instruction(
        &self,
        instruction: Instruction,
        operands: &[Operand],
        function: &Function,
        index: usize,
        following: &[(usize, Instruction)],
    ) -> Checked {
        use Instruction::*;
        let registers =
            operands.iter().filter(|operand| matches!(operand, Operand::Register(_))).count() as u32;
        let (mut window, mut parameters) = (0, 0);
        for operand in operands {
            match *operand {
                Operand::ReturnPoint(back) => {
                    window = back.window / 8;
                    let performs = matches!(
                        instruction,
                        Perform0 { .. } | Perform1 { .. } | Perform2 { .. } | PerformMany { .. }
                    );
                    require(
                        performs == (back.map & ReturnPoint::PERFORMS != 0),
                        "a call has the wrong flags",
                    )?;
                }
                Operand::Entry(distance) => {
                    let callee = self.function_at(index as i64 + i64::from(distance));
                    parameters = callee.map_or(0, |callee| callee.parameter_count);
                }
                Operand::Layout(layout) => {
                    let kinds = instruction.opcode().description().operands;
                    let has = |wanted| kinds.iter().any(|(name, _)| *name == wanted);
                    let fields = registers - 1 - u32::from(has("cell") && has("fields"));
                    require(!has("fields") || layout & 0xff == fields, "a layout has the wrong size")?;
                    require(!has("kept") || layout & FLAT == 0, "the fields of a flat object are counted")?
                }
                _ => {}
            }
        }
        let in_window =
            |count: u32| require(window + count <= function.register_count, "a window is outside the frame");
        match instruction {
            SwitchShape { count, .. } | SwitchInt { count, .. } => {
                let table = following.get(..=count.0 as usize);
                let is_table =
                    table.is_some_and(|table| table.iter().all(|row| row.1.opcode() == Opcode::Goto));
                require(is_table, "a switch has no table")
            }
            Call0 { .. } | TailCall0 { .. } => in_window(parameters),
            Call1 { .. }
            | Call2 { .. }
            | Call3 { .. }
            | Call4 { .. }
            | TailCall1 { .. }
            | TailCall2 { .. }
            | TailCall3 { .. }
            | TailCall4 { .. } => require(parameters == registers, "a call has the wrong arity"),
            Enter { delimiter, count, .. } | TailEnter { delimiter, count, .. } => {
                let delimiter =
                    Delimiter::ENTERED.get(usize::from(delimiter.0)).ok_or("no such delimiter")?;
                require(parameters == count.0, "a call has the wrong arity")?;
                in_window(count.0 + delimiter.operand_count() as u32)
            }
            ApplyMany { count, .. } | TailApplyMany { count, .. } | PerformMany { count, .. } => {
                in_window(count.0)
            }
            Perform0 { .. } | Perform1 { .. } | Perform2 { .. } => in_window(registers),
            Apply0 { .. } | Apply1 { .. } | Apply2 { .. } | Apply3 { .. } => in_window(registers - 1),
            DivideSmall { divisor, inverse, .. } | RemainderSmall { divisor, inverse, .. } => require(
                divisor.0 > 2 && inverse == super::operand::inverse(divisor.0),
                "a divisor has the wrong inverse",
            ),
            Return2 { .. } | Return3 { .. } | Return4 { .. } => in_window(registers - 1),
            Results2 { window, .. } | Results3 { window, .. } | Results4 { window, .. } => {
                in_window(window.0.saturating_add(registers))
            }
            Allocate { count, .. } => require(count.0 != 0, "an object is empty"),
            Force { .. } => require(parameters == 1, "a call has the wrong arity").and(in_window(1)),
            Leave {} => Err("only the machine may leave a segment".to_owned()),
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::operand::{Entry, In, Jump, Out, Slot};
    use super::super::{Location, Safepoint};
    use super::*;

    /// One function, with a safepoint at its entry.
    fn unit(instructions: &[Instruction]) -> Unit {
        let mut code = Vec::new();
        Number(2 * 8).encode(&mut code);
        instructions.iter().for_each(|instruction| instruction.encode(&mut code));
        let function = Function {
            name: "f".into(),
            entry: 2,
            end: code.len() as u32,
            parameter_count: 1,
            register_count: 2,
        };
        let safepoints = vec![Safepoint { index: 2, before: 0, during: 0, location: 0 }];
        let locations = vec![Location { start: 0, end: 0, function: "f".into(), caller: None }];
        Unit { code, functions: vec![function], safepoints, locations, ..Unit::default() }
    }

    fn verify(instructions: &[Instruction]) -> Checked {
        unit(instructions).verify()
    }

    #[test]
    fn an_entry_needs_a_safepoint_whose_map_fits() {
        let mut unit = unit(&[Instruction::Return { value: In(0) }]);
        let word = |bits| StackMap::Word { first_register: 0, bits };
        (unit.stack_maps, unit.safepoints[0].before) = (vec![word(1), word(2), StackMap::Both([1, 2])], 3);
        assert_eq!(unit.verify(), Ok(()));
        unit.stack_maps[1] = word(4);
        assert!(unit.verify().is_err_and(|message| message.contains("outside the frame")));
        unit.safepoints.clear();
        assert!(unit.verify().is_err_and(|message| message.contains("not a safepoint")));
    }

    #[test]
    fn each_kind_of_damage_is_named() {
        use Instruction::*;
        let exit = Return { value: In(1) };
        let back = |window, map| ReturnPoint { window, map, result: Out(0) };
        assert_eq!(verify(&[Call1 { entry: Entry(0), arguments: [In(0)], back: back(16, 1) }, exit]), Ok(()));
        for (instructions, failure) in [
            (vec![Return { value: In(2) }], "outside the frame"),
            (vec![Retain { value: In(0) }], "past its end"),
            (vec![Goto { target: Jump(1) }], "jump misses"),
            (vec![Goto { target: Jump(3) }, Goto { target: Jump(0) }], "misses a safepoint"),
            (vec![LoadStatic { result: Out(0), slot: Slot(0) }, exit], "no such slot"),
            (vec![Results2 { window: Number(2), others: [Out(0)] }, exit], "window is outside"),
            (vec![Return4 { value: In(0), others: [In(1); 3] }], "window is outside"),
            (vec![TailCall1 { entry: Entry(1), arguments: [In(0)] }], "no function"),
            (vec![TailCall2 { entry: Entry(0), arguments: [In(0), In(1)] }], "arity"),
            (vec![Call1 { entry: Entry(0), arguments: [In(0)], back: back(8, 1) }, exit], "covers a live"),
        ] {
            assert!(verify(&instructions).is_err_and(|message| message.contains(failure)), "{failure}");
        }
    }
}
