//! Operators, `show` and the native functions that generated programs use.

use super::value::Value::{self, Array, Bool, Data, Float, Int, Map, Set, Text, Tuple};
use super::{Control, Evaluator, Halt, Slip, Step, fault, stuck};
use crate::feature::Feature;
use segue_compiler::names::ConstructorId;
use segue_compiler::syntax::ast::Operator;
use std::cmp::Ordering;

/// Each native function has its own arm, so a value that it does not expect is never taken for an unknown function.
macro_rules! given {
    ($arguments:expr, $pattern:pat => $result:expr) => {
        if let $pattern = $arguments {
            $result
        } else {
            return stuck("a native function got a value of the wrong type");
        }
    };
}
pub(super) use given;

/// The prelude declares `Maybe` right after `List`.
const NOTHING: ConstructorId = ConstructorId(ConstructorId::CONS.0 + 1);
const JUST: ConstructorId = ConstructorId(ConstructorId::CONS.0 + 2);

pub(super) fn list(items: Vec<Value>) -> Value {
    let empty = Data(ConstructorId::NIL, [].into());
    items.into_iter().rfold(empty, |rest, item| Data(ConstructorId::CONS, [item, rest].into()))
}

pub(super) fn maybe(value: Option<Value>) -> Value {
    Data(if value.is_some() { JUST } else { NOTHING }, value.into_iter().collect())
}

pub(super) fn pair<'a>(left: Value<'a>, right: Value<'a>) -> Value<'a> {
    Tuple([left, right].into())
}

/// An Int has 63 bits.
pub(super) fn int<'a>(number: i128) -> Result<Value<'a>, Halt> {
    if (-1 << 62..1 << 62).contains(&number) { Ok(Int(number as i64)) } else { fault("overflow") }
}

/// The Int that differs from a number by a multiple of 2^63.
fn wrapped<'a>(number: i128) -> Value<'a> {
    Int(((number + (1 << 62)).rem_euclid(1 << 63) - (1 << 62)) as i64)
}

fn quoted(text: &str) -> Result<String, Halt> {
    let mut shown = String::from('"');
    for character in text.chars() {
        match character {
            '"' | '\\' | '\n' | '\t' | '\r' => shown.extend(character.escape_default()),
            _ if character.is_control() => return Err(Halt::Undecided("a control character")),
            _ => shown.push(character),
        }
    }
    Ok(shown + "\"")
}

