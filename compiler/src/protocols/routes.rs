//! Where an exit goes when it comes out of a call. This mirrors the machine's unwinding.

use super::analysis::Analysis;
use super::domain::{ContextId, Root, RowId, Value, ValueId};
use super::graph::{
    Arms, Call, Exit, Manner, Node, Point, Procedure, Route, RouteId, Thrown, Untimed, fewer_skips,
    more_skips,
};
use crate::source::Span;

impl Analysis<'_, '_> {
    pub(super) fn route(&mut self, route: Route) -> Option<RouteId> {
        Some(self.routes.push(route))
    }

    pub(super) fn whole_run(&mut self, function: ValueId, context: ContextId) -> Point {
        let (route, end) = (self.route(Route::End(context)), self.node(Node::End(Exit::Return, None)));
        let run =
            self.enter(Procedure::Apply(function, Default::default(), context), route, Span::default(), end);
        let dropped = self.root(context).dropped_cancels;
        if self.rows[dropped].labels.is_empty() {
            return run;
        }
        let cancel =
            Procedure::Unknown(self.values.add(Value::Unknown(Some(dropped))), self.host_context(context));
        let cancel = self.procedures.add(cancel);
        let cancelled =
            self.enter_as(Manner::Untimed(Untimed::Cancel), cancel, Span::default(), Point::NOWHERE);
        self.fork([run, cancelled])
    }

    /// Where the caller goes on when a call ends in some way.
    pub(super) fn after(&mut self, call: Call, exit: Exit) -> Point {
        if exit == Exit::Return {
            return call.next;
        }
        let route = call.route.filter(|_| exit != Exit::Violation);
        if let Some(&point) = self.continuations.get(&(route, exit)) {
            return point;
        }
        let point = match route {
            Some(route) => {
                let points = self.follow(self.routes[route].clone(), exit);
                self.fork(points)
            }
            None => self.exit(exit),
        };
        self.continuations.insert((route, exit), point);
        point
    }

    fn follow(&mut self, route: Route, exit: Exit) -> Vec<Point> {
        let (mut points, mut onward) = (Vec::new(), Vec::new());
        match (&route, exit) {
            // Its label is in a function around the one being checked.
            (&Route::End(_), Exit::Leave(_)) => {}
            (&Route::End(context), _) => return self.endings(exit, context),
            (Route::Try(arms), Exit::Throw(thrown)) if !thrown.is_signal => {
                catch(thrown, arms, &mut points, &mut onward)
            }
            (&Route::Labelled(label, next), Exit::Leave(left)) if label == left => points.push(next),
            (&Route::MaskException(masked), Exit::Throw(thrown)) if thrown.label == Some(masked) => {
                onward.push(Exit::Throw(Thrown { skips: more_skips(thrown.skips, 1), ..thrown }));
            }
            (&Route::MaskSignals(count), Exit::Throw(thrown))
                if thrown.is_signal && thrown.label.is_some() =>
            {
                onward.push(Exit::Throw(Thrown { skips: more_skips(thrown.skips, count), ..thrown }));
            }
            (&Route::Clause { address, cooperation, caught }, Exit::Throw(thrown)) => {
                let declared =
                    cooperation.filter(|_| !thrown.is_signal).map(|own| self.declared_exceptions(own));
                let mut at_call =
                    |label| caught.unwrap_or_else(|| self.exit(Exit::Throw(Thrown::exception(label))));
                let arms = declared.into_iter().flatten().map(|label| (label, at_call(label))).collect();
                let mut outside = Vec::new();
                catch(Thrown { is_signal: false, ..thrown }, &arms, &mut points, &mut outside);
                onward.extend(outside.into_iter().map(|exit| match exit {
                    Exit::Throw(left) => Exit::Past(address, Thrown { is_signal: thrown.is_signal, ..left }),
                    other => other,
                }));
            }
            (&Route::Handle { address, done }, Exit::Abandon(target, rest)) if target == address => {
                points.push(
                    rest.map_or(done, |rest| self.enter_as(Manner::Plain, rest, Span::default(), done)),
                );
                onward.extend(address.is_shared.then_some(exit));
            }
            (&Route::Handle { address, .. }, Exit::Capture(target)) if target == address => {
                onward.extend(address.is_shared.then_some(exit));
            }
            (Route::Using { address, killed, .. }, Exit::Past(target, thrown))
                if Some(target) == *address && thrown.is_signal =>
            {
                catch(thrown, killed, &mut points, &mut onward);
                onward.extend(target.is_shared.then_some(exit));
            }
            (
                &(Route::Handle { address, .. } | Route::Using { address: Some(address), .. }),
                Exit::Past(target, thrown),
            ) if target == address => {
                onward.extend([Exit::Throw(thrown)].into_iter().chain(address.is_shared.then_some(exit)));
            }
            (Route::Using { raised, .. }, Exit::Throw(thrown)) if !thrown.is_signal => {
                catch(thrown, raised, &mut points, &mut onward);
            }
            (Route::Using { address: None, killed, .. }, Exit::Throw(thrown)) => {
                catch(thrown, killed, &mut points, &mut onward);
            }
            (&Route::Limit(row), Exit::Throw(thrown)) => onward.extend(self.thrown_within(row, thrown)),
            (&Route::Cancel(next), Exit::Throw(_)) => points.push(next),
            _ => onward.push(exit),
        }
        let cancel = match route {
            Route::Using { cancel, .. } => cancel,
            // What it throws by itself, it has cleaned up after.
            Route::Interrupted(cancel) if !matches!(exit, Exit::Throw(_)) => Some(cancel),
            _ => None,
        };
        for exit in onward {
            let next = self.exit(exit);
            let Some(procedure) = cancel else {
                points.push(next);
                continue;
            };
            if let Exit::Capture(_) = exit {
                let manner = Manner::Untimed(Untimed::Cancel);
                points.extend([next, self.enter_as(manner, procedure, Span::default(), Point::NOWHERE)]);
            } else {
                let (route, span) = (self.route(Route::Cancel(next)), Span::default());
                points.push(self.node(Node::Call(Call {
                    procedure,
                    manner: Manner::Plain,
                    route,
                    next,
                    span,
                })));
            }
        }
        points
    }

