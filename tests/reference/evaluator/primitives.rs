//! Operators, `show` and the native functions that generated programs use.

use super::value::Value::{self, Array, Bool, Data, Float, Int, Text, Tuple};
use super::{Control, Evaluator, Halt, Slip, Step, fault, stuck};
use crate::feature::Feature;
use segue_compiler::names::ConstructorId;
use segue_compiler::syntax::ast::Operator;
use std::cmp::Ordering;

/// An Int has 63 bits.
fn int<'a>(number: i128) -> Result<Value<'a>, Halt> {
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

    fn items(&mut self, mut list: &Value<'a>) -> Result<Vec<Value<'a>>, Halt> {
        let mut items = Vec::new();
        while let Data(ConstructorId::CONS, cell) = list {
            items.push(cell[0].clone());
            list = &cell[1];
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
            let ordering = self.compare(&left, &right)?;
            return Ok(Bool(ordering.map_or(operator == NotEqual, |ordering| match operator {
                Equal => ordering.is_eq(),
                NotEqual => ordering.is_ne(),
                Less => ordering.is_lt(),
                LessOrEqual => ordering.is_le(),
                Greater => ordering.is_gt(),
                _ => ordering.is_ge(),
            })));
        }
        self.features.add_if(operator == Append, Feature::Append);
        self.features.add_if(matches!(left, Float(_)), Feature::FloatArithmetic);
        match (operator, &left, &right) {
            (Pair, ..) => Ok(Value::Paired([left, right].into())),
            (Append, Text(front), Text(back)) => self.text(format!("{front}{back}")),
            (Append, _, Data(ConstructorId::NIL | ConstructorId::CONS, _)) => {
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

    /// `None` if it turns on a NaN.
    fn compare(&mut self, left: &Value<'a>, right: &Value<'a>) -> Result<Option<Ordering>, Halt> {
        self.spend(1)?;
        let is_data = |value: &Value| {
            matches!(value, Int(_) | Float(_) | Bool(_) | Text(_) | Tuple(_) | Data(..) | Array(_))
        };
        let (left, right) = match (left, right) {
            (Int(left), Int(right)) => return Ok(left.partial_cmp(right)),
            (Float(left), Float(right)) => return Ok(left.partial_cmp(right)),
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
            (Array(left), Array(right)) => (left, right),
            _ if !is_data(left) && !is_data(right) => return fault("functions cannot be compared"),
            _ => return stuck("a comparison of values of two types"),
        };
        for (left, right) in left.iter().zip(right.iter()) {
            match self.compare(left, right)? {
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
            _ => "<fn>".to_owned(),
        })
    }

    fn array(&mut self, items: Vec<Value<'a>>) -> Result<Value<'a>, Halt> {
        self.spend(items.len())?;
        Ok(Array(items.into()))
    }

    pub(super) fn native(&mut self, name: &str, arguments: &[Value<'a>]) -> Step<'a> {
        let wrong = || stuck(format!("`{name}` got a value of the wrong type"));
        // Each arm is one function, so a value that it does not expect is never taken for an unknown function.
        macro_rules! given {
            ($pattern:pat => $result:expr) => {
                if let $pattern = arguments { $result } else { return wrong() }
            };
        }
        let within = |items: &[Value], index: i64| match usize::try_from(index) {
            Ok(index) if index < items.len() => Ok(index),
            _ => fault("out of bounds"),
        };
        Ok(Control::Return(match name {
            "show" => given!([value] => Text(self.show(value)?.into())),
            "debug" => given!([value] => value.clone()),
            "panic" => given!([Text(message)] => return fault(&**message)),
            "abs" => match *arguments {
                [Int(number)] => int(i128::from(number).abs())?,
                _ => given!([Float(number)] => Float(number.abs())),
            },
            "getenv" => given!([] => self.state()?),
            "setenv" => given!([value] => return self.set_state(value.clone())),
            "string::length" => given!([Text(text)] => Int(text.chars().count() as i64)),
            "list::reverse_onto" => given!([front, back] => {
                let front = self.items(front)?.into_iter();
                front.fold(back.clone(), |rest, item| Data(ConstructorId::CONS, [item, rest].into()))
            }),
            "array::make" => given!([Int(length), item] => {
                let Ok(length) = usize::try_from(*length) else { return fault("cannot be negative") };
                self.spend(length)?;
                self.array(vec![item.clone(); length])?
            }),
            "array::from_list" => given!([list] => Array(self.items(list)?.into())),
            "array::length" => given!([Array(items)] => Int(items.len() as i64)),
            "array::get" => given!([Array(items), Int(index)] => items[within(items, *index)?].clone()),
            "array::push" => {
                given!([Array(items), item] => self.array([items, std::slice::from_ref(item)].concat())?)
            }
            "array::set" => given!([Array(items), Int(index), item] => {
                self.features.add(Feature::ArrayUpdate);
                let mut changed = items.to_vec();
                changed[within(items, *index)?] = item.clone();
                self.array(changed)?
            }),
            "array::_vacate" => {
                given!([array @ Array(items), Int(index)] => within(items, *index).map(|_| array.clone())?)
            }
            "array::swap" => given!([Array(items), Int(first), Int(second)] => {
                let mut changed = items.to_vec();
                changed.swap(within(items, *first)?, within(items, *second)?);
                self.array(changed)?
            }),
            "array::reverse" => given!([Array(items)] => self.array(items.iter().rev().cloned().collect())?),
            "array::append" => {
                given!([Array(front), Array(back)] => self.array([&**front, &**back].concat())?)
            }
            "array::take" => given!([Array(items), Int(count)] => {
                self.array(items.iter().take(usize::try_from(*count).unwrap_or(0)).cloned().collect())?
            }),
            "array::to_list" => given!([Array(items)] => {
                self.spend(items.len())?;
                let empty = Data(ConstructorId::NIL, [].into());
                items.iter().rfold(empty, |rest, item| Data(ConstructorId::CONS, [item.clone(), rest].into()))
            }),
            "int::to_float" => given!([Int(number)] => Float(*number as f64)),
            "int::shift_left" | "int::shift_right" => given!([Int(number), Int(count)] => {
                let Ok(count) = u32::try_from((*count).min(64)) else { return fault("cannot be negative") };
                let (number, power) = (i128::from(*number), 2_i128.pow(count));
                int(if name == "int::shift_left" { number * power } else { number.div_euclid(power) })?
            }),
            "int::wrapping_add" => {
                given!([Int(left), Int(right)] => wrapped(i128::from(*left) + i128::from(*right)))
            }
            "int::wrapping_subtract" => {
                given!([Int(left), Int(right)] => wrapped(i128::from(*left) - i128::from(*right)))
            }
            "int::wrapping_multiply" => {
                given!([Int(left), Int(right)] => wrapped(i128::from(*left) * i128::from(*right)))
            }
            "float::_infinity" => given!([] => Float(f64::INFINITY)),
            "float::sqrt" => given!([Float(number)] => Float(number.sqrt())),
            "float::floor" => given!([Float(number)] => Float(number.floor())),
            "float::round" => given!([Float(number)] => Float(number.round())),
            "float::sin" => given!([Float(number)] => Float(number.sin())),
            "float::power" => given!([Float(base), Float(exponent)] => Float(base.powf(*exponent))),
            "float::to_int" => given!([Float(number)] => match int(*number as i128) {
                Ok(whole) if !number.is_nan() => whole,
                _ => return fault("does not fit an Int"),
            }),
            _ => return Err(Halt::Undecided("another native function")),
        }))
    }
}
