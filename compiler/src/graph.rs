//! Algorithms on directed graphs whose nodes are numbers. None of them recurses.

use hashbrown::HashMap;

/// The strongly connected components of what `roots` reach. Each comes after all that it refers to, and
/// otherwise they are in the order of the roots.
pub fn components(
    roots: impl IntoIterator<Item = u32>,
    mut successors: impl FnMut(u32) -> Vec<u32>,
) -> Vec<Vec<u32>> {
    const FINISHED: usize = usize::MAX;
    // Tarjan's algorithm, with a node's place on `open` as its number.
    let mut places: HashMap<u32, usize> = HashMap::new();
    let (mut open, mut result) = (Vec::new(), Vec::new());
    let mut path: Vec<(usize, usize, std::vec::IntoIter<u32>)> = Vec::new();
    let mut roots = roots.into_iter();
    loop {
        let next = match path.last_mut() {
            Some((_, _, remaining)) => remaining.next(),
            None => roots.next(),
        };
        let reached = match next {
            Some(node) => match places.get(&node) {
                Some(&place) => place,
                None => {
                    places.insert(node, open.len());
                    path.push((open.len(), open.len(), successors(node).into_iter()));
                    open.push(node);
                    continue;
                }
            },
            None => {
                let Some((place, lowest, _)) = path.pop() else { return result };
                if lowest == place {
                    let component = open.split_off(place);
                    places.extend(component.iter().map(|&node| (node, FINISHED)));
                    result.push(component);
                }
                lowest
            }
        };
        if let Some((_, lowest, _)) = path.last_mut() {
            *lowest = reached.min(*lowest);
        }
    }
}

/// A shortest path of at least one step from `start` to a node that is wanted, with both ends.
pub fn shortest_path(
    start: u32,
    mut successors: impl FnMut(u32) -> Vec<u32>,
    is_wanted: impl Fn(u32) -> bool,
) -> Option<Vec<u32>> {
    let mut came_from = HashMap::new();
    let mut queue = std::collections::VecDeque::from([start]);
    while let Some(node) = queue.pop_front() {
        for next in successors(node) {
            if is_wanted(next) {
                let mut path: Vec<_> =
                    std::iter::successors(Some(node), |node| came_from.get(node).copied()).collect();
                path.reverse();
                path.push(next);
                return Some(path);
            }
            if next != start && came_from.try_insert(next, node).is_ok() {
                queue.push_back(next);
            }
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    fn successors(node: u32) -> Vec<u32> {
        [&[1, 4][..], &[2], &[1, 3], &[], &[3, 0]][node as usize].to_vec()
    }

    #[test]
    fn components_come_after_what_they_refer_to() {
        assert_eq!(components([0, 3], successors), [vec![3], vec![1, 2], vec![0, 4]]);
    }

    #[test]
    fn a_path_may_be_a_cycle() {
        assert_eq!(shortest_path(0, successors, |node| node == 0), Some(vec![0, 4, 0]));
        assert_eq!(shortest_path(1, successors, |node| node == 0), None);
    }
}
