//! Declarations, and the parts that they share with expressions: signatures and bindings.

use super::printer::Printer;
use super::sequence::{Body, List, PARENTHESES, SQUARE};
use crate::syntax::ast::{
    Binding, Constructor, Declaration, DeclarationKind, Equation, Field, Function, Name, NamedFunction,
    Parameter, ResultType, Signature, Test, TypeBody, TypeDeclaration, Use,
};

impl<'a> Printer<'a> {
    pub fn declaration(&mut self, declaration: &Declaration<'_>) {
        if declaration.is_public {
            self.header_word("pub");
        }
        match declaration.kind {
            DeclarationKind::Function(function) => self.named_function(function),
            DeclarationKind::Let(binding) => {
                self.binding("let", binding);
                self.cursor.skip(";");
                self.insert(";");
            }
            DeclarationKind::Native(native) => {
                self.header_word("native");
                self.header("fn", native.name);
                self.signature(native.parameters, Some(native.result));
                self.token_before_comments(";");
            }
            DeclarationKind::Type(declaration) => self.type_declaration(declaration),
            DeclarationKind::Effect(effect) => {
                self.header("effect", effect.name);
                self.type_parameters(effect.parameters);
                let Some(original) = effect.original else {
                    return self.attached_body(Body::Signatures, effect.operations, Self::operation);
                };
                self.infix("=");
                self.applied(original);
                self.token_before_comments(";");
            }
            DeclarationKind::Exception(constructor) => self.exception("exception", constructor),
            DeclarationKind::Signal(constructor) => self.exception("signal", constructor),
            DeclarationKind::Module(name, declarations) => {
                self.header("mod", name);
                self.attached_body(Body::Lines, declarations, Self::declaration);
            }
            DeclarationKind::Use(import) => self.import(import),
            DeclarationKind::Protocol(name, protocol) => {
                self.header("protocol", name);
                self.attached_body(Body::Spaces, std::slice::from_ref(protocol), Self::protocol);
            }
            DeclarationKind::Theory(name, equations) => {
                self.header("theory", name);
                self.attached_body(Body::Lines, equations, Self::equation);
            }
            DeclarationKind::Test(test) => self.test(test),
        }
    }

    /// Comments among the words in front of a declaration's name move behind the name, since the compiler
    /// finds library functions by the start of their line.
    fn header_word(&mut self, word: &'a str) {
        self.token_before_comments(word);
        self.insert(" ");
    }

    fn header(&mut self, keyword: &'a str, name: Name<'_>) {
        self.header_word(keyword);
        self.token_before_comments(self.cursor.until(name.span.end));
    }

    /// Braces at the end of a header.
    pub fn attached_body<T>(&mut self, style: Body, items: &[T], print: impl FnMut(&mut Self, &T)) {
        self.insert(" ");
        self.body(style, items, print);
    }

    pub fn named_function(&mut self, function: &NamedFunction<'_>) {
        self.header("fn", function.name);
        self.function(&function.function);
    }

    /// A function from its parameters on.
    pub fn function(&mut self, function: &Function<'_>) {
        self.block_after(&function.body, |printer| {
            printer.ungrouped_signature(function.parameters, function.result);
            printer.follows(function.follows);
        });
    }

