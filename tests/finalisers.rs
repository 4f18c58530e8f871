//! Random nestings of `using`, handlers, `try`, exceptions and signals. Each `using` that starts has to run
//! exactly one finaliser, in the order and with the state that a small model predicts, and nothing may leak.

use fastrand::Rng;
use segue::{Capture, Compiler, ErrorKind, Host, Instance, StandardEffect};
use std::collections::BTreeMap;

const PRELUDE: &str = r#"
exception A(String);
exception B(String);
signal Dead(String);
effect Act { count() ()  refuse() <A> ()  die() ()  relay(fn() <Act, Ask, A> ()) <A> () }
effect Ask { tail() ()  later() ()  quit() ()  decline(Bool) ()  throw(Bool) ()  hold(Bool) () }
type Step[e] { Done(), Held(Bool, fn(()) <|e> Step[e]) }

fn guard(id: Int) {
    runner {
        count() { updenv(fn(text) { text ++ "+" }) }
        refuse() { raise A("\(id)") }
        die() { kill Dead("\(id)") }
        relay(action) { setenv(getenv() ++ "<"); action(); setenv(getenv() ++ ">") }
    }
}
fn asker(id: Int) {
    handler {
        return(_) { Done() }
        tail() { println("tail \(id)"); resume(()) }
        later() { let step = resume(()); println("later \(id)"); step }
        quit() { println("quit \(id)"); Done() }
        decline(does) { if does { println("quit \(id)"); Done() } else { resume(()) } }
        throw(does) { if does { raise B("\(id)") }; resume(()) }
        hold(goes_on) { Held(goes_on, resume) }
    }
}
fn drive(step: Step[e]) <|e> () { match step { Held(true, go) => drive(go(())), _ => () } }
fn root(body) {
    let idle = runner { count() { () } refuse() { () } die() { () } relay(_) { () } };
    drive(handle[asker(0)] using idle @ () run { body() })
}
"#;

#[derive(Clone, Copy, PartialEq)]
enum Exception {
    A,
    B,
}

enum Node {
    Sequence(Vec<Node>),
    /// With the exception that it lists, its body, and what its `raise` and `kill` clauses go on with.
    Using(u32, Option<Exception>, Box<Node>, Box<Node>),
    Handle(u32, Box<Node>),
    Try(Exception, Box<Node>),
    Raise(Exception),
    /// An operation or another call, as it is written.
    Call(&'static str),
    /// Has the innermost runner's kernel code make a call.
    Relay(Box<Node>),
}

const HARMLESS: [&str; 6] = ["count()", "tail()", "later()", "decline(false)", "throw(false)", "hold(true)"];
const LEAVING: [&str; 7] =
    ["refuse()", "die()", "die()", "quit()", "decline(true)", "throw(true)", "hold(false)"];
const ENDING: [&str; 2] = ["panic(\"now\")", "exit(7)"];

impl Exception {
    fn name(self) -> &'static str {
        if self == Self::A { "A" } else { "B" }
    }
}

impl Node {
    fn random(random: &mut Rng, depth: u32, last_id: &mut u32) -> Self {
        let exception = if random.bool() { Exception::A } else { Exception::B };
        *last_id += 1;
        let (id, choice, lists) = (*last_id, random.u8(0..10), random.bool());
        if depth == 0 || random.u8(..8) == 0 {
            return match random.u8(..30) {
                0 => Self::Call(ENDING[random.usize(..2)]),
                1..4 => Self::Raise(exception),
                _ => Self::operation(random),
            };
        }
        let mut inner = |depth| Self::random(random, depth, last_id);
        match choice {
            0..4 => Self::Using(id, lists.then_some(exception), inner(depth - 1).into(), inner(0).into()),
            4 | 5 => Self::Handle(id, inner(depth - 1).into()),
            6 => Self::Try(exception, inner(depth - 1).into()),
            _ => Self::Sequence(vec![inner(0), inner(depth - 1), inner(depth - 1)]),
        }
    }

    fn operation(random: &mut Rng) -> Self {
        match random.u8(..10) {
            0..3 => Self::Relay(Self::operation(random).into()),
            3..6 => Self::Call(LEAVING[random.usize(..LEAVING.len())]),
            _ => Self::Call(HARMLESS[random.usize(..HARMLESS.len())]),
        }
    }