impl<'a> Evaluator<'_, 'a> {
    pub(super) fn text(&mut self, text: String) -> Result<Value<'a>, Halt> {
        self.spend(text.len() / 8)?;
        Ok(Text(text.into()))
    }

    pub(super) fn items(&mut self, list: &Value<'a>) -> Result<Vec<Value<'a>>, Halt> {
        let (mut items, mut list) = (Vec::new(), self.known(list)?);
        while let Data(ConstructorId::CONS, cell) = &list {
            items.push(cell[0].clone());
            list = self.known(&cell[1])?;
        }
        self.spend(items.len())?;
        if let Data(ConstructorId::NIL, _) = list { Ok(items) } else { stuck("not a list") }
    }

    pub(super) fn operate(
        &mut self,
        operator: Operator,
        left: Value<'a>,
        right: Value<'a>,
    ) -> Result<Value<'a>, Halt> {
        use Operator::*;
        if operator.is_comparison() {
            self.features
                .add_if(matches!(left, Tuple(_) | Data(..) | Array(_)), Feature::StructuralComparison);
            let ordering = self.compare(&left, &right, false)?;
            return Ok(Bool(ordering.map_or(operator == NotEqual, |ordering| match operator {
                Equal => ordering.is_eq(),
                NotEqual => ordering.is_ne(),
                Less => ordering.is_lt(),
                LessOrEqual => ordering.is_le(),
                Greater => ordering.is_gt(),
                _ => ordering.is_ge(),
            })));
        }
        let left = self.known(&left)?;
        let right = if matches!(left, Data(..)) { right } else { self.known(&right)? };
        self.features.add_if(operator == Append, Feature::Append);
        self.features.add_if(matches!(left, Float(_)), Feature::FloatArithmetic);
        match (operator, &left, &right) {
            (Pair, ..) => Ok(Value::Paired([left, right].into())),
            (Append, Text(front), Text(back)) => self.text(format!("{front}{back}")),
            (Append, _, Data(ConstructorId::NIL | ConstructorId::CONS, _) | Value::Unknown(_)) => {
                let front = self.items(&left)?.into_iter();
                Ok(front.rfold(right, |rest, item| Data(ConstructorId::CONS, [item, rest].into())))
            }
            (Divide | Remainder, Int(_), Int(0)) => fault("division by zero"),
            (Add | Subtract | Multiply | Divide | Remainder, &Int(left), &Int(right)) => {
                let (left, right) = (i128::from(left), i128::from(right));
                let floor = || if right < 0 { (-left).div_euclid(-right) } else { left.div_euclid(right) };
                int(match operator {
                    Add => left + right,
                    Subtract => left - right,
                    Multiply => left * right,
                    Divide if self.slips(Slip::DivisionRoundsToZero) => left / right,
                    Divide => floor(),
                    _ => left - floor() * right,
                })
            }
            (Add | Subtract | Multiply | Divide | Remainder, &Float(left), &Float(right)) => {
                Ok(Float(match operator {
                    Add => left + right,
                    Subtract => left - right,
                    Multiply => left * right,
                    Divide => left / right,
                    _ if left % right * right.signum() < 0.0 => left % right + right,
                    _ => left % right,
                }))
            }
            _ => stuck(format!("`{}` on values of the wrong types", operator.text())),
        }
    }

    /// `None` if it turns on a NaN, unless that `is_sorting`.
    pub(super) fn compare(
        &mut self,
        left: &Value<'a>,
        right: &Value<'a>,
        is_sorting: bool,
    ) -> Result<Option<Ordering>, Halt> {
        self.spend(1)?;
        let is_data = |value: &Value| {
            matches!(
                value,
                Int(_) | Float(_) | Bool(_) | Text(_) | Tuple(_) | Data(..) | Array(_) | Map(_) | Set(_)
            )
        };
        let [left, right] = &self.both_known(left, right)?;
        let (left, right) = match (left, right) {
            (Int(left), Int(right)) => return Ok(left.partial_cmp(right)),
            (Float(left), Float(right)) if is_sorting && (left.is_nan() || right.is_nan()) => {
                return Ok(left.is_nan().partial_cmp(&right.is_nan()));
            }
            (Float(left), Float(right)) => return Ok(left.partial_cmp(right)),
            (Value::Key(left), Value::Key(right)) => return Ok(left.partial_cmp(right)),
            (Bool(left), Bool(right)) => return Ok(left.partial_cmp(right)),
            (Text(left), Text(right)) => return Ok(left.chars().partial_cmp(right.chars())),
            (Data(first, left), Data(second, right))
                if self.names.constructors[*first].data == self.names.constructors[*second].data =>
            {
                if first != second {
                    return Ok(first.0.partial_cmp(&second.0));
                }
                (left, right)
            }
            (Tuple(left), Tuple(right)) if left.len() == right.len() => (left, right),
            (Array(left), Array(right)) | (Map(left), Map(right)) | (Set(left), Set(right)) => (left, right),
            _ if !is_data(left) && !is_data(right) => return fault("functions cannot be compared"),
            _ => return stuck("a comparison of values of two types"),
        };
        for (left, right) in left.iter().zip(right.iter()) {
            match self.compare(left, right, is_sorting)? {
                Some(Ordering::Equal) => {}
                decided => return Ok(decided),
            }
        }
        Ok(left.len().partial_cmp(&right.len()))
    }

    fn show_all(&mut self, items: &[Value<'a>]) -> Result<Vec<String>, Halt> {
        items.iter().map(|item| self.show(item)).collect()
    }

    pub(super) fn show(&mut self, value: &Value<'a>) -> Result<String, Halt> {
        self.spend(1)?;
        Ok(match value {
            Int(number) => number.to_string(),
            Float(number) => format!("{number:?}"),
            Bool(truth) => truth.to_string(),
            Text(text) => {
                self.spend(text.len() / 8)?;
                quoted(text)?
            }
            Tuple(items) => format!("({})", self.show_all(items)?.join(", ")),
            Array(items) => format!("array::from_list([{}])", self.show_all(items)?.join(", ")),
            Map(entries) => format!("map::from_list([{}])", self.show_all(entries)?.join(", ")),
            Set(items) => format!("set::from_list([{}])", self.show_all(items)?.join(", ")),
            Data(ConstructorId::NIL | ConstructorId::CONS, _) => {
                let items = self.items(value)?;
                format!("[{}]", self.show_all(&items)?.join(", "))
            }
            Data(constructor, fields) => {
                let declared = self.names.constructors[*constructor].declaration;
                let fields = self.show_all(fields)?.into_iter().zip(declared.fields).map(|(shown, field)| {
                    field.name.map_or(String::new(), |name| format!("{}: ", name.text)) + &shown
                });
                format!("{}({})", declared.name.text, fields.collect::<Vec<_>>().join(", "))
            }
            Value::Key(_) => return Err(Halt::Undecided("how a reference, a task or a channel is shown")),
            _ => "<fn>".to_owned(),
        })
    }

    fn array(&mut self, items: Vec<Value<'a>>) -> Result<Value<'a>, Halt> {
        self.spend(items.len())?;
        Ok(Array(items.into()))
    }

    pub(super) fn native(&mut self, name: &str, arguments: &[Value<'a>]) -> Step<'a> {
        let arguments = &match (name, arguments) {
            ("debug" | "setenv" | "list::reverse_onto" | "_is_before_nan", _) => arguments.to_vec(),
            ("list::_sort_by_keys", [keys, items]) => vec![self.ground(keys)?, items.clone()],
            _ => self.all_ground(arguments)?,
        }[..];
        let within = |items: &[Value], index: i64| match usize::try_from(index) {
            Ok(index) if index < items.len() => Ok(index),
            _ => fault("out of bounds"),
        };
        Ok(Control::Return(match name {
            "show" => given!(arguments, [value] => Text(self.show(value)?.into())),
            "debug" => given!(arguments, [value] => value.clone()),
            "panic" => given!(arguments, [Text(message)] => return fault(&**message)),
            "abs" => match *arguments {
                [Int(number)] => int(i128::from(number).abs())?,
                _ => given!(arguments, [Float(number)] => Float(number.abs())),
            },
            "getenv" => given!(arguments, [] => self.state()?),
            "setenv" => given!(arguments, [value] => return self.set_state(value.clone())),
            "list::reverse_onto" => given!(arguments, [front, back] => {
                let front = self.items(front)?.into_iter();
                front.fold(back.clone(), |rest, item| Data(ConstructorId::CONS, [item, rest].into()))
            }),
            "array::make" => given!(arguments, [Int(length), item] => {
                let Ok(length) = usize::try_from(*length) else { return fault("cannot be negative") };
                self.spend(length)?;
                self.array(vec![item.clone(); length])?
            }),
            "array::from_list" => given!(arguments, [list] => Array(self.items(list)?.into())),
            "array::length" => given!(arguments, [Array(items)] => Int(items.len() as i64)),
            "array::get" => {
                given!(arguments, [Array(items), Int(index)] => items[within(items, *index)?].clone())
            }
            "array::push" => {
                given!(arguments, [Array(items), item] => self.array([items, std::slice::from_ref(item)].concat())?)
            }
            "array::set" => given!(arguments, [Array(items), Int(index), item] => {
                self.features.add(Feature::ArrayUpdate);
                let mut changed = items.to_vec();
                changed[within(items, *index)?] = item.clone();
                self.array(changed)?
            }),
            "array::_vacate" => {
                given!(arguments, [array @ Array(items), Int(index)] => within(items, *index).map(|_| array.clone())?)
            }
            "array::swap" => given!(arguments, [Array(items), Int(first), Int(second)] => {
                let mut changed = items.to_vec();
                changed.swap(within(items, *first)?, within(items, *second)?);
                self.array(changed)?
            }),
            "array::reverse" => {
                given!(arguments, [Array(items)] => self.array(items.iter().rev().cloned().collect())?)
            }
            "array::append" => {
                given!(arguments, [Array(front), Array(back)] => self.array([&**front, &**back].concat())?)
            }
            "array::take" => given!(arguments, [Array(items), Int(count)] => {
                self.array(items.iter().take(usize::try_from(*count).unwrap_or(0)).cloned().collect())?
            }),
            "array::to_list" => given!(arguments, [Array(items)] => {
                self.spend(items.len())?;
                list(items.to_vec())
            }),
            "int::to_float" => given!(arguments, [Int(number)] => Float(*number as f64)),
            "int::shift_left" | "int::shift_right" => given!(arguments, [Int(number), Int(count)] => {
                let Ok(count) = u32::try_from((*count).min(64)) else { return fault("cannot be negative") };
                let (number, power) = (i128::from(*number), 2_i128.pow(count));
                int(if name == "int::shift_left" { number * power } else { number.div_euclid(power) })?
            }),
            "int::wrapping_add" => {
                given!(arguments, [Int(left), Int(right)] => wrapped(i128::from(*left) + i128::from(*right)))
            }
            "int::wrapping_subtract" => {
                given!(arguments, [Int(left), Int(right)] => wrapped(i128::from(*left) - i128::from(*right)))
            }
            "int::wrapping_multiply" => {
                given!(arguments, [Int(left), Int(right)] => wrapped(i128::from(*left) * i128::from(*right)))
            }
            _ => match name.split_once("::") {
                Some(("string", name)) => self.string_native(name, arguments)?,
                Some(("float", name)) => self.float_native(name, arguments)?,
                _ => self.collection_native(name, arguments)?,
            },
        }))
    }
}
