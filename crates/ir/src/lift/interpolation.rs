//! Lifts `interp`. A short table is searched and read by selects. A long constant one gets a guide
//! to its pieces and their coefficients while lifting, so that a row takes four or five loads.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::symbolic::Elements;
use super::walk::{Step, Walk};
use super::{Lifter, Symbolic};
use crate::kernel::{Binary, Comparison, Kind, Op, Shift, Table, Traced, Unary, Val};
use crate::methods::{Curve, Reader, WINDOW};
use crate::tree::NodeId;

/// Selecting among up to so many constants is faster than loading one.
const MOST_SELECTED: usize = 10;
/// The most values that are not constants in a table.
const MOST_COMPUTED: usize = 4096;
/// A guide has so many buckets for each knot, unless the knots are evenly spaced.
const BUCKETS_PER_KNOT: usize = 4;

/// What has been laid out for earlier calls, since an unrolled loop repeats them.
#[derive(Default)]
pub(super) struct Interpolations {
    grids: FxHashMap<Elements, Grid>,
    guides: FxHashMap<Table, Rc<Guide>>,
    coefficients: FxHashMap<(Table, Table, Curve), [Source; 4]>,
}

/// The numbers of a list, or of a list of lists, in row-major order.
#[derive(Clone)]
struct Grid {
    source: Source,
    lengths: Vec<Val>,
}

#[derive(Clone)]
enum Source {
    Values(Rc<[Val]>),
    Constants(Table, Rc<[f64]>),
    /// An input array, from this offset on.
    Array(Table, Val),
}

/// Divides the range of some constant knots into buckets of one width.
struct Guide {
    origin: f64,
    scale: f64,
    buckets: usize,
    /// For each bucket, the last knot in an earlier one. Without it, each knot has its own bucket.
    starts: Option<Table>,
    /// The most knots in one bucket.
    crowd: usize,
    /// The knots, and NaNs for a search that runs past them.
    knots: Table,
}

