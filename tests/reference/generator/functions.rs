//! The forms that define and call functions. A function is written where it is first needed.

use super::types::{GENERIC_TAIL, Label, Row, Type, listed};
use super::{Generator, Kind, Variable};

impl Generator {
    fn parameters(&mut self, types: &[Type]) -> String {
        listed(types.iter().map(|known| format!("{}: {known}", self.pattern(known, false, 1))))
    }

    /// What follows `fn` or a function's name.
    pub(super) fn function(&mut self, types: &[Type], row: &Row, result: &Type, size: usize) -> String {
        self.scoped(|own| {
            let (parameters, body) = (own.parameters(types), own.block(result, &row.returning(result), size));
            // Inference finds at most the row that was meant, but may find a more general result.
            if result.has_name() && (own.chance(70) || !matches!(result, Type::Int | Type::Text | Type::Bool))
            {
                format!("({parameters}) {row} {result} {body}")
            } else {
                format!("({parameters}) {body}")
            }
        })
    }

    fn call(&mut self, callee: &str, mut arguments: Vec<String>) -> String {
        if !arguments.is_empty() && self.chance(10) {
            return format!("({} |> {callee}({}))", arguments.remove(0), listed(arguments));
        }
        format!("{callee}({})", listed(arguments))
    }

    /// Makes something of the wanted type from an expression of any type.
    pub(super) fn then(
        &mut self,
        value: String,
        known: &Type,
        (wanted, row): (&Type, &Row),
        size: usize,
    ) -> String {
        if known == wanted && self.chance(70) {
            return value;
        }
        self.scoped(|own| {
            let (name, trace) = (own.bind(known), own.trace(row));
            format!("{{ let {name} = {value}; {trace}{} }}", own.expression(wanted, row, size))
        })
    }

    pub(super) fn call_known(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let callable = |variable: &&Variable| {
            !matches!(variable.kind, Kind::Handle(_))
                && matches!(&variable.known, Type::Function(_, own, result) if row.allows(own) && (size > 3 || **result == *wanted))
        };
        let Variable { name, known, kind } =
            self.recent(self.visible(row).filter(callable).cloned().collect())?;
        let Type::Function(parameters, _, result) = known else { return None };
        let mut arguments = self.each(&parameters, row, size.min(8) / 2);
        if let Kind::Counted(first) = kind {
            arguments.insert(0, first);
        }
        let call = self.call(&name, arguments);
        Some(if size > 3 { self.then(call, &result, (wanted, row), size - 3) } else { call })
    }

    fn parameter_types(&mut self, row: &Row) -> Vec<Type> {
        let count = if self.chance(15) { self.random.usize(4..12) } else { self.random.usize(..4) };
        (0..count).map(|_| self.any_type(row)).collect()
    }

