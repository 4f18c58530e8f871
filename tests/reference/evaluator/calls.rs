//! Applying functions and constructors.

use super::value::{Scope, Value};
use super::{Control, Evaluator, Frame, Halt, Step, stuck};
use crate::feature::Feature;
use segue_compiler::items::Item;
use segue_compiler::names::{ConstructorId, GlobalKind, ModuleId, Target};
use segue_compiler::syntax::ast::{Call, Expression, NodeId, Parameter};

impl<'a> Evaluator<'_, 'a> {
    pub(super) fn apply(&mut self, callee: Value<'a>, arguments: Vec<Value<'a>>) -> Step<'a> {
        self.features.add_if(arguments.len() > 6, Feature::ManyArguments);
        match callee {
            Value::Closure(function, scope) => {
                self.features.add(Feature::Closure);
                self.enter(function.parameters, &arguments, function.body, scope)
            }
            Value::Named(Target::Global(global)) => {
                let declared = &self.names.globals[global];
                let module = &self.names.modules[declared.module];
                let module = if module.is_library { module.name } else { "" };
                match declared.kind {
                    _ if declared.module == ModuleId::PRELUDE && declared.name.text == "updenv" => {
                        self.update_state(arguments)
                    }
                    _ if let ("heap", "run", [body]) = (module, declared.name.text, &arguments[..]) => {
                        self.stack.push(Frame::Heap(Default::default()));
                        self.apply(body.clone(), Vec::new())
                    }
                    _ if let ("narrowing", "solve", [_, body]) =
                        (module, declared.name.text, &arguments[..]) =>
                    {
                        self.solve(body.clone())
                    }
                    _ if module == "task"
                        && let Some(step) = self.task_function(declared.name.text, &arguments) =>
                    {
                        step
                    }
                    GlobalKind::Function(function, _) => {
                        self.enter(function.parameters, &arguments, function.body, Scope::default())
                    }
                    _ => self.native(&self.names.qualified_name(global), &arguments),
                }
            }
            Value::Named(Target::Constructor(constructor))
                if self.names.constructors[constructor].declaration.fields.len() == arguments.len() =>
            {
                Ok(Control::Return(Value::Data(constructor, arguments.into())))
            }
            Value::Named(Target::Operation(operation))
                if self.names.operations[operation].signature.name.is_higher_order() =>
            {
                self.elaborate(operation, arguments)
            }
            Value::Named(Target::Operation(operation)) => self.perform(operation, arguments),
            Value::Resumption(resumption) if let [value] = &arguments[..] => {
                self.resume(&resumption, value.clone())
            }
            _ => stuck("a call of what is not a function of so many arguments"),
        }
    }

    pub(super) fn enter(
        &mut self,
        parameters: &[Parameter<'a>],
        arguments: &[Value<'a>],
        body: Expression<'a>,
        mut scope: Scope<'a>,
    ) -> Step<'a> {
        if parameters.len() != arguments.len() {
            return stuck("the wrong number of arguments");
        }
        for (parameter, argument) in parameters.iter().zip(arguments) {
            scope = self.bind(parameter.pattern, argument, scope)?;
        }
        Ok(Control::Evaluate(body, scope))
    }

    /// `values` are the piped one, the base and the arguments, as far as the call has them.
    pub(super) fn construct(
        &mut self,
        constructor: ConstructorId,
        call: &Call<'a>,
        mut values: Vec<Value<'a>>,
    ) -> Result<Value<'a>, Halt> {
        let declared = &self.names.constructors[constructor];
        let piped = values.len() - call.arguments.len() - usize::from(call.base.is_some());
        let base = call.base.map(|_| self.known(&values.remove(piped))).transpose()?;
        let labels =
            std::iter::repeat_n(None, piped).chain(call.arguments.iter().map(|argument| argument.name));
        let mut fields = vec![None; declared.declaration.fields.len()];
        for (place, (label, value)) in labels.zip(values).enumerate() {
            self.features.add_if(label.is_some(), Feature::NamedFields);
            let position = label.map_or(Some(place), |label| declared.position(label.text));
            match position.and_then(|position| fields.get_mut(position)) {
                Some(field @ None) => *field = Some(value),
                _ => return stuck("a field too many"),
            }
        }
        self.features.add_if(base.is_some(), Feature::FieldUpdate);
        let fields = fields.into_iter().zip(declared.declaration.fields).enumerate();
        let fields = fields.map(|(place, (given, field))| match (given, &base, field.name) {
            (Some(value), ..) => Ok(value),
            (None, Some(Value::Data(own, old)), None) if *own == constructor => Ok(old[place].clone()),
            (None, Some(base), Some(name)) => self.field(base, name.text),
            _ => stuck("a missing field"),
        });
        Ok(Value::Data(constructor, fields.collect::<Result<_, _>>()?))
    }

    /// A function that knows nothing of the kernel code that calls it does not see that code's state.
    pub(super) fn hide_environments(&mut self, call: NodeId) {
        for _ in 0..self.typing.hidden_environments.get(&call).copied().unwrap_or(0) {
            self.features.add(Feature::HiddenEnvironment);
            self.stack.push(Frame::Mask(self.prelude_effect(Item::Env)));
        }
    }
}