    /// The parameters and the result are one group, so that the parameters break before the result does.
    pub fn signature(&mut self, parameters: &[Parameter<'_>], result: Option<ResultType<'_>>) {
        self.group(|printer| printer.ungrouped_signature(parameters, result));
    }

    fn ungrouped_signature(&mut self, parameters: &[Parameter<'_>], result: Option<ResultType<'_>>) {
        self.ungrouped_list(PARENTHESES, List::Plain, parameters, |printer, parameter| {
            printer.pattern(&parameter.pattern);
            if let Some(annotation) = parameter.annotation {
                printer.keyword(":");
                printer.annotation(annotation);
            }
            printer.follows(parameter.follows);
        });
        if let Some(row) = result.and_then(|result| result.row) {
            self.space();
            self.row(row);
        }
        if let Some(value) = result.and_then(|result| result.value) {
            self.space();
            self.type_expression(value);
        }
    }

    pub fn binding(&mut self, keyword: &'a str, binding: &Binding<'_>) {
        self.token_before_comments(keyword);
        self.space();
        if binding.is_recursive {
            self.keyword("rec");
        }
        self.pattern(&binding.pattern);
        if let Some(annotation) = binding.annotation {
            self.keyword(":");
            self.annotation(annotation);
        }
        self.assigned("=", &binding.value);
        if let Some(block) = &binding.otherwise {
            self.continuation("else");
            self.attached_block(block);
        }
    }

    fn type_declaration(&mut self, declaration: &TypeDeclaration<'_>) {
        if matches!(declaration.body, TypeBody::Native) {
            self.header_word("native");
        } else if declaration.is_opaque {
            self.header_word("opaque");
        }
        self.header("type", declaration.name);
        self.type_parameters(declaration.parameters);
        match declaration.body {
            TypeBody::Constructors(constructors) => {
                return self.attached_body(Body::Commas, constructors, Self::constructor);
            }
            TypeBody::Alias(target) => {
                self.infix("=");
                self.type_expression(target);
            }
            TypeBody::Native => {}
        }
        self.token_before_comments(";");
    }

    fn type_parameters(&mut self, names: &[Name<'_>]) {
        if self.cursor.is_at("[") {
            self.list(SQUARE, List::Plain, names, |printer, name| printer.spelled(name.span));
        }
    }

    fn exception(&mut self, keyword: &'a str, constructor: &Constructor<'_>) {
        self.header(keyword, constructor.name);
        self.list(PARENTHESES, List::Plain, constructor.fields, Self::field);
        self.token_before_comments(";");
    }

    fn constructor(&mut self, constructor: &Constructor<'_>) {
        self.spelled(constructor.name.span);
        self.list(PARENTHESES, List::Plain, constructor.fields, Self::field);
    }

    fn field(&mut self, field: &Field<'_>) {
        self.label(field.name);
        self.annotation(&field.annotation);
    }

    fn operation(&mut self, signature: &Signature<'_>) {
        self.spelled(signature.name.span);
        self.group(|printer| {
            printer.ungrouped_list(PARENTHESES, List::Plain, signature.parameters, Self::field);
            printer.space();
            printer.annotation(&signature.result);
        });
    }

    fn import(&mut self, import: &Use<'_>) {
        self.token_before_comments(if import.is_import { "import" } else { "use" });
        self.space();
        for name in import.path {
            self.spelled(name.span);
            if self.cursor.is_at("::") {
                self.token("::");
            }
        }
        if let Some(names) = import.names {
            self.list(("{", "}"), List::Fill, names, |printer, used| {
                printer.spelled(used.name.span);
                printer.alias(used.alias);
            });
        }
        self.alias(import.alias);
        self.token_before_comments(";");
    }

    fn alias(&mut self, alias: Option<Name<'_>>) {
        if let Some(alias) = alias {
            self.infix("as");
            self.spelled(alias.span);
        }
    }

    fn equation(&mut self, equation: &Equation<'_>) {
        self.spelled(equation.name.span);
        self.signature(equation.parameters, None);
        if let Some(condition) = &equation.condition {
            self.infix("where");
            self.expression(condition);
        }
        // The sides break together, which makes them easy to compare.
        self.group(|printer| {
            printer.insert(" ");
            printer.ungrouped_block(&equation.left);
            printer.continuation("==");
            printer.insert(" ");
            printer.ungrouped_block(&equation.right);
        });
    }

    fn test(&mut self, test: &Test<'_>) {
        self.token_before_comments("test");
        self.space();
        self.spelled(test.name.span);
        let Some(theory) = &test.models else { return self.attached_block(&test.body) };
        self.infix("models");
        self.path(theory);
        self.assigned("with", &test.body);
        self.token_before_comments(";");
    }
}
