//! Builds one decision tree.

use super::decision::{Bindings, Case, Decision, Key, Leaf, Occurrence};
use super::witness::{self, Step};
use crate::names::ConstructorId;
use crate::typed::{Checked, Literal, Pattern, PatternKind, Range, visit};
use crate::types::TypeId;
use hashbrown::HashMap;
use smallvec::{SmallVec, smallvec};

/// The most tests on the way to one arm. Building the tree, and lowering it, recurse this deep.
const MAX_DEPTH: usize = 10_000;
/// A tree can be exponentially larger than its patterns. Each pattern pays for this many steps, and beyond that
/// a tree draws on a reserve that all the trees of a program share.
const PATTERN_BUDGET: usize = 200;
pub const RESERVE: usize = 8_000_000;
/// How much of the reserve one tree may take.
const MAX_DRAWN: usize = 2_000_000;

pub struct Report {
    /// A value that no arm covers.
    pub missing: Option<String>,
    pub is_reached: Vec<bool>,
}

/// The tree for some patterns, each with whether it has a guard. `None` if it would be too large.
pub fn build<'a>(
    checked: Checked<'_, 'a>,
    patterns: &[(&'a Pattern<'a>, bool)],
    reserve: &mut usize,
) -> Option<(Decision<'a>, Report)> {
    let (report, drawn) =
        (Report { missing: None, is_reached: vec![false; patterns.len()] }, MAX_DRAWN.min(*reserve));
    // A `match` with no patterns takes a step too.
    let mut builder = Builder { checked, report, path: Vec::new(), place_count: 1, budget: drawn + 1 };
    let mut rows = Vec::with_capacity(patterns.len());
    for (arm, &(pattern, is_guarded)) in patterns.iter().enumerate() {
        visit::patterns(pattern, &mut |_| builder.budget += PATTERN_BUDGET);
        let mut row = Row { arm, is_guarded, tests: SmallVec::new(), bindings: Bindings::new() };
        row.add(0, Test::Whole(pattern));
        rows.push(row);
    }
    let decision = builder.decide(rows);
    *reserve -= drawn.saturating_sub(builder.budget);
    Some((decision?, builder.report))
}

#[derive(Clone, Copy)]
enum Test<'a> {
    Whole(&'a Pattern<'a>),
    /// What is left of a list pattern of some type: cells of a constructor for the items, and then the rest.
    Items(ConstructorId, &'a [Pattern<'a>], &'a Pattern<'a>, TypeId),
}

/// The tests for some fields of a value, each with the field's position.
type FieldTests<'a> = SmallVec<[(usize, Test<'a>); 2]>;

