//! Points of three or more goals in a k-d tree, whose nodes know their points' least scores.

use super::order;
use crate::reduce::Exact;

/// The most points of a node that is not halved.
const LEAF: usize = 8;

#[derive(Clone, Debug)]
pub(super) struct Boxes {
    goals: usize,
    /// The points' scores, in an order in which each node has a run of them.
    scores: Vec<Exact>,
    /// The least scores of each node. The halves of node `n` are `2n + 1` and `2n + 2`.
    corners: Vec<Exact>,
}

impl Boxes {
    pub(super) fn new(scores: &[Exact], goals: usize) -> Boxes {
        let mut points: Vec<&[Exact]> = scores.chunks(goals).collect();
        let nodes = 2 * points.len().div_ceil(LEAF).next_power_of_two();
        let mut boxes =
            Boxes { goals, scores: Vec::new(), corners: vec![Exact::NAN; nodes * goals] };
        boxes.arrange(0, &mut points);
        Boxes { scores: points.concat(), ..boxes }
    }

    /// Whether one of the points beats a point with these scores.
    pub(super) fn beats(&self, point: &[Exact]) -> bool {
        self.search(0, &self.scores, point)
    }

    fn arrange(&mut self, node: usize, points: &mut [&[Exact]]) {
        let goals = self.goals;
        if points.len() > LEAF {
            let (goal, middle) = ((node + 1).ilog2() as usize % goals, points.len() / 2);
            points.select_nth_unstable_by(middle, |a, b| order(&a[goal..], &b[goal..]));
            let (lower, upper) = points.split_at_mut(middle);
            self.arrange(2 * node + 1, lower);
            self.arrange(2 * node + 2, upper);
        }
        let less = |a: Exact, b: Exact| if b < a { b } else { a };
        for goal in 0..goals {
            let of_half = |half: usize| self.corners[(2 * node + half) * goals + goal];
            self.corners[node * goals + goal] = match points.len() > LEAF {
                true => less(of_half(1), of_half(2)),
                false => points.iter().map(|it| it[goal]).reduce(less).unwrap_or(Exact::NAN),
            };
        }
    }

    fn search(&self, node: usize, scores: &[Exact], point: &[Exact]) -> bool {
        let beats = |own: &[Exact]| own.iter().zip(point).all(|(a, b)| a <= b) && own != point;
        if !beats(&self.corners[node * self.goals..][..self.goals]) {
            return false;
        }
        let count = scores.len() / self.goals;
        if count <= LEAF {
            return scores.chunks(self.goals).any(beats);
        }
        let (lower, upper) = scores.split_at(count / 2 * self.goals);
        self.search(2 * node + 1, lower, point) || self.search(2 * node + 2, upper, point)
    }
}