impl<E> Walk<'_, E> {
    pub(super) fn interpolate(
        &mut self,
        id: NodeId,
        curve: Curve,
        arguments: &[Symbolic],
    ) -> Step<Val> {
        let rank = arguments.len() / 2;
        let values = self.grid(id, &arguments[2 * rank], rank)?;
        let mut axes = Vec::new();
        for (axis, &length) in values.lengths.iter().enumerate() {
            let x = Reader::number(self, &arguments[axis])
                .ok_or_else(|| self.decline(id, "it is not always a number"))?;
            let knots = self.grid(id, &arguments[rank + axis], 1)?;
            let fits = self.lifter.compare(Comparison::Eq, knots.lengths[0], length);
            self.lifter.bail_unless(fits);
            axes.push((x, self.find_piece(id, &knots, x)?, knots));
        }
        let (x, piece, knots) = &axes[0];
        if let Some(sources) = (rank == 1).then(|| self.pieces(curve, knots, &values)).flatten() {
            let coefficients = sources
                .map(|source| self.lifter.read(&Grid { source, lengths: Vec::new() }, *piece));
            let knot = self.lifter.read(knots, *piece);
            return Ok(self
                .lifter
                .traced((*x, [[knot; 4], coefficients]), |x, [knots, coefficients]| {
                    curve.value(x, knots[0], coefficients)
                }));
        }
        let lifter = &mut self.lifter;
        let window = |lifter: &mut Lifter, (_, piece, knots): &(Val, Val, Grid)| {
            lifter.window(*piece, knots.lengths[0])
        };
        let along = |lifter: &mut Lifter, axis: &(Val, Val, Grid), values: [Val; 4]| {
            let knots = window(lifter, axis).map(|position| lifter.read(&axis.2, position));
            lifter.traced((axis.0, [knots, values]), |x, [knots, values]| {
                curve.through(x, knots, values)
            })
        };
        let heights = window(lifter, &axes[0]).map(|row| match axes.get(1) {
            None => lifter.read(&values, row),
            Some(inner) => {
                let start = lifter.mul(row, values.lengths[1]);
                let heights = window(lifter, inner).map(|column| {
                    let position = lifter.add(start, column);
                    lifter.read(&values, position)
                });
                along(lifter, inner, heights)
            }
        });
        Ok(along(lifter, &axes[0], heights))
    }

    /// Each coefficient of all pieces, if the table is constant.
    fn pieces(&mut self, curve: Curve, knots: &Grid, values: &Grid) -> Option<[Source; 4]> {
        match (&knots.source, &values.source) {
            _ if knots.lengths != values.lengths => None,
            (Source::Constants(of_knots, xs), Source::Constants(of_values, ys)) => {
                let known = self.interpolations.coefficients.entry((
                    of_knots.clone(),
                    of_values.clone(),
                    curve,
                ));
                Some(
                    known
                        .or_insert_with(|| {
                            coefficients(curve, xs, ys).map(|all| self.lifter.constants(all))
                        })
                        .clone(),
                )
            }
            (Source::Values(xs), Source::Values(ys)) => {
                let [xs, ys] = [xs, ys].map(|vals| self.lifter.floats_of(vals));
                Some(coefficients(curve, &xs?, &ys?).map(|all| self.lifter.constants(all)))
            }
            _ => None,
        }
    }

    fn grid(&mut self, id: NodeId, value: &Symbolic, rank: usize) -> Step<Grid> {
        let contents = self.contents(id, value)?;
        let grid = match &contents {
            Symbolic::Array(view) => Some(Grid {
                source: Source::Array(view.table.clone(), view.offset),
                lengths: view.lengths.to_vec(),
            }),
            // The rows of a matrix may have been written to since it was laid out.
            Symbolic::List(all) if rank == 1 || !self.may_write => {
                match self.interpolations.grids.get(all) {
                    Some(grid) => Some(grid.clone()),
                    None => self.lay_out_grid(id, value)?.inspect(|grid| {
                        // Constants alone are sure to mean the same on another path.
                        if matches!(grid.source, Source::Constants(..)) {
                            self.interpolations.grids.insert(all.clone(), grid.clone());
                        }
                    }),
                }
            }
            _ => self.lay_out_grid(id, value)?,
        };
        let reason =
            "its table is not always a list of known numbers, of the shape that it must have";
        grid.filter(|grid| grid.lengths.len() == rank).ok_or_else(|| self.decline(id, reason))
    }

    fn lay_out_grid(&mut self, id: NodeId, value: &Symbolic) -> Step<Option<Grid>> {
        let laid_out = match value {
            Symbolic::Range(..) => self.numbers(value).map(|vals| (vec![vals.len()], vals)),
            _ => self.rectangular(value, usize::MAX).and_then(|(shape, numbers)| {
                let floats =
                    numbers.into_iter().map(|it| Reader::number(self, &Symbolic::Number(it)));
                Some((shape, floats.collect::<Option<Vec<_>>>()?))
            }),
        };
        let Some((shape, vals)) = laid_out.filter(|it| !it.1.is_empty()) else { return Ok(None) };
        self.count_elements(id, vals.len())?;
        let source = match self.lifter.floats_of(&vals) {
            Some(all) => self.lifter.constants(all),
            None if vals.len() > MOST_COMPUTED => return Ok(None),
            None => Source::Values(vals.into()),
        };
        Ok(Some(Grid {
            source,
            lengths: shape.into_iter().map(|it| self.lifter.int(it as i64)).collect(),
        }))
    }

    /// The position of the last knot that is not beyond `x`, or else 0. Bails unless the knots are
    /// finite and in order.
    fn find_piece(&mut self, id: NodeId, knots: &Grid, x: Val) -> Step<Val> {
        let (lifter, length) = (&mut self.lifter, knots.lengths[0]);
        let (zero, one) = (lifter.int(0), lifter.int(1));
        let (last, has_knots) =
            (lifter.sub(length, one), lifter.compare(Comparison::Lt, zero, length));
        lifter.bail_unless(has_knots);
        for end in [zero, last] {
            let knot = lifter.read(knots, end);
            let is_finite = lifter.is_finite(knot);
            lifter.bail_unless(is_finite);
        }
        match &knots.source {
            Source::Values(vals) => Ok((1..vals.len()).fold(zero, |earlier, at| {
                let is_ordered = lifter.compare(Comparison::Le, vals[at - 1], vals[at]);
                lifter.bail_unless(is_ordered);
                let (is_reached, position) =
                    (lifter.compare(Comparison::Le, vals[at], x), lifter.int(at as i64));
                lifter.select(is_reached, position, earlier)
            })),
            Source::Constants(table, all) => {
                if !self.interpolations.guides.contains_key(table) && all.is_sorted() {
                    self.interpolations.guides.insert(table.clone(), Guide::of(all).into());
                }
                let guide = self.interpolations.guides.get(table).cloned();
                let guide = guide.ok_or_else(|| self.decline(id, "its knots are not in order"))?;
                Ok(guide.find(&mut self.lifter, x))
            }
            Source::Array(..) => {
                let is_ordered = lifter.is_ordered(knots, last);
                lifter.bail_unless(is_ordered);
                Ok(lifter.search(knots, last, x))
            }
        }
    }
}

