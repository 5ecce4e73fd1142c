//! The points of a scatter plot, in bounded memory.
//!
//! Beyond a few thousand, only the first point in each cell of a grid is kept, so no outlier is lost.
//! The cells are powers of two wide, and their size follows from the range of all points. Each cell
//! therefore lies within one of any coarser grid, and the result does not depend on how points are
//! split among threads.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// The most series that are told apart by name, and the most names along the x axis.
pub const MOST_SERIES: usize = 24;
pub const MOST_NAMES: usize = 100;
/// Up to this many points, all are kept.
const ALL_KEPT: u64 = 5000;
/// The most cells across the range. There are at least half as many.
const MOST_CELLS: f64 = 320.0;

/// One point. A text stands as a code that is made from it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Dot {
    /// Its number in the sweep.
    pub index: u64,
    /// Its place across.
    pub x: f64,
    /// Its place upwards.
    pub y: f64,
    /// Its series.
    pub series: f64,
}

/// The distinct values of a quantity, as long as they are few.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Names {
    /// By its code's bits: the first point that has it, and its text.
    known: FxHashMap<u64, (u64, String)>,
    are_too_many: bool,
}

impl Names {
    fn add(&mut self, code: u64, first: u64, most: usize, name: impl FnOnce() -> String) {
        if !self.are_too_many {
            let known = self.known.entry(code).or_insert_with(|| (first, name()));
            known.0 = known.0.min(first);
            self.give_up_if(self.known.len() > most);
        }
    }

    fn merge(&mut self, other: Names, most: usize) {
        self.give_up_if(other.are_too_many);
        other
            .known
            .into_iter()
            .for_each(|(code, (first, name))| self.add(code, first, most, || name));
    }

    fn give_up_if(&mut self, are_too_many: bool) {
        if are_too_many {
            *self = Names { are_too_many, ..Names::default() };
        }
    }

    fn in_order(&self) -> Option<Vec<(f64, String)>> {
        let mut known = Vec::from_iter(&self.known);
        known.sort_by_key(|(_, (first, _))| *first);
        let named =
            known.into_iter().map(|(code, (_, name))| (f64::from_bits(*code), name.clone()));
        (!self.are_too_many).then(|| named.collect())
    }
}

/// How points are put into cells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Grid {
    keeps_all: bool,
    keeps_series: bool,
    /// For x and y: the cells in one unit, or none for texts.
    density: [Option<f64>; 2],
}

/// The kept points of a range of a sweep.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cloud {
    is_log: [bool; 2],
    has_text_x: bool,
    count: u64,
    /// For x and y, as logarithms if they are shown so.
    ranges: [(f64, f64); 2],
    x_names: Names,
    series_names: Names,
    grid: Grid,
    cells: FxHashMap<[u64; 3], Dot>,
}

impl Cloud {
    /// An empty cloud.
    pub fn new(is_log: [bool; 2], has_text_x: bool) -> Cloud {
        let (x_names, series_names, grid, cells) = Default::default();
        let (count, ranges) = (0, [(f64::MAX, f64::MIN); 2]);
        Cloud { is_log, has_text_x, count, ranges, x_names, series_names, grid, cells }
    }

    /// Adds the points that have a place. `names` gives the texts of a point's x and its series.
    pub fn push(&mut self, dots: impl Iterator<Item = Dot>, names: impl Fn(u64) -> [String; 2]) {
        let spaced = dots.map(|dot| (dot, self.spaced(&dot)));
        let dots = Vec::from_iter(spaced.filter(|(_, [x, y])| x.is_finite() && y.is_finite()));
        self.count += dots.len() as u64;
        let mut last_series = None;
        for (dot, place) in &dots {
            self.widen(place.map(|value| (value, value)));
            let (index, series) = (dot.index, dot.series.to_bits());
            if self.has_text_x {
                self.x_names.add(dot.x.to_bits(), index, MOST_NAMES, || names(index)[0].clone());
            }
            if last_series.replace(series) != Some(series) {
                self.series_names.add(series, index, MOST_SERIES, || names(index)[1].clone());
            }
        }
        self.fit();
        dots.into_iter().for_each(|(dot, place)| self.insert(dot, place));
    }

    /// Adds other points.
    pub fn merge(&mut self, other: Cloud) {
        self.count += other.count;
        self.widen(other.ranges);
        self.x_names.merge(other.x_names, MOST_NAMES);
        self.series_names.merge(other.series_names, MOST_SERIES);
        self.fit();
        other.cells.into_values().for_each(|dot| self.insert(dot, self.spaced(&dot)));
    }

    /// The kept points, in the sweep's order.
    pub fn dots(&self) -> Vec<Dot> {
        let mut dots = Vec::from_iter(self.cells.values().copied());
        dots.sort_by_key(|dot| dot.index);
        dots
    }

    /// The code and the text of each x, in the order of their first points, unless they are too many.
    pub fn x_names(&self) -> Option<Vec<(f64, String)>> {
        self.x_names.in_order()
    }

    /// Likewise for the series.
    pub fn series_names(&self) -> Option<Vec<(f64, String)>> {
        self.series_names.in_order()
    }

    fn spaced(&self, dot: &Dot) -> [f64; 2] {
        let spaced = |value: f64, is_log| if is_log { libm::log10(value) } else { value };
        [spaced(dot.x, self.is_log[0] && !self.has_text_x), spaced(dot.y, self.is_log[1])]
    }

    fn widen(&mut self, ranges: [(f64, f64); 2]) {
        for (own, (low, high)) in self.ranges.iter_mut().zip(ranges) {
            *own = (own.0.min(low), own.1.max(high));
        }
    }

    /// Moves the points to the grid that suits all points so far.
    fn fit(&mut self) {
        // Each series has cells of its own, so many get larger ones.
        let has_many = self.series_names.known.len() > 3 || self.series_names.are_too_many;
        let cells = if has_many { MOST_CELLS / 2.0 } else { MOST_CELLS };
        let density = |(low, high): (f64, f64)| {
            let width = (high / cells - low / cells).max(1e-300);
            Some(libm::scalbn(1.0, -libm::ilogb(width) - 1))
        };
        let mut density = self.ranges.map(density);
        if self.has_text_x {
            density[0] = self.x_names.are_too_many.then_some(0.0);
        }
        let keeps_all = self.count <= ALL_KEPT;
        let grid = Grid { keeps_all, keeps_series: !self.series_names.are_too_many, density };
        if std::mem::replace(&mut self.grid, grid) != grid && !keeps_all {
            let dots = std::mem::take(&mut self.cells);
            dots.into_values().for_each(|dot| self.insert(dot, self.spaced(&dot)));
        }
    }

    fn insert(&mut self, dot: Dot, place: [f64; 2]) {
        let Grid { keeps_all, keeps_series, density } = self.grid;
        let along = |side: usize| {
            let cell = density[side].map_or(place[side], |density| (place[side] * density).floor());
            // The hasher does poorly on the many zeros at the end of a whole float.
            (cell + 0.0).to_bits().swap_bytes()
        };
        let cell = match keeps_all {
            true => [dot.index, 0, 0],
            false => [along(0), along(1), if keeps_series { dot.series.to_bits() } else { 0 }],
        };
        let kept = self.cells.entry(cell).or_insert(dot);
        if dot.index < kept.index {
            *kept = dot;
        }
    }
}