    fn source(&self) -> String {
        match self {
            Self::Sequence(nodes) => nodes.iter().map(Self::source).collect::<Vec<_>>().join("; "),
            Self::Using(id, listed, body, then) => {
                let (body, then) = (body.source(), then.source());
                let raise = listed.map_or(String::new(), |listed| {
                    format!(r#"raise {}(_) @ s {{ println("raise {id} \(s)"); {then} }}"#, listed.name())
                });
                format!(
                    r#"using guard({id}) @ {{ println("open {id}"); "s" }} run {{ {body}; () }} finally {{
                        return(_) @ s {{ println("return {id} \(s)") }}
                        {raise}
                        kill Dead(_) {{ println("kill {id}"); {then} }}
                        cancel @ s {{ println("cancel {id} \(s)") }}
                    }}"#
                )
            }
            Self::Handle(id, body) => format!("drive(handle[asker({id})] {{ {} }})", body.source()),
            Self::Try(caught, body) => {
                format!(
                    r#"try {{ {}; () }} catch {{ {}(_) => println("caught") }}"#,
                    body.source(),
                    caught.name()
                )
            }
            Self::Raise(exception) => format!("raise {}(show(1))", exception.name()),
            Self::Call(call) => (*call).to_owned(),
            Self::Relay(action) => format!("relay(fn() {{ {} }})", action.source()),
        }
    }
}

/// A way out of a node. Places are positions in [`Model::frames`].
enum Escape {
    /// Only what is outside the place may catch it.
    Raise(Exception, usize),
    Kill(usize),
    /// With whether the clause says so.
    Quit(usize, bool),
    End(ErrorKind),
}

enum Frame {
    Using {
        state: String,
    },
    /// With how many `later` clauses are waiting for their resumptions to return.
    Handle {
        id: u32,
        waiting: usize,
    },
    Try,
}

#[derive(Default)]
struct Model {
    frames: Vec<Frame>,
    lines: Vec<String>,
}

impl Model {
    /// Runs a node that sees the frames below `visible`.
    fn run(&mut self, node: &Node, visible: usize) -> Result<(), Escape> {
        let own = self.frames.len();
        match node {
            Node::Sequence(nodes) => nodes.iter().try_for_each(|node| self.run(node, visible)),
            Node::Using(id, listed, body, then) => {
                self.lines.push(format!("open {id}"));
                self.frames.push(Frame::Using { state: "s".to_owned() });
                let outcome = self.run(body, own + 1);
                let Some(Frame::Using { state }) = self.frames.pop() else { unreachable!() };
                let (line, outcome) = match outcome {
                    Ok(()) => (format!("return {id} {state}"), Some(Ok(()))),
                    Err(Escape::Raise(raised, from)) if own < from && Some(raised) == *listed => {
                        (format!("raise {id} {state}"), None)
                    }
                    Err(Escape::Kill(place)) if place == own => (format!("kill {id}"), None),
                    other => (format!("cancel {id} {state}"), Some(other)),
                };
                self.lines.push(line);
                outcome.unwrap_or_else(|| self.run(then, visible))
            }
            Node::Handle(id, body) => {
                self.frames.push(Frame::Handle { id: *id, waiting: 0 });
                let outcome = match self.run(body, own + 1) {
                    Err(Escape::Quit(place, says_so)) if place == own => {
                        self.lines.extend(says_so.then(|| format!("quit {id}")));
                        Ok(())
                    }
                    other => other,
                };
                if outcome.is_ok() {
                    self.return_to_clauses(own);
                }
                self.frames.pop();
                outcome
            }
            Node::Try(caught, body) => {
                self.frames.push(Frame::Try);
                let outcome = self.run(body, own + 1);
                self.frames.pop();
                match outcome {
                    Err(Escape::Raise(raised, from)) if own < from && raised == *caught => {
                        self.lines.push("caught".to_owned());
                        Ok(())
                    }
                    other => other,
                }
            }
            Node::Raise(exception) => Err(Escape::Raise(*exception, usize::MAX)),
            Node::Call(call) => self.call(call, visible),
            Node::Relay(action) => {
                let Some(runner) = self.runner(visible) else { return Ok(()) };
                self.note(runner, '<');
                self.run(action, runner)?;
                self.note(runner, '>');
                Ok(())
            }
        }
    }