    /// What something thrown may be, given that it comes out of a call with a closed row.
    fn thrown_within(&self, row: RowId, thrown: Thrown) -> Vec<Exit> {
        let within = match thrown.label {
            _ if thrown.is_signal => self.rows[row].has_signals,
            Some(exception) => self.allows(Some(row), exception),
            None => {
                let exceptions =
                    self.rows[row].labels.iter().copied().filter(|&label| self.is_exception(label));
                let masked = |exception| {
                    let skips = self.possible_skips(exception, None);
                    skips.map(move |skips| Exit::Throw(Thrown { skips, ..Thrown::exception(exception) }))
                };
                return exceptions.flat_map(masked).collect();
            }
        };
        Vec::from_iter(within.then_some(Exit::Throw(thrown)))
    }

    /// The ends of the run that an exit from the function being checked may be.
    fn endings(&mut self, exit: Exit, context: ContextId) -> Vec<Point> {
        let Root { watched, row, .. } = self.root(context);
        let exceptions =
            |row| self.rows[row].labels.iter().copied().filter(|&label| self.is_exception(label)).map(Some);
        let endings: Vec<_> = match (exit, row) {
            (Exit::Throw(Thrown { is_signal: true, .. }), Some(row)) if !self.rows[row].has_signals => {
                Vec::new()
            }
            (Exit::Halt | Exit::Throw(Thrown { is_signal: true, .. }), _) => vec![None],
            (Exit::Throw(Thrown { label: Some(label), .. }), _) if self.allows(row, label) => {
                vec![Some(label)]
            }
            (Exit::Throw(Thrown { label: None, .. }), Some(row)) => exceptions(row).collect(),
            (Exit::Throw(Thrown { label: None, .. }), None) => {
                [None].into_iter().chain(exceptions(watched)).collect()
            }
            _ => Vec::new(),
        };
        endings.into_iter().map(|exception| self.node(Node::End(exit, exception))).collect()
    }
}

/// Adds the arms that may take something thrown, and the exits by which it may get past them.
fn catch(thrown: Thrown, arms: &Arms, points: &mut Vec<Point>, onward: &mut Vec<Exit>) {
    let own = arms.iter().find(|arm| Some(arm.0) == thrown.label);
    match own {
        _ if thrown.label.is_none() => {
            points.extend(arms.iter().map(|arm| arm.1));
            onward.push(Exit::Throw(thrown));
        }
        Some(arm) if thrown.skips == 0 => points.push(arm.1),
        // A signal is for the innermost kernel code, whatever clauses that has.
        None if !thrown.is_signal || thrown.skips == 0 => onward.push(Exit::Throw(thrown)),
        _ => onward.extend(fewer_skips(thrown.skips).map(|skips| Exit::Throw(Thrown { skips, ..thrown }))),
    }
}
