//! Looks for a case in which the two sides of an equation come out differently, and makes it small.

use super::bench::{Bench, Outcome};
use super::case::{Case, MAX_STEPS};
use super::draw::Draw;
use super::sample::Sample;
use super::{Verdict, describe};
use fastrand::Rng;
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::queries::tests::{Constant, Equation};
use segue_compiler::source::Sources;
use segue_vm::Stop;

/// For each equation. They grow from the first to the last.
const CASES: usize = 400;
/// How often parameters are drawn for one case, and for one equation, before the condition is given up on.
const DRAWS_PER_CASE: usize = 20_000;
const DRAWS_PER_EQUATION: usize = 100_000;
/// How many simpler cases are tried.
const MAX_SHRINKS: usize = 5_000;
/// Runs that use up their fuel are slow, so searching and shrinking each stop after this many.
const MAX_EXHAUSTED: usize = 20;
/// A constant of the code is drawn only up to this size, since a context may use it as a count.
const MAX_CONSTANT: i64 = 10_000;
/// A value in a message is cut off after this many bytes.
const MAX_SHOWN: usize = 2_000;

pub fn check(bench: &mut Bench, sources: &Sources) -> Verdict {
    let (mut verdict, model) = (Verdict::default(), bench.model);
    if model.equations.is_empty() {
        let diagnostic = Diagnostic::error(format!("the theory `{}` has no equations", model.theory));
        verdict.failures.push(diagnostic.label(bench.test.span, "so this checks nothing").hint("add one"));
    }
    for equation in &model.equations {
        let mut search = Search {
            random: Rng::with_seed(bench.seed),
            bench,
            equation,
            sources,
            verdict: &mut verdict,
            draws: 0,
            fault: None,
            is_idle: false,
        };
        let (failure, is_idle) = (search.run().err(), search.is_idle);
        verdict.failures.extend(failure.map(|failure| *failure));
        if is_idle {
            break;
        }
    }
    verdict
}

struct Search<'s, 'b> {
    bench: &'s mut Bench<'b>,
    equation: &'b Equation,
    sources: &'s Sources,
    verdict: &'s mut Verdict,
    random: Rng,
    /// How often parameters have been drawn.
    draws: usize,
    /// Why the condition last had no value.
    fault: Option<Stop>,
    /// Whether the function was found not to run its program, which is the same for every equation.
    is_idle: bool,
}

/// `None` if both sides stopped, which says nothing about the equation: a context may well misuse an operation.
fn agree([left, right]: &[Outcome; 2]) -> Option<bool> {
    (left.result.is_ok() || right.result.is_ok())
        .then(|| left.result.as_ref().ok() == right.result.as_ref().ok())
}

