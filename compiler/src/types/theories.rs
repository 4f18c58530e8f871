//! The types of equations, and of the tests that say that a function models a theory.
//!
//! A theory has no signature: its effects are those that its equations use, and each equation is as general as it
//! can be. A test puts them all in one row, at the types that its function asks for.

use super::checker::{Checker, Use};
use super::store::TypeId;
use super::typing::Model;
use crate::diagnostic::Diagnostic;
use crate::names::Target;
use crate::syntax::ast::{Equation, Expression, Path};

impl<'a> Checker<'_, 'a> {
    /// An equation's type is that of either side as a function of its parameters.
    pub(super) fn equation(&mut self, equation: &Equation<'a>) -> TypeId {
        self.declaration(|checker| {
            let signature = checker.signature(equation.parameters, None);
            let Some(function) = checker.typing.types.as_function(signature) else { return signature };
            for (parameter, &known) in equation.parameters.iter().zip(&function.parameters) {
                checker.pattern(parameter.pattern, known);
                checker.first_order.push((known, parameter.pattern.span, Use::Drawn));
            }
            if let Some(condition) = equation.condition {
                checker.under(TypeId::EMPTY, |checker| checker.check(condition, TypeId::BOOL));
            }
            for side in [equation.left, equation.right] {
                checker.under(function.row, |checker| checker.check(side, function.result));
            }
            checker.first_order.push((function.result, equation.left.span, Use::Observed));
            signature
        })
    }

    /// Checks the function after `with`, in the ambient row.
    pub(super) fn model(&mut self, theory: &Path<'a>, body: Expression<'a>) {
        let Some(Target::Theory(id)) = self.names.target(theory.id) else {
            return self.check(body, TypeId::ERROR);
        };
        let (names, row, mut model) = (self.names, self.fresh(), Model::default());
        for &equation in &names.theories[id].equations {
            model.equations.push((equation, self.join_row(row, Target::Global(equation), theory)));
        }
        let mut effects: Vec<_> =
            self.typing.types.row(row).labels.iter().map(|label| label.effect).collect();
        effects.sort();
        effects.dedup();
        for &operation in effects.iter().flat_map(|&effect| &names.effects[effect].operations) {
            let name = names.operations[operation].signature.name;
            if !(name.text.starts_with('_') && names.sources.is_library(name.span)) {
                model.operations.push((operation, self.join_row(row, Target::Operation(operation), theory)));
            }
        }
        let (program, result) = (self.types().function(&[], row, TypeId::STRING), self.fresh());
        let ambient = self.ambient;
        let expected = self.types().function(&[program], ambient, result);
        self.check(body, expected);
        self.first_order.push((result, body.span, Use::Observed));
        self.typing.models.extend(self.global.map(|test| (test, model)));
    }

    /// Gives an instance of the type of an equation or an operation, whose effects are now in a row.
    fn join_row(&mut self, row: TypeId, owner: Target, theory: &Path<'a>) -> TypeId {
        let scheme = self.scheme_of(owner);
        let known = self.use_scheme(&scheme, owner, theory.span());
        let Some(function) = self.typing.types.as_function(known) else { return known };
        let own = self.open_row(function.row);
        let (name, shown) =
            (self.names.name_of(owner), [own, row].map(|row| self.typing.show(self.names, row)));
        if self.types().unify(own, row).is_err() {
            let title = format!("the equations of `{}` use one effect at two types", theory.name.text);
            let diagnostic = Diagnostic::error(title)
                .label(theory.span(), "")
                .label(name.span, format!("this has `{}`, and those above it have `{}`", shown[0], shown[1]));
            self.error(
                diagnostic.hint("make a theory for each type, or leave the type open with a variable"),
            );
        }
        known
    }

    /// Once the row that is left to the host is known: keeps contexts away from the real files and the real process.
    pub(super) fn spare_host(&mut self, row: TypeId) {
        let Some(test) = self.global else { return };
        let (labels, names) = (self.typing.types.row(row).labels, self.names);
        if let Some(model) = self.typing.models.get_mut(&test) {
            model
                .operations
                .retain(|own| labels.iter().all(|label| label.effect != names.operations[own.0].effect));
        }
    }
}