    fn call(&mut self, call: &str, visible: usize) -> Result<(), Escape> {
        let handler = self.frames[..visible].iter().rposition(|frame| matches!(frame, Frame::Handle { .. }));
        let handler = handler.unwrap();
        let runner = self.runner(visible);
        let Frame::Handle { id, waiting } = &mut self.frames[handler] else { unreachable!() };
        match (call, runner) {
            ("count()", Some(runner)) => self.note(runner, '+'),
            ("refuse()", Some(_)) => return Err(Escape::Raise(Exception::A, usize::MAX)),
            ("die()", Some(runner)) => return Err(Escape::Kill(runner)),
            ("tail()", _) => self.lines.push(format!("tail {id}")),
            ("later()", _) => *waiting += 1,
            ("quit()" | "decline(true)", _) => return Err(Escape::Quit(handler, true)),
            ("throw(true)", _) => return Err(Escape::Raise(Exception::B, handler)),
            ("hold(true)", _) => self.return_to_clauses(handler),
            ("hold(false)", _) => {
                self.return_to_clauses(handler);
                return Err(Escape::Quit(handler, false));
            }
            ("exit(7)", _) => return Err(Escape::End(ErrorKind::Exit(7))),
            ("panic(\"now\")", _) => return Err(Escape::End(ErrorKind::Fault)),
            _ => {}
        }
        Ok(())
    }

    fn runner(&self, visible: usize) -> Option<usize> {
        self.frames[..visible].iter().rposition(|frame| matches!(frame, Frame::Using { .. }))
    }

    fn note(&mut self, runner: usize, mark: char) {
        let Frame::Using { state } = &mut self.frames[runner] else { unreachable!() };
        state.push(mark);
    }

    fn return_to_clauses(&mut self, handler: usize) {
        let Frame::Handle { id, waiting } = &mut self.frames[handler] else { unreachable!() };
        self.lines.extend(std::iter::repeat_n(format!("later {id}"), std::mem::take(waiting)));
    }
}

/// Checks that each `using` that opened has one finaliser, whatever the model says, and counts their kinds.
fn count_finalisers(output: &str, kinds: &mut BTreeMap<String, usize>) {
    let mut open = Vec::new();
    for mut words in output.lines().map(str::split_whitespace) {
        match (words.next().unwrap(), words.next()) {
            ("open", id) => open.push(id),
            (kind @ ("return" | "raise" | "kill" | "cancel"), id) => {
                assert_eq!(open.pop(), Some(id), "{output}");
                *kinds.entry(kind.to_owned()).or_default() += 1;
            }
            _ => {}
        }
    }
    assert_eq!(open, [], "{output}");
}

/// `SEGUE_ROUNDS` asks for a longer search.
#[test]
fn every_using_runs_exactly_one_finaliser() {
    let rounds = std::env::var("SEGUE_ROUNDS").map_or(10, |rounds| rounds.parse().unwrap());
    let mut kinds = BTreeMap::new();
    for seed in 0..rounds {
        let mut random = Rng::with_seed(seed);
        let cases: Vec<_> = (0..40).map(|_| Node::random(&mut random, 6, &mut 0)).collect();
        let functions = cases.iter().enumerate();
        let functions = functions
            .map(|(index, case)| format!("fn case{index}() {{ root(fn() {{ {} }}) }}\n", case.source()));
        let source = PRELUDE.to_owned() + &functions.collect::<String>();
        let programs = [true, false].map(|optimises| {
            Compiler::new().optimise(optimises).compile_source("cases.sg", &source).unwrap()
        });
        for (index, case) in cases.into_iter().enumerate() {
            let (context, mut model) = (format!("seed {seed}: {}", case.source()), Model::default());
            let predicted = model.run(&Node::Handle(0, case.into()), 0);
            for program in &programs {
                let output = Capture::new();
                let host = Host::new().console(std::io::empty(), output.clone(), output.clone());
                let mut instance = Instance::new(program, host.allow(StandardEffect::Process)).unwrap();
                let outcome = instance.call(&format!("case{index}"), &[]);
                let is_as_predicted = match (&predicted, outcome.as_ref().map_err(|error| error.kind())) {
                    (Err(Escape::End(kind)), Err(actual)) => kind == actual,
                    (Err(Escape::Raise(raised, _)), Err(ErrorKind::Exception(value))) => {
                        value.to_string().starts_with(raised.name())
                    }
                    (predicted, actual) => predicted.is_ok() && actual.is_ok(),
                };
                assert!(is_as_predicted, "{outcome:?} in {context}");
                let output = output.take();
                assert_eq!(output.lines().collect::<Vec<_>>(), model.lines, "{context}");
                count_finalisers(&output, &mut kinds);
                instance.close().unwrap();
                assert_eq!(instance.statistics().live_objects, 0, "{context}");
            }
        }
    }
    assert!(kinds.len() == 4 && kinds.values().all(|&count| count >= 2 * rounds as usize), "{kinds:?}");
}
