//! The lines along which a grid of heights has one value, by marching squares.

use std::collections::BTreeMap;

use super::canvas::Place;

/// Heights at the crossings of a grid. NaN stands for none.
pub(super) struct Heights<'a> {
    pub across: &'a [f64],
    pub up: &'a [f64],
    /// By column, and then by row.
    pub values: &'a [Vec<f64>],
}

/// A crossing of the grid. A border without heights lies around it, so that every line closes.
type Node = (usize, usize);

/// A point of a ring, and whether it lies at the edge of the known heights rather than at the level.
pub(super) type Vertex = (Place, bool);

impl Heights<'_> {
    /// The rings around all that is at least as high as `level`.
    pub(super) fn rings(&self, level: f64) -> Vec<Vec<Vertex>> {
        // For each side of a square at which a line enters: the side at which it leaves. A side is
        // named by its high node and then its low one.
        let mut exits = BTreeMap::new();
        for column in 0..=self.across.len() {
            for row in 0..=self.up.len() {
                let corners =
                    [(column, row), (column + 1, row), (column + 1, row + 1), (column, row + 1)];
                let heights = corners.map(|node| self.height(node));
                let is_high = |corner: usize| heights[corner % 4] >= level;
                // At a saddle, the middle decides whether the two high corners are joined.
                let is_joined = heights.iter().map(|height| height / 4.0).sum::<f64>() >= level;
                for entry in (0..4).filter(|&corner| is_high(corner) && !is_high(corner + 1)) {
                    let mut exit_sides =
                        (entry + 1..entry + 4).filter(|&side| !is_high(side) && is_high(side + 1));
                    let exit = if is_joined { exit_sides.next() } else { exit_sides.next_back() };
                    let side = |high: usize, low: usize| (corners[high % 4], corners[low % 4]);
                    exits.extend(exit.map(|exit| (side(entry, entry + 1), side(exit + 1, exit))));
                }
            }
        }
        let mut rings = Vec::new();
        while let Some((first, mut side)) = exits.pop_first() {
            let mut ring = vec![self.crossing(first, level)];
            while let Some(next) = exits.remove(&side) {
                ring.push(self.crossing(side, level));
                side = next;
            }
            ring.push(ring[0]);
            rings.push(ring);
        }
        rings
    }

    fn height(&self, (column, row): Node) -> f64 {
        let value =
            self.values.get(column.wrapping_sub(1)).and_then(|rows| rows.get(row.wrapping_sub(1)));
        value.copied().unwrap_or(f64::NAN)
    }

    fn crossing(&self, (high, low): (Node, Node), level: f64) -> Vertex {
        let place = |(column, row): Node| (self.across[column - 1], self.up[row - 1]);
        let (top, bottom) = (self.height(high), self.height(low));
        if bottom.is_nan() {
            return (place(high), true);
        }
        let (from, to) = (place(high), place(low));
        let share = (top / 2.0 - level / 2.0) / (top / 2.0 - bottom / 2.0);
        ((from.0 + share * (to.0 - from.0), from.1 + share * (to.1 - from.1)), false)
    }
}
