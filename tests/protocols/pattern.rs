//! Random protocols, and a matcher for them that shares nothing with the compiler: it follows the definition, on
//! sets of positions in the trace.

use fastrand::Rng;
use std::collections::BTreeSet;
use std::fmt::{self, Display};

pub type Step = &'static str;

/// The steps of each effect or exception that the programs use. They have no use for the rest of `Console`.
pub const EFFECTS: [&[Step]; 6] =
    [&["open", "pass", "close"], &["print"], &["tick"], &["log"], &["stop"], &["Alarm"]];

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Trace {
    pub steps: Vec<Step>,
    /// False for the beginning of a run that was cut short.
    pub has_ended: bool,
}

#[derive(Clone)]
pub enum Pattern {
    Step(Step),
    Sequence(Vec<Pattern>),
    Choice(Vec<Pattern>),
    Repeat(Box<Pattern>, char),
    Forever(Box<Pattern>),
}

impl Pattern {
    /// A protocol over some of the effects. Blind ones are nearly all broken at the first step, so most either
    /// say one thing about a run or are drawn tightly around what the program was seen to do.
    pub fn random(rng: &mut Rng, seen: &[Trace]) -> Self {
        let mut steps: Vec<Step> =
            EFFECTS.iter().filter(|_| rng.u8(..3) == 0).flat_map(|steps| *steps).copied().collect();
        if steps.is_empty() {
            steps.extend(EFFECTS[rng.usize(..2)]);
        }
        let chosen = steps[rng.usize(..steps.len())];
        let one_of = |steps: Vec<Step>| Self::Choice(steps.into_iter().map(Self::Step).collect());
        let any = one_of(steps.clone()).repeat('*');
        let other = one_of(steps.iter().copied().filter(|&step| step != chosen).collect());
        let (others, step) = (other.clone().repeat('*'), Self::Step(chosen));
        let once = Self::Sequence(vec![step.clone(), others.clone()]);
        let watched = |trace: &Trace| {
            trace.steps.iter().copied().filter(|step| steps.contains(step)).collect::<Vec<_>>()
        };
        match rng.u8(..12) {
            0 => Self::blind(rng, &steps, 3),
            1 => Self::Sequence(vec![Self::blind(rng, &steps, 2), any]),
            2 => Self::Sequence(vec![any, Self::blind(rng, &steps, 2)]),
            3 => Self::Sequence(vec![any, other]).repeat('?'),
            4 => Self::Sequence(vec![others, Self::Sequence(vec![once.clone(), once]).repeat('*')]),
            5 => {
                Self::Sequence([others].into_iter().chain(vec![once.repeat('?'); rng.usize(1..4)]).collect())
            }
            6 => Self::Sequence(vec![
                Self::Sequence(vec![step.clone().repeat('?'), other]).repeat('*'),
                step.repeat('?'),
            ]),
            kind => {
                let length = if kind < 9 { rng.usize(1..4) } else { 12 };
                let cut = |trace: &Trace| {
                    let word = watched(trace);
                    (word[..word.len().min(length)].to_vec(), word.len() >= length || !trace.has_ended)
                };
                let mut words: Vec<_> = seen.iter().map(cut).collect::<BTreeSet<_>>().into_iter().collect();
                // With one left out, it is accepted only if the checker misses just that run.
                if words.len() > 1 && rng.bool() {
                    words.remove(rng.usize(..words.len()));
                }
                let word = |(word, is_cut): (Vec<Step>, bool)| {
                    Self::Sequence(
                        word.into_iter().map(Self::Step).chain(is_cut.then(|| any.clone())).collect(),
                    )
                };
                let never = Self::Forever(Box::new(Self::Sequence(Vec::new())));
                // What follows a `forever` is only there to be watched.
                let watch = Self::Sequence(vec![never, any.clone()]);
                Self::Choice(words.into_iter().map(word).chain([watch]).collect())
            }
        }
    }

    fn blind(rng: &mut Rng, steps: &[Step], depth: usize) -> Self {
        let parts =
            |rng: &mut Rng| (0..rng.usize(2..4)).map(|_| Self::blind(rng, steps, depth - 1)).collect();
        match if depth == 0 { 0 } else { rng.u8(..10) } {
            0 | 1 => Self::Step(steps[rng.usize(..steps.len())]),
            2 | 3 => Self::Sequence(parts(rng)),
            4 | 5 => Self::Choice(parts(rng)),
            6 => Self::Forever(Box::new(Self::blind(rng, steps, depth - 1))),
            _ => Self::blind(rng, steps, depth - 1).repeat(['*', '*', '+', '?'][rng.usize(..4)]),
        }
    }

    fn repeat(self, sign: char) -> Self {
        Self::Repeat(Box::new(self), sign)
    }

    fn mentions(&self, steps: &[Step]) -> bool {
        match self {
            Self::Step(step) => steps.contains(step),
            Self::Sequence(parts) | Self::Choice(parts) => parts.iter().any(|part| part.mentions(steps)),
            Self::Repeat(inner, _) | Self::Forever(inner) => inner.mentions(steps),
        }
    }

    pub fn watched(&self, trace: &Trace) -> Vec<Step> {
        let watched: Vec<_> =
            EFFECTS.iter().filter(|steps| self.mentions(steps)).flat_map(|steps| *steps).collect();
        trace.steps.iter().copied().filter(|step| watched.contains(&step)).collect()
    }

    pub fn allows(&self, trace: &Trace) -> bool {
        let (word, mut furthest) = (self.watched(trace), 0);
        let ends = self.ends(&word, &BTreeSet::from([0]), &mut furthest);
        if trace.has_ended { ends.contains(&word.len()) } else { furthest == word.len() }
    }

    /// Where a match may end that begins at one of `starts`. `furthest` is how far any attempt gets.
    fn ends(&self, word: &[Step], starts: &BTreeSet<usize>, furthest: &mut usize) -> BTreeSet<usize> {
        let ends = match self {
            Self::Step(step) => {
                starts.iter().filter(|&&start| word.get(start) == Some(step)).map(|start| start + 1).collect()
            }
            Self::Sequence(parts) => {
                parts.iter().fold(starts.clone(), |starts, part| part.ends(word, &starts, furthest))
            }
            Self::Choice(parts) if parts.is_empty() => starts.clone(),
            Self::Choice(parts) => parts.iter().flat_map(|part| part.ends(word, starts, furthest)).collect(),
            Self::Repeat(inner, '?') => &inner.ends(word, starts, furthest) | starts,
            Self::Repeat(inner, _) | Self::Forever(inner) => {
                let (mut all, mut fresh) = (BTreeSet::new(), inner.ends(word, starts, furthest));
                while !fresh.is_empty() {
                    all.extend(&fresh);
                    fresh = &inner.ends(word, &fresh, furthest) - &all;
                }
                match self {
                    Self::Forever(_) => BTreeSet::new(),
                    Self::Repeat(_, '*') => &all | starts,
                    _ => all,
                }
            }
        };
        *furthest = ends.last().map_or(*furthest, |&end| end.max(*furthest));
        ends
    }
}

impl Display for Pattern {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let joined =
            |parts: &[Self], between| parts.iter().map(Self::to_string).collect::<Vec<_>>().join(between);
        match self {
            Self::Step(step) => write!(out, "{step}"),
            Self::Sequence(parts) => write!(out, "({})", joined(parts, " ")),
            Self::Choice(parts) => write!(out, "({})", joined(parts, " | ")),
            Self::Repeat(inner, sign) => write!(out, "({inner}{sign})"),
            Self::Forever(inner) => write!(out, "(forever {inner})"),
        }
    }
}
