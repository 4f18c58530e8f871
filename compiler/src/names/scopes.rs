//! What lies between a `var` and its uses, and between an early exit and what it leaves.
//!
//! Only a closure or a resumption can take code out of the scope that it needs. So a `var` gets a label, which the
//! checker keeps inside that scope, only if one of those may use it.

use super::{Effect, EffectId, EffectKind, ModuleId, Resolver};
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::ast::{Exit, Expression, Name, NodeId};
use hashbrown::HashMap;

#[derive(Clone, Copy)]
pub(super) enum Frame {
    /// A `fn` or a clause, by its body.
    Function(NodeId),
    Loop {
        whole: NodeId,
        body: NodeId,
    },
    /// The body of a `handle`, which a resumption may hold.
    Handled,
    ByName(Span),
    Cancel(Span),
    Elaboration(Span),
}

/// The frames around the code that is being resolved.
#[derive(Default)]
pub(super) struct Scopes {
    /// The innermost is last.
    pub frames: Vec<Frame>,
    /// How many frames are around each `var`.
    depths: HashMap<NodeId, usize>,
}

impl Scopes {
    pub fn declare(&mut self, resolver: &mut Resolver<'_>, variable: NodeId) {
        self.depths.insert(variable, self.frames.len());
        resolver.names.variables.insert(variable, None);
    }

    /// Notes the mention of a local, which may be a `var`.
    pub fn mention(&self, resolver: &mut Resolver<'_>, module: ModuleId, local: NodeId, span: Span) {
        let Some(&depth) = self.depths.get(&local) else { return };
        let (crossed, name) = (&self.frames[depth..], resolver.names.locals[&local]);
        let wall = crossed.iter().find_map(|frame| match *frame {
            Frame::Cancel(wall) => {
                Some((wall, "a `cancel` clause", "it may run after the variable has ended"))
            }
            Frame::Elaboration(wall) => {
                Some((wall, "an elaboration", "its clauses run wherever their operations are called"))
            }
            _ => None,
        });
        if let Some((wall, what, why)) = wall {
            let diagnostic = Diagnostic::error(format!("{what} cannot use the `var` `{}`", name.text))
                .label(span, "")
                .label(Span { end: wall.start + 1, ..wall }, why)
                .hint(format!(
                    "give it a copy, `let current = {};`, or keep the value in a runner's state",
                    name.text
                ));
            resolver.error(diagnostic);
        } else if crossed.iter().any(|frame| !matches!(frame, Frame::Loop { .. }))
            && resolver.names.variables[&local].is_none()
        {
            let text = resolver.arena.alloc_str(&format!("var {}", name.text));
            let label = resolver.new_label(module, Name { text, span: name.span }, EffectKind::Variable);
            resolver.names.variables.insert(local, Some(label));
        }
    }

    /// Finds what a `break`, a `continue` or a `return` leaves.
    pub fn leave(
        &self,
        resolver: &mut Resolver<'_>,
        module: ModuleId,
        exit: Exit,
        expression: Expression<'_>,
    ) {
        let (keyword, mut is_handled) = (exit.keyword(), false);
        let span = Span { end: expression.span.start + keyword.len() as u32, ..expression.span };
        let refusal =
            |what: &str| Diagnostic::error(format!("`{keyword}` cannot leave {what}")).label(span, "");
        let mut found = Err(Diagnostic::error("this `return` is in no function")
            .label(span, "")
            .hint("the value of a block is that of its last expression"));
        for &frame in self.frames.iter().rev() {
            found = match (frame, exit) {
                (Frame::Function(body), Exit::Return) | (Frame::Loop { body, .. }, Exit::Continue) => Ok(body),
                (Frame::Loop { whole, .. }, Exit::Break) => Ok(whole),
                (Frame::Function(_), _) => Err(refusal("a function or a clause")
                    .hint("`return` ends just this call; to end the loop, use a `for` here too, or raise an exception")),
                (Frame::ByName(argument), _) => Err(refusal("an argument of a higher-order operation")
                    .label(argument, "the elaboration decides when this runs")
                    .hint("let the argument give a value, and test that afterwards")),
                (Frame::Cancel(_), _) => Err(refusal("a `cancel` clause").hint("use `if` and `else`")),
                (Frame::Loop { .. } | Frame::Handled | Frame::Elaboration(_), _) => {
                    is_handled |= matches!(frame, Frame::Handled);
                    continue;
                }
            };
            break;
        }
        let target = match found {
            Ok(target) => target,
            Err(diagnostic) => return resolver.error(diagnostic),
        };
        resolver.names.exits.insert(expression.id, target);
        if resolver.names.exit_targets.entry(target).or_default().is_none() && is_handled {
            let text = resolver.arena.alloc_str(keyword);
            let label = resolver.new_label(module, Name { text, span }, EffectKind::Exit);
            resolver.names.exit_targets.insert(target, Some(label));
        }
    }
}

impl<'a> Resolver<'a> {
    fn new_label(&mut self, module: ModuleId, name: Name<'a>, kind: EffectKind) -> EffectId {
        self.names.effects.push(Effect {
            name,
            module,
            parameters: &[],
            kind,
            operations: Vec::new(),
            original: None,
        })
    }
}