    /// Writes something that sees no locals.
    pub(super) fn at_top_level<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let locals = std::mem::take(&mut self.locals);
        let written = write(self);
        self.locals = locals;
        written
    }

    /// Declares a function at the top level if it can stand there, and otherwise gives its declaration.
    fn declare(
        &mut self,
        declared: Variable,
        is_group: bool,
        write: impl FnOnce(&mut Self) -> String,
    ) -> String {
        let name = declared.name.clone();
        if declared.known.is_global() && self.chance(60) {
            let function = self.at_top_level(write);
            self.declarations += &format!("fn {name}{function}\n");
            self.globals.push(declared);
            return String::new();
        }
        let function = self.scoped(write);
        self.locals.push(declared);
        if is_group || self.chance(70) {
            format!("fn {name}{function}; ")
        } else {
            format!("let rec {name} = fn{function}; ")
        }
    }

    pub(super) fn call_new(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let (name, own_row) = (format!("f{}", self.number()), self.part_of(row));
        let (types, result) = (self.parameter_types(&own_row), self.result_for(wanted, row));
        let arguments = self.each(&types, row, size / 5);
        let known = Type::Function(types.clone(), own_row.clone(), Box::new(result.clone()));
        let declared = Variable { name: name.clone(), known, kind: Kind::Value };
        let declaration =
            self.declare(declared, false, |own| own.function(&types, &own_row, &result, size * 3 / 5));
        let call = self.call(&name, arguments);
        Some(format!("{{ {declaration}{} }}", self.then(call, &result, (wanted, row), size / 4)))
    }

    fn result_for(&mut self, wanted: &Type, row: &Row) -> Type {
        if wanted.has_name() && self.chance(60) { wanted.clone() } else { self.any_type(row) }
    }

    pub(super) fn call_recursive(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let (name, own_row) = (format!("f{}", self.number()), self.part_of(row));
        let (types, result) = (self.parameter_types(&own_row), self.result_for(wanted, row));
        let (counter, turns) = (format!("n{}", self.number()), self.pick(&["1", "2", "3", "3", "5", "20"]));
        let arguments = [vec![turns.to_owned()], self.each(&types, row, size / 5)].concat();
        let known = Type::Function(types.clone(), own_row.clone(), Box::new(result.clone()));
        let declared =
            Variable { name: name.clone(), known: known.clone(), kind: Kind::Counted("2".to_owned()) };
        let is_mutual = self.chance(25);
        let declaration = self.declare(declared, is_mutual, |own| {
            own.bind_as(&counter, &Type::Int, Kind::Value);
            let names: Vec<_> = types.iter().map(|known| own.bind(known)).collect();
            let parameters = listed(names.iter().zip(&types).map(|(name, known)| format!("{name}: {known}")));
            let base = own.block(&result, &own_row, size / 6);
            let fewer = format!("{counter} - 1");
            let step = if own.chance(50) {
                let statements = own.statements(&own_row.returning(&result), size / 3);
                format!("{{ {statements}{name}({fewer}, {}) }}", listed(own.each(&types, &own_row, size / 4)))
            } else {
                own.bind_as(&name, &known, Kind::Counted(fewer.clone()));
                let call = format!("{name}({fewer}, {})", listed(own.each(&types, &own_row, 0)));
                let call = if own.chance(60) {
                    format!("let {} = {call}; ", own.bind(&result))
                } else {
                    String::new()
                };
                format!("{{ {call}{} }}", own.expression(&result, &own_row, size / 2))
            };
            let head = format!("({counter}: Int, {parameters}) {own_row} {result}");
            if is_mutual {
                let call = format!("{name}'({counter}, {})", listed(names));
                return format!(
                    "{head} {{ if {counter} <= 0 {base} else {{ {call} }} }} fn {name}'{head} {step}"
                );
            }
            format!("{head} {{ if {counter} <= 0 {base} else {step} }}")
        });
        let call = self.call(&name, arguments);
        Some(format!("{{ {declaration}{} }}", self.then(call, &result, (wanted, row), size / 5)))
    }

    /// A function that is generic in a type and in a row, called at one or two types.
    pub(super) fn call_generic(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        if !row.labels.iter().any(Label::is_exception) && self.chance(50) {
            let call = self.call_generic(wanted, &row.under(&[Label::Plain("Halt")]), size)?;
            return Some(format!(
                "try {{ {call} }} catch {{ Halt() => {} }}",
                self.expression(wanted, row, 2)
            ));
        }
        let mut labels = self.part_of(row).labels;
        labels.retain(|label| matches!(label, Label::Plain(_)) && self.chance(50));
        let (name, rest) =
            (format!("g{}", self.number()), Row { tails: Vec::new(), ..row.without(&labels)? });
        let step = |known: &Type, row: &Row| {
            Type::Function(vec![known.clone()], row.clone(), Box::new(known.clone()))
        };
        let tail = Row::default().unnamed(GENERIC_TAIL);
        let function = self.at_top_level(|own| {
            let (own_row, step) = (tail.under(&labels), step(&Type::Variable, &tail));
            let [first, second, third] =
                [&Type::Variable, &Type::Variable, &step].map(|known| own.bind(known));
            let body = if own.chance(40) {
                // The argument's exceptions and operations come through the row variable, past the runner.
                let finally = own.finally(
                    &Type::Variable,
                    (&Type::Variable, &Type::Variable),
                    &own_row,
                    (&[], false),
                    4,
                );
                let clause = format!("ask() {{ setenv({third}(getenv())); 1 }}");
                let inside =
                    own.expression(&Type::Variable, &own_row.under(&[Label::Plain("Ask")]), size / 3);
                format!("{{ using runner {{ {clause} }} @ {first} run {{ ask(); {inside} }} {finally} }}")
            } else {
                own.block(&Type::Variable, &own_row, size / 2)
            };
            format!("fn {name}({first}: a, {second}: a, {third}: {step}) {own_row} a {body}\n")
        });
        self.declarations += &function;
        let call = |own: &mut Self, known: &Type| {
            let values = own.each(&[known.clone(), known.clone()], row, size / 8);
            format!(
                "{name}({}, {})",
                listed(values),
                own.lambda(std::slice::from_ref(known), &rest, known, size / 4)
            )
        };
        let other = self.any_type(row);
        let first = if self.chance(40) { format!("{}; ", call(self, &other)) } else { String::new() };
        Some(format!("{{ {first}{} }}", call(self, wanted)))
    }

    /// With no annotations.
    pub(super) fn lambda(&mut self, types: &[Type], row: &Row, result: &Type, size: usize) -> String {
        self.scoped(|own| {
            let parameters = listed(types.iter().map(|known| own.pattern(known, false, 1)));
            format!("fn({parameters}) {}", own.body(result, &row.returning(result), size, 25))
        })
    }

    /// A loop, or another call of a function that takes a function.
    pub(super) fn iterate(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let (item, same) = (self.any_type(row), wanted.clone());
        let items = item.clone().within("List");
        let (name, given, parameters, result) = match (self.random.usize(..5), wanted) {
            (0 | 1, Type::Of("List", result)) => ("map", vec![items], vec![item], &**result),
            (0, _) => ("apply", vec![item.clone()], vec![item], wanted),
            (1, _) => ("twice", vec![same.clone()], vec![same], wanted),
            (2, _) => ("fold", vec![items, same.clone()], vec![same, item], wanted),
            _ => ("count", vec![same.clone()], vec![same, Type::Int], wanted),
        };
        let mut arguments = self.each(&given, row, size / 4);
        if name == "count" {
            arguments.insert(0, self.pick(&["2", "2", "3", "4", "12"]).to_owned());
        }
        arguments.push(self.lambda(&parameters, row, result, size * 3 / 4));
        Some(self.call(name, arguments))
    }

    pub(super) fn top_level_let(&mut self, wanted: &Type, _: &Row, size: usize) -> Option<String> {
        wanted.is_global().then(|| {
            let (name, value) = (
                format!("t{}", self.number()),
                self.at_top_level(|own| own.expression(wanted, &Row::default(), size)),
            );
            self.declarations += &format!("let {name}: {wanted} = {value};\n");
            self.globals.push(Variable { name: name.clone(), known: wanted.clone(), kind: Kind::Value });
            name
        })
    }
}
