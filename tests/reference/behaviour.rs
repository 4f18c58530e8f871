//! What a run shows to the outside, and when two runs count as the same.

use std::collections::HashSet;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    Value(String),
    Exception(String),
    Fault(String),
    ResumedTwice,
    Exit(i64),
}

/// The output of the `cancel` clauses of a dropped resumption. The language leaves their moment open, between
/// the capture and the loss of the last reference. Both bounds count the fixed writes that come before.
#[derive(Clone, Debug)]
pub struct Floating {
    pub writes: Vec<String>,
    pub earliest: usize,
    pub latest: usize,
}

/// All that a program may write.
#[derive(Clone, Debug, Default)]
pub struct Output {
    pub fixed: Vec<String>,
    pub floating: Vec<Floating>,
}

impl Output {
    /// Whether `writes` has every write once, each sequence in its order and within its bounds.
    pub fn allows(&self, writes: &[String]) -> bool {
        let floating: usize = self.floating.iter().map(|floating| floating.writes.len()).sum();
        writes.len() == self.fixed.len() + floating
            && self.interleaves(writes, 0, &mut vec![0; self.floating.len()], &mut HashSet::new())
    }

    fn interleaves(
        &self,
        writes: &[String],
        fixed: usize,
        done: &mut Vec<usize>,
        failed: &mut HashSet<(usize, Vec<usize>)>,
    ) -> bool {
        let Some((next, rest)) = writes.split_first() else { return true };
        let is_overdue =
            |(floating, &done): (&Floating, &usize)| done < floating.writes.len() && floating.latest <= fixed;
        if self.fixed.get(fixed) == Some(next)
            && !self.floating.iter().zip(done.iter()).any(is_overdue)
            && self.interleaves(rest, fixed + 1, done, failed)
        {
            return true;
        }
        // Of sequences with the same writes left, the one that is due first is never the worse choice.
        let mut tried: Vec<&[String]> = Vec::new();
        for (index, floating) in self.floating.iter().enumerate() {
            let left = &floating.writes[done[index]..];
            if left.first() != Some(next) || floating.earliest > fixed || tried.contains(&left) {
                continue;
            }
            tried.push(left);
            done[index] += 1;
            if failed.insert((fixed, done.clone())) && self.interleaves(rest, fixed, done, failed) {
                return true;
            }
            done[index] -= 1;
        }
        false
    }
}

pub fn allows_only_the_stated_freedom() {
    let writes = |text: &str| text.chars().map(String::from).collect::<Vec<_>>();
    let floating = vec![Floating { writes: writes("xy"), earliest: 1, latest: 2 }];
    let output = Output { fixed: writes("abc"), floating };
    for allowed in ["axybc", "axbyc", "abxyc"] {
        assert!(output.allows(&writes(allowed)), "{allowed}");
    }
    for refused in ["xaybc", "abxcy", "abcxy", "ayxbc", "abc", "axxybc", "baxyc", "axxbc"] {
        assert!(!output.allows(&writes(refused)), "{refused}");
    }
}