/// An arm, with what it still asks of the value.
#[derive(Clone)]
struct Row<'a> {
    arm: usize,
    is_guarded: bool,
    /// The next one is last.
    tests: SmallVec<[(Occurrence, Test<'a>); 2]>,
    bindings: Bindings,
}

impl<'a> Row<'a> {
    /// Adds a test, or a binding if it is one. Gives the place's type, unless the test asks nothing.
    fn add(&mut self, place: Occurrence, test: Test<'a>) -> Option<TypeId> {
        let ty = match test {
            Test::Whole(pattern) => match pattern.kind {
                PatternKind::Any => return None,
                PatternKind::List(cons, items, rest) => {
                    return self.add(place, Test::Items(cons, items, rest, pattern.ty));
                }
                PatternKind::Bind(local) => {
                    self.bindings.push((local, place));
                    return Some(pattern.ty);
                }
                PatternKind::Both(inner, local) => {
                    self.bindings.push((local, place));
                    self.add(place, Test::Whole(inner));
                    return Some(pattern.ty);
                }
                _ => pattern.ty,
            },
            Test::Items(_, [], rest, _) => return self.add(place, Test::Whole(rest)),
            Test::Items(.., ty) => ty,
        };
        self.tests.push((place, test));
        Some(ty)
    }

    /// The pattern that it has for a place, with the position of that test.
    fn pattern_at(&self, place: Occurrence) -> Option<(usize, PatternKind<'a>)> {
        let index = self.tests.iter().rposition(|test| test.0 == place)?;
        if let Test::Whole(pattern) = self.tests[index].1 { Some((index, pattern.kind)) } else { None }
    }

    /// Says whether the row can still match, given which ranges the value at a place is in, as far as that is known.
    fn narrow(&mut self, place: Occurrence, is_in: impl Fn(Range) -> Option<bool>) -> bool {
        let Some((index, PatternKind::Range(range))) = self.pattern_at(place) else { return true };
        let is_in = is_in(range);
        if is_in == Some(true) {
            self.tests.remove(index);
        }
        is_in != Some(false)
    }
}

struct Builder<'b, 'a> {
    checked: Checked<'b, 'a>,
    report: Report,
    /// What is known of the value in the branch that is being built.
    path: Vec<Step<'a>>,
    place_count: Occurrence,
    budget: usize,
}

impl<'a> Builder<'_, 'a> {
    /// What a test asks of a value, and the tests for that value's fields.
    fn open(&self, test: Test<'a>) -> Option<(Key<'a>, FieldTests<'a>)> {
        Some(match test {
            Test::Items(cons, items, rest, ty) => {
                let (head, tail) = items.split_first()?;
                (
                    Key::Constructor(cons),
                    smallvec![(0, Test::Whole(head)), (1, Test::Items(cons, tail, rest, ty))],
                )
            }
            Test::Whole(pattern) => match pattern.kind {
                PatternKind::Literal(Literal::Bool(value)) => (Key::Bool(value), SmallVec::new()),
                PatternKind::Literal(Literal::Int(value)) => (Key::Int(value), SmallVec::new()),
                // Adding zero turns -0.0 into 0.0, which it equals.
                PatternKind::Literal(Literal::Float(value)) => {
                    (Key::Float((value + 0.0).to_bits()), SmallVec::new())
                }
                PatternKind::Literal(Literal::String(value)) => (Key::String(value), SmallVec::new()),
                PatternKind::Tuple(items) => {
                    (Key::Tuple(items.len()), items.iter().map(Test::Whole).enumerate().collect())
                }
                PatternKind::Constructor(constructor, fields) => {
                    let tests = fields.iter().map(|(position, field)| (*position, Test::Whole(field)));
                    (Key::Constructor(constructor), tests.collect())
                }
                _ => return None,
            },
        })
    }

    fn decide(&mut self, mut rows: Vec<Row<'a>>) -> Option<Decision<'a>> {
        self.budget = self.budget.checked_sub(1 + rows.len()).filter(|_| self.path.len() < MAX_DEPTH)?;
        let guarded = rows.iter().take_while(|row| row.tests.is_empty() && row.is_guarded).count();
        let guarded = match guarded {
            0 => Vec::new(),
            count => rows.drain(..count).map(|row| self.leaf(row)).collect(),
        };
        let rest = match rows.first().map(|row| row.tests.last().copied()) {
            None => {
                self.report
                    .missing
                    .get_or_insert_with(|| witness::describe(self.checked.program, &self.path));
                Decision::Fail
            }
            Some(None) => Decision::Arm(self.leaf(rows.swap_remove(0))),
            Some(Some((place, _))) => match rows[0].pattern_at(place) {
                _ if rows
                    .iter()
                    .any(|row| matches!(row.pattern_at(place), Some((_, PatternKind::Either(_))))) =>
                {
                    let rows = self.alternatives(place, rows)?;
                    // A step that says nothing, so that this counts towards the depth.
                    self.knowing(Step { place: Occurrence::MAX, key: None, first_field: None }, rows)?
                }
                Some((_, PatternKind::Range(range))) => self.split(place, range, rows)?,
                _ => self.switch(place, rows)?,
            },
        };
        Some(if guarded.is_empty() { rest } else { Decision::Guarded(guarded, Box::new(rest)) })
    }

    /// Gives a row that has alternatives for a place a copy for each.
    fn alternatives(&mut self, place: Occurrence, rows: Vec<Row<'a>>) -> Option<Vec<Row<'a>>> {
        let mut all = Vec::with_capacity(rows.len());
        for mut row in rows {
            let Some((index, PatternKind::Either(alternatives))) = row.pattern_at(place) else {
                all.push(row);
                continue;
            };
            row.tests.remove(index);
            self.budget = self.budget.checked_sub(alternatives.len() * (1 + row.tests.len() / 8))?;
            for alternative in alternatives {
                all.push(row.clone());
                all.last_mut()?.add(place, Test::Whole(alternative));
            }
        }
        Some(all)
    }

    fn split(&mut self, place: Occurrence, range: Range, rows: Vec<Row<'a>>) -> Option<Decision<'a>> {
        let mut branch = |is_inside: bool, mut rows: Vec<Row<'a>>| {
            rows.retain_mut(|row| match row.pattern_at(place) {
                Some((index, PatternKind::Literal(_))) => {
                    self.open(row.tests[index].1).is_some_and(|(key, _)| key.is_in(range) == is_inside)
                }
                _ => row.narrow(place, |own| match is_inside {
                    true if own.least <= range.least && range.most <= own.most => Some(true),
                    true if own.most < range.least || range.most < own.least => Some(false),
                    false if range.least <= own.least && own.most <= range.most => Some(false),
                    _ => None,
                }),
            });
            self.knowing(Step { place, key: None, first_field: None }, rows)
        };
        Some(Decision::Range(place, range, Box::new([branch(true, rows.clone())?, branch(false, rows)?])))
    }

    fn leaf(&mut self, row: Row<'a>) -> Leaf {
        self.report.is_reached[row.arm] = true;
        Leaf { arm: row.arm, bindings: row.bindings }
    }

    fn switch(&mut self, place: Occurrence, rows: Vec<Row<'a>>) -> Option<Decision<'a>> {
        let mut cases: Vec<(Case<'a>, Vec<Row<'a>>)> = Vec::new();
        let (mut indices, mut others, mut has_ranges) = (HashMap::new(), Vec::new(), false);
        for mut row in rows {
            let is_range = matches!(row.pattern_at(place), Some((_, PatternKind::Range(_))));
            has_ranges |= is_range;
            let Some(index) = row.tests.iter().rposition(|test| test.0 == place && !is_range) else {
                self.budget = self.budget.checked_sub(cases.len() * (1 + row.tests.len() / 8))?;
                cases.iter_mut().for_each(|case| case.1.push(row.clone()));
                others.push(row);
                continue;
            };
            let (key, tests) = self.open(row.tests.remove(index).1)?;
            if indices.try_insert(key, cases.len()).is_ok() {
                self.budget = self.budget.checked_sub(others.len())?;
                let case = Case {
                    key,
                    first_field: self.place_count,
                    fields: SmallVec::new(),
                    decision: Decision::Fail,
                };
                self.place_count =
                    self.place_count.checked_add(key.field_count(self.checked.program) as Occurrence)?;
                cases.push((case, others.clone()));
            }
            let (case, rows) = &mut cases[indices[&key]];
            for (field, test) in tests.into_iter().rev() {
                case.fields
                    .extend(row.add(case.first_field + field as Occurrence, test).map(|ty| (field, ty)));
            }
            rows.push(row);
        }
        let unlisted =
            witness::unlisted(self.checked.names, cases.first()?.0.key, |key| indices.contains_key(&key));
        let mut decided = Vec::with_capacity(cases.len());
        for (mut case, mut rows) in cases {
            rows.retain_mut(|row| !has_ranges || row.narrow(place, |range| Some(case.key.is_in(range))));
            case.fields.sort_by_key(|field| field.0);
            case.fields.dedup_by_key(|field| field.0);
            case.decision =
                self.knowing(Step { place, key: Some(case.key), first_field: Some(case.first_field) }, rows)?;
            decided.push(case);
        }
        let default = match unlisted {
            Some(key) => {
                let step = Step { place, key: key.filter(|_| !has_ranges), first_field: None };
                Some(Box::new(self.knowing(step, others)?))
            }
            None => None,
        };
        Some(Decision::Switch(place, decided, default))
    }

    fn knowing(&mut self, step: Step<'a>, rows: Vec<Row<'a>>) -> Option<Decision<'a>> {
        self.path.push(step);
        let decision = self.decide(rows);
        self.path.pop();
        decision
    }
}