impl<'b> Search<'_, 'b> {
    fn run(&mut self) -> Result<(), Box<Diagnostic>> {
        let (model, equation) = (self.bench.model, self.equation);
        let mut parameters = equation.signature.parameters.iter().zip(&equation.parameters);
        if let Some((_, name)) = parameters.find(|(sort, _)| model.sorts[**sort].size.is_none()) {
            let diagnostic = self.untried().note(format!("no value can be drawn for `{name}`"));
            return Err(Box::new(diagnostic.hint(
                "its type is opaque, or has no finite value; take parts as parameters, and build it from those",
            )));
        }
        let (mut admitted, mut first_stop) = (Vec::new(), None);
        let (mut agreed, mut idle, mut stopped, mut exhausted) = (0, 0, 0, 0);
        for number in 0..CASES {
            let (mut draw, parameters) = self.draw_parameters(number, &mut admitted)?;
            // Short contexts stay common, since a long one may fail or stop before it gets to the hole.
            let length = number.div_ceil(25).min(if number % 3 == 0 { 1 } else { MAX_STEPS });
            let case = Case::draw(&mut draw, model, equation, parameters, length);
            let outcomes = self.bench.run(equation, &case);
            match agree(&outcomes) {
                Some(true) if outcomes.iter().any(|outcome| outcome.has_begun) => agreed += 1,
                Some(true) => idle += 1,
                Some(false) => return Err(Box::new(self.refute(case, outcomes))),
                None => {
                    stopped += 1;
                    exhausted += usize::from(outcomes[0].is_out_of_fuel());
                    first_stop.get_or_insert((case, outcomes));
                }
            }
            if exhausted == MAX_EXHAUSTED {
                break;
            }
        }
        if agreed < CASES / 10 && idle > stopped {
            self.is_idle = true;
            let diagnostic =
                Diagnostic::error("the function after `with` does not run the program that it is given")
                    .label(self.bench.test.span, "so this checks nothing")
                    .note(format!(
                        "it did not call the program in {idle} of {} cases",
                        agreed + idle + stopped
                    ));
            return Err(Box::new(diagnostic.hint(
                "call the program under your handler and return its result, as in `fn(program) { handle[mine] program() }`",
            )));
        }
        let Some((case, outcomes)) = first_stop else { return Ok(()) };
        let summary = format!("both sides stopped in {stopped} of {} cases", agreed + idle + stopped);
        if agreed < CASES / 10 {
            let diagnostic =
                self.explain(self.untried().note(summary + ", such as this one"), &case, outcomes);
            return Err(Box::new(diagnostic.hint(
                "mend the fault, or keep its parameters out with `where`; `--fuel` allows longer runs",
            )));
        }
        let cause = outcomes[0]
            .result
            .as_ref()
            .err()
            .map(|stop| describe(stop, self.sources).title)
            .unwrap_or_default();
        self.verdict
            .remarks
            .push(format!("`{}`: {summary}; the first time: {cause}", equation.signature.name));
        Ok(())
    }

    fn untried(&self) -> Diagnostic {
        self.failure("could not be tried")
    }

    fn failure(&self, what: &str) -> Diagnostic {
        let (name, theory) = (&self.equation.signature.name, &self.bench.model.theory);
        let diagnostic = Diagnostic::error(format!("the equation `{name}` of `{theory}` {what}"));
        diagnostic.label(self.equation.span, "")
    }

    /// Draws until the condition is met, from an ever wider range. Failing that, it takes some that have met it.
    fn draw_parameters(
        &mut self,
        number: usize,
        admitted: &mut Vec<Vec<Sample>>,
    ) -> Result<(Draw<'b>, Vec<Sample>), Box<Diagnostic>> {
        let (model, equation) = (self.bench.model, self.equation);
        let is_modest =
            |constant: &&Constant| !matches!(constant, Constant::Int(number) if number.abs() > MAX_CONSTANT);
        let modest: Vec<_> = model.constants.iter().filter(is_modest).collect();
        let (span, own) = equation.condition.as_ref().map_or((equation.span, &[][..]), |own| (own.0, &own.1));
        // A bug that needs several values to be close is found when they are all small at once.
        let usual = if number % 2 == 1 { 2 } else { 2 + (number * 98 / CASES) as i64 };
        for attempt in (0..DRAWS_PER_CASE).take(DRAWS_PER_EQUATION - self.draws) {
            self.draws += 1;
            let reach = self.random.usize(..=(attempt / 10).min(40));
            let constants = if attempt % 2 == 0 { modest.clone() } else { own.iter().collect() };
            let mut draw = Draw::new(self.random.fork(), &model.sorts, constants, usual << reach);
            let spare = 3 + number * 24 / CASES + 2 * reach;
            let parameters: Vec<_> =
                equation.signature.parameters.iter().map(|&sort| draw.sample(sort, spare)).collect();
            match self.bench.admits(equation, &parameters) {
                Ok(true) => {
                    admitted.push(parameters.clone());
                    return Ok((draw, parameters));
                }
                Ok(false) => {}
                Err(stop) => {
                    // A condition that never ends must not be tried thousands of times.
                    let is_slow = stop.cause().is_limit();
                    self.fault = Some(stop);
                    if is_slow {
                        self.draws = DRAWS_PER_EQUATION.min(self.draws + DRAWS_PER_EQUATION / MAX_EXHAUSTED);
                        break;
                    }
                }
            }
            if self.draws == DRAWS_PER_EQUATION {
                break;
            }
        }
        if let Some(parameters) = self.random.choice(admitted) {
            return Ok((Draw::new(self.random.fork(), &model.sorts, modest, usual), parameters.clone()));
        }
        let mut diagnostic =
            self.untried().label(span, "none of the parameters that were drawn meet this condition");
        if let Some(stop) = &self.fault {
            diagnostic = diagnostic
                .note(format!("the condition itself stopped: {}", describe(stop, self.sources).title));
        }
        Err(Box::new(
            diagnostic.hint("loosen it, or compute suitable values from the parameters inside the equation"),
        ))
    }

    fn refute(&mut self, mut case: Case, mut outcomes: [Outcome; 2]) -> Diagnostic {
        let (model, equation) = (self.bench.model, self.equation);
        let (mut tries, mut exhausted) = (0, 0);
        while tries < MAX_SHRINKS && exhausted < MAX_EXHAUSTED {
            let simpler = case.simpler(model).take(MAX_SHRINKS - tries).find_map(|simpler| {
                tries += 1;
                if exhausted == MAX_EXHAUSTED
                    || !self.bench.admits(equation, &simpler.parameters).unwrap_or(false)
                {
                    return None;
                }
                let outcomes = self.bench.run(equation, &simpler);
                exhausted += usize::from(outcomes.iter().any(Outcome::is_out_of_fuel));
                (agree(&outcomes) == Some(false)).then_some((simpler, outcomes))
            });
            let Some(simpler) = simpler else { break };
            (case, outcomes) = simpler;
        }
        self.explain(self.failure("does not hold"), &case, outcomes)
    }

    fn explain(&mut self, diagnostic: Diagnostic, case: &Case, outcomes: [Outcome; 2]) -> Diagnostic {
        let (model, equation) = (self.bench.model, self.equation);
        let parameters = equation.parameters.iter().zip(&case.parameters);
        let parameters: Vec<_> =
            parameters.map(|(name, value)| format!("{name} = {}", cut(self.bench.show(value)))).collect();
        let mut lines = vec![format!(
            "parameters: {}",
            if parameters.is_empty() { "none".to_owned() } else { parameters.join(", ") }
        )];
        let listing = case.listing(model, equation, |sample| cut(self.bench.show(sample)));
        lines.push(format!("   context: {}", listing.join("\n            ")));
        for (side, Outcome { result, output, .. }) in ["left", "right"].into_iter().zip(outcomes) {
            let shown = result.unwrap_or_else(|stop| {
                let cause = describe(&stop, self.sources);
                let place = cause.span().map(|span| format!(", at {}", self.sources.describe(span)));
                format!("stopped: {}{}", cause.title, place.unwrap_or_default())
            });
            lines.push(format!("{side:>10}: {}", cut(shown)));
            if !output.is_empty() {
                self.verdict.output +=
                    &format!("[the {side} side of `{}`]\n{}\n", equation.signature.name, output.trim_end());
            }
        }
        diagnostic.note(format!("with `--seed {}`:\n{}", self.bench.seed, lines.join("\n")))
    }
}

fn cut(mut text: String) -> String {
    if text.len() > MAX_SHOWN {
        text.truncate(text.floor_char_boundary(MAX_SHOWN));
        text.push_str("...");
    }
    text
}