fn float_table(floats: impl IntoIterator<Item = f64>) -> Table {
    Table::new(Kind::Float, floats.into_iter().map(f64::to_bits))
}

/// A list for each coefficient, with an element for each piece.
fn coefficients(curve: Curve, knots: &[f64], values: &[f64]) -> [Rc<[f64]>; 4] {
    let window = |of: &[f64], piece: usize| {
        WINDOW.map(|offset| of[piece.saturating_add_signed(offset as isize).min(of.len() - 1)])
    };
    let all = Vec::from_iter(
        (0..knots.len()).map(|at| curve.coefficients(window(knots, at), window(values, at))),
    );
    std::array::from_fn(|power| all.iter().map(|piece| piece[power]).collect())
}

impl Guide {
    fn of(knots: &[f64]) -> Guide {
        let (first, span) = (knots[0], knots[knots.len() - 1] - knots[0]);
        let with = |buckets: usize| {
            let scale = ((buckets - 1) as f64 / span).min(f64::MAX);
            let padding = std::iter::repeat_n(f64::NAN, knots.len());
            let knots = float_table(knots.iter().copied().chain(padding));
            Guide {
                origin: first - 0.5 * span / (buckets - 1) as f64,
                scale,
                buckets,
                starts: None,
                crowd: 1,
                knots,
            }
        };
        let even = with(knots.len());
        if knots.iter().enumerate().all(|(at, &knot)| even.bucket(knot) == at) {
            return even;
        }
        let guide = with(BUCKETS_PER_KNOT * knots.len());
        let mut counts = vec![0; guide.buckets];
        knots.iter().for_each(|&knot| counts[guide.bucket(knot)] += 1);
        let starts = counts.iter().scan(0, |earlier, count| {
            Some(std::mem::replace(earlier, *earlier + count).max(1) as u64 - 1)
        });
        let (starts, crowd) =
            (Some(Table::new(Kind::Int, starts)), counts.iter().copied().max().unwrap_or(1));
        Guide { starts, crowd, ..guide }
    }

    /// It never falls as `x` grows, and rounds as [`Lifter::bucket`] does.
    fn bucket(&self, x: f64) -> usize {
        (((x - self.origin) * self.scale) as usize).min(self.buckets - 1)
    }

    fn find(&self, lifter: &mut Lifter, x: Val) -> Val {
        let [origin, scale, last] =
            [self.origin, self.scale, (self.buckets - 1) as f64].map(|it| lifter.float(it));
        let bucket = lifter.bucket(x, [origin, scale, last]);
        let Some(starts) = &self.starts else {
            let (knot, zero, one) =
                (lifter.push(Op::Gather(self.knots.clone(), bucket)), lifter.int(0), lifter.int(1));
            let (is_reached, earlier) =
                (lifter.compare(Comparison::Le, knot, x), lifter.sub(bucket, one));
            let earlier = lifter.binary(Binary::Greater, earlier, zero);
            return lifter.select(is_reached, bucket, earlier);
        };
        let start = lifter.push(Op::Gather(starts.clone(), bucket));
        (0..=self.crowd.ilog2()).rev().fold(start, |position, power| {
            let step = lifter.int(1 << power);
            let further = lifter.add(position, step);
            let knot = lifter.push(Op::Gather(self.knots.clone(), further));
            let is_reached = lifter.compare(Comparison::Le, knot, x);
            lifter.select(is_reached, further, position)
        })
    }
}

impl Lifter {
    /// Runs arithmetic that is written over [`Real`](crate::methods::Real), on a number and two windows.
    fn traced(
        &mut self,
        (x, windows): (Val, [[Val; 4]; 2]),
        run: impl for<'a> FnOnce(Traced<'a>, [[Traced<'a>; 4]; 2]) -> Traced<'a>,
    ) -> Val {
        let builder = RefCell::new(std::mem::take(&mut **self));
        let traced = |val| Traced { builder: &builder, val };
        let result = run(traced(x), windows.map(|window| window.map(traced))).val;
        **self = builder.into_inner();
        result
    }

    fn floats_of(&self, vals: &[Val]) -> Option<Rc<[f64]>> {
        vals.iter().map(|&val| self.constant(val).map(f64::from_bits)).collect()
    }

    fn constants(&mut self, all: Rc<[f64]>) -> Source {
        match all.len() <= MOST_SELECTED {
            true => Source::Values(all.iter().map(|&it| self.float(it)).collect()),
            false => Source::Constants(float_table(all.iter().copied()), all),
        }
    }

    fn read(&mut self, grid: &Grid, position: Val) -> Val {
        let (table, position) = match &grid.source {
            Source::Values(vals) => {
                return (1..vals.len()).fold(vals[0], |earlier, at| {
                    let is_this = self.compare_to(Comparison::Eq, position, at as i32);
                    self.select(is_this, vals[at], earlier)
                });
            }
            Source::Constants(table, _) => (table, position),
            Source::Array(table, offset) => (table, self.add(*offset, position)),
        };
        let element = self.push(Op::Gather(table.clone(), position));
        self.as_float(element)
    }

    fn window(&mut self, piece: Val, length: Val) -> [Val; 4] {
        let (zero, one) = (self.int(0), self.int(1));
        let last = self.sub(length, one);
        WINDOW.map(|offset| {
            let shift = self.int(offset);
            let position = self.add(piece, shift);
            match offset {
                ..0 => self.binary(Binary::Greater, position, zero),
                0 => piece,
                _ => self.binary(Binary::Lesser, position, last),
            }
        })
    }

    /// The whole part of `(x - origin) * scale`, within 0 and `last`. NaN gives 0.
    fn bucket(&mut self, x: Val, [origin, scale, last]: [Val; 3]) -> Val {
        let (distance, zero) = (self.sub(x, origin), self.float(0.0));
        let scaled = self.mul(distance, scale);
        let scaled = self.binary(Binary::Greater, scaled, zero);
        let scaled = self.binary(Binary::Lesser, scaled, last);
        self.unary(Unary::FloatToInt, scaled)
    }

    /// The loop depends on the array alone, so it runs once for all rows that share that.
    fn is_ordered(&mut self, knots: &Grid, last: Val) -> Val {
        let (mut open, always, zero, one) =
            (self.open_loop(), self.bool(true), self.int(0), self.int(1));
        let position = self.carry(&mut open, zero);
        let next = self.add(position, one);
        let [later, has_more] =
            [self.binary(Binary::Lesser, next, last), self.compare(Comparison::Lt, next, last)];
        let [knot, later] = [position, later].map(|at| self.read(knots, at));
        let is_ordered = self.compare(Comparison::Le, knot, later);
        let goes_on = self.and(is_ordered, has_more);
        self.close_loop(&open, [always, goes_on], &[next], &[is_ordered])[0]
    }

    /// Guesses the piece as if the knots were evenly spaced, and bisects where that is wrong.
    fn search(&mut self, knots: &Grid, last: Val, x: Val) -> Val {
        let (zero, one) = (self.int(0), self.int(1));
        let ([first, end], pieces) =
            ([zero, last].map(|at| self.read(knots, at)), self.as_float(last));
        let span = self.sub(end, first);
        let scale = self.div(pieces, span);
        let guess = self.bucket(x, [first, scale, pieces]);
        let [_, _, after, _] = self.window(guess, knots.lengths[0]);
        let [left, right] = [guess, after].map(|at| self.read(knots, at));
        let [is_late, is_reached] =
            [self.compare(Comparison::Lt, x, left), self.compare(Comparison::Le, right, x)];
        let [has_earlier, has_later] =
            [(zero, guess), (guess, last)].map(|it| self.compare(Comparison::Lt, it.0, it.1));
        let [is_late, is_early] = [self.and(is_late, has_earlier), self.and(is_reached, has_later)];
        let is_wrong = self.or(is_late, is_early);
        let start =
            [self.select(is_wrong, zero, guess), self.select(is_wrong, knots.lengths[0], one)];

        let (mut open, always) = (self.open_loop(), self.bool(true));
        open.expect(Some(8));
        let [position, count] = start.map(|initial| self.carry(&mut open, initial));
        let (goes_on, half) = (
            self.compare(Comparison::Lt, one, count),
            self.push(Op::Shift(Shift::Right, count, 1)),
        );
        let middle = self.add(position, half);
        let knot = self.read(knots, middle);
        let is_reached = self.compare(Comparison::Le, knot, x);
        let next = [self.select(is_reached, middle, position), self.sub(count, half)];
        self.close_loop(&open, [always, goes_on], &next, &[position])[0]
    }
}
