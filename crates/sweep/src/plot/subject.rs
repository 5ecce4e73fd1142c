//! Settles what a picture shows, and so what a run must gather for it.

use exlift::Type;
use exlift_table::{Kind, Time};

use super::ruler::Scale;
use super::{Chart, MOST_PANELS, Picture, names_of};
use crate::design::{Axis, Spec};
use crate::plan::Pick;
use crate::reduce::{Bins, MOST_SERIES};
use crate::{Cell, Error, Plan};

/// The most bins along a line, along each side of a map, and of curves in a family.
const LINE_BINS: u64 = 1000;
const MAP_BINS: u64 = 160;
const MOST_CURVES: u64 = 100;

/// What the panels of a picture are drawn from.
#[derive(Default)]
pub(crate) enum Subject {
    /// There is no picture, or the report holds all that it shows: indices, or a table of groups.
    #[default]
    Report,
    /// The distribution of each output.
    Spread,
    /// Each output along one axis, with a curve for each value of a second.
    Curves(Vec<PlotAxis>),
    /// Each output over two axes.
    Map(Vec<PlotAxis>),
    Scatter(Box<Scatter>),
}

/// A varied name, as an axis of a chart.
#[derive(Clone, Debug)]
pub(crate) struct PlotAxis {
    pub name: String,
    pub axis: Axis,
    /// The bins that its values are gathered in.
    pub bins: Bins,
}

/// Any columns against any other.
pub(crate) struct Scatter {
    pub x: Quantity,
    pub ys: Vec<Quantity>,
    pub series: Option<Quantity>,
    pub is_log: [bool; 2],
    pub has_lines: bool,
    /// Whether a line goes from left to right, and not in the order of the points.
    pub is_sorted: bool,
}

/// An input, a column of the table or an output.
pub(crate) struct Quantity {
    pub name: String,
    pub pick: Pick,
    pub is_text: bool,
    pub is_date: bool,
}

impl Subject {
    /// The axes over which the outputs' envelopes are gathered.
    pub(crate) fn axes(&self) -> &[PlotAxis] {
        if let Subject::Curves(axes) | Subject::Map(axes) = self { axes } else { &[] }
    }

    pub(crate) fn scatter(&self) -> Option<&Scatter> {
        if let Subject::Scatter(scatter) = self { Some(scatter) } else { None }
    }

    /// The columns whose cells it needs at every point.
    pub(crate) fn picks(&self) -> impl Iterator<Item = Pick> {
        let all =
            self.scatter().into_iter().flat_map(|it| it.ys.iter().chain([&it.x]).chain(&it.series));
        all.map(|quantity| quantity.pick)
    }
}

impl PlotAxis {
    /// Its scale, and where the middle of each bin lies. Listed numbers may be put `in_slots`, as texts are.
    pub(super) fn values(&self, is_log: bool, in_slots: bool) -> (Scale, Vec<f64>) {
        let ends = |bin| [self.bins.first_position(bin), self.bins.first_position(bin + 1) - 1];
        let cells: Vec<[Cell; 2]> =
            (0..self.bins.count).map(|bin| ends(bin).map(|at| self.axis.cell(at))).collect();
        let scale = match &self.axis {
            _ if !matches!(cells[0][0], Cell::Int(_) | Cell::Float(_)) || in_slots && !is_log => {
                let names = names_of(&Vec::from_iter(cells.into_iter().map(|[first, _]| first)));
                return (
                    Scale::Slots(names),
                    (0..self.bins.count).map(|slot| slot as f64).collect(),
                );
            }
            axis if is_log || is_logarithmic(axis) => Scale::Log,
            _ if matches!(cells[0][0], Cell::Int(_)) => Scale::Whole,
            _ => Scale::Linear,
        };
        let middle =
            |ends: &[Cell; 2]| ends.iter().map(|end| end.number().unwrap_or(f64::NAN) / 2.0).sum();
        (scale, cells.iter().map(middle).collect())
    }
}

pub(super) fn is_logarithmic(axis: &Axis) -> bool {
    matches!(axis, Axis::Floats { exponents: true, .. })
}

/// The columns that the picture names, and the axes of the grid.
struct Roles {
    x: Option<Pick>,
    ys: Vec<Pick>,
    series: Option<Pick>,
    /// The axes that have several values; `None` if points also come from a table or from samples.
    axes: Option<Vec<Pick>>,
}

impl Roles {
    fn is_axis(&self, pick: &Pick) -> bool {
        self.axes.iter().flatten().any(|axis| axis == pick)
    }
}

fn is_output(pick: &Pick) -> bool {
    matches!(pick, Pick::Output(_))
}

fn refuse(problem: &str) -> Result<Subject, Error> {
    Err(Error::usage(problem))
}

impl Plan {
    pub(crate) fn subject(&self) -> Result<Subject, Error> {
        let Picture { chart, x, y, series, levels, .. } = &self.picture;
        let is_plain = chart.is_none() && x.is_none() && series.is_none() && levels.is_empty();
        let shows_shares = self.reductions.sensitivity || self.reductions.importance.is_some();
        if !self.reductions.plot || shows_shares && is_plain || self.plots_groups() {
            return Ok(Subject::Report);
        }
        let [x, series] = [x, series].map(|name| name.as_ref().map(|name| self.plotted(name)));
        let ys = y.iter().map(|name| self.plotted(name)).collect();
        let roles = Roles { x, ys, series, axes: self.moving_axes() };
        let axes = roles.axes.as_ref().map(Vec::len);
        let names_a_map = x.is_none() || roles.ys.iter().any(|y| roles.is_axis(y));
        match chart {
            None | Some(Chart::Contour) if !levels.is_empty() => self.map(&roles, true),
            _ if !levels.is_empty() => {
                refuse("--levels gives the values of contours, so it needs --chart contour")
            }
            Some(Chart::Contour | Chart::HeatMap) => {
                self.map(&roles, *chart == Some(Chart::Contour))
            }
            Some(Chart::Histogram | Chart::Cumulative) => self.spread(&roles),
            None if self.has_front() => self.against(roles),
            None if axes == Some(2) && series.is_none() && names_a_map => self.map(&roles, false),
            None if is_plain && axes != Some(1) => self.spread(&roles),
            _ => self.against(roles),
        }
    }

    fn map(&self, roles: &Roles, has_contours: bool) -> Result<Subject, Error> {
        let (Some(&[first, second]), None) = (roles.axes.as_deref(), roles.series) else {
            return refuse(
                "a heat map or contours need a grid of exactly two axes, and no --series; \
                 other points can be coloured by a value, as in --x a --y b --series value",
            );
        };
        let up = roles.ys.iter().copied().find(|y| roles.is_axis(y));
        let across = roles.x.unwrap_or(if up == Some(first) { second } else { first });
        let is_stray = |y: &Pick| !is_output(y) && Some(*y) != up;
        if !roles.is_axis(&across) || up == Some(across) || roles.ys.iter().any(is_stray) {
            return refuse(
                "the --x and the --y of a map are its two axes; choose its outputs with --select",
            );
        }
        let axes = [across, if across == first { second } else { first }];
        let axes =
            Vec::from_iter(axes.into_iter().filter_map(|axis| self.plot_axis(axis, MAP_BINS)));
        let has_names =
            |axis: &PlotAxis| matches!(axis.axis.cell(0), Cell::Text(_) | Cell::Bool(_));
        if has_contours && axes.iter().any(has_names) {
            return refuse("contours need two axes of numbers; --chart heatmap takes any");
        }
        Ok(Subject::Map(axes))
    }

    fn spread(&self, Roles { x, ys, series, .. }: &Roles) -> Result<Subject, Error> {
        if series.is_some() || x.is_some() && !ys.is_empty() {
            refuse(
                "a distribution is one curve of all rows, so it takes no --series, and its outputs are named by --y alone",
            )
        } else if !x.iter().chain(ys).all(is_output) {
            refuse(
                "a distribution is drawn of an output, so assign the input to a name in the source; \
                 for a scatter plot, give --x too",
            )
        } else if self.picture.log[0] && self.picture.chart != Some(Chart::Cumulative) {
            refuse("a histogram has even bins; --log x goes with --chart cdf")
        } else {
            Ok(Subject::Spread)
        }
    }

    /// Lines or dots. A role that is not named goes to a goal of the front, or to an axis that is left.
    fn against(&self, mut roles: Roles) -> Result<Subject, Error> {
        let length = |axis: &Pick| self.axis_of(*axis).map_or(0, |(axis, _)| axis.count());
        let is_unnamed = |axis: &Pick| ![roles.x, roles.series].contains(&Some(*axis));
        let mut left = Vec::from_iter(roles.axes.iter().flatten().copied().filter(is_unnamed));
        let longest = left.iter().copied().min_by_key(|axis| std::cmp::Reverse(length(axis)));
        let Some(across) = roles.x.or_else(|| self.goal_besides(&roles.ys)).or(longest) else {
            return refuse("say what runs across the plot, with --x NAME");
        };
        left.retain(|&axis| axis != across);
        let is_along_axis = roles.is_axis(&across) && !self.has_front();
        if is_along_axis && roles.series.is_none() && left.len() == 1 {
            roles.series = left.pop_if(|axis| length(axis) <= MOST_CURVES);
        }
        // Each series is one path if a single axis runs along it.
        let is_one_path =
            roles.axes.is_some() && left.len() == usize::from(!roles.is_axis(&across));
        let by_default = is_one_path && !self.has_front();
        let has_lines = self.picture.chart.map_or(by_default, |chart| chart == Chart::Line);
        let is_on_grid =
            roles.ys.iter().all(is_output) && roles.series.iter().all(|it| roles.is_axis(it));
        if !(has_lines && is_one_path && is_along_axis && is_on_grid) {
            return self.scatter(across, &roles, has_lines, !is_one_path || is_along_axis);
        }
        let most = |axis: &Pick| match self.picked_type(*axis) {
            Type::Text => MOST_SERIES as u64,
            _ => MOST_CURVES,
        };
        if roles.series.is_some_and(|axis| length(&axis) > most(&axis)) {
            return refuse(&format!(
                "--series draws at most {MOST_CURVES} curves for numbers, and {MOST_SERIES} for texts"
            ));
        }
        let axes = [across].into_iter().chain(roles.series);
        Ok(Subject::Curves(axes.filter_map(|axis| self.plot_axis(axis, LINE_BINS)).collect()))
    }

    fn scatter(
        &self,
        across: Pick,
        roles: &Roles,
        has_lines: bool,
        is_sorted: bool,
    ) -> Result<Subject, Error> {
        let mut ys = roles.ys.clone();
        if ys.is_empty() {
            ys.extend(self.goal_besides(&[across]));
        }
        if ys.is_empty() {
            let outputs = self.selection.measured.iter().map(|&output| Pick::Output(output));
            let is_free = |&y: &Pick| y != across && Some(y) != roles.series;
            ys.extend(outputs.filter(is_free).filter(|&y| self.picked_type(y) != Type::Text));
            // Some are constants, which get no panel.
            ys.drain(..ys.len().saturating_sub(2 * MOST_PANELS));
        }
        if ys.is_empty() {
            return refuse("say what runs up the plot, with --y NAME");
        }
        if let Some(&text) = ys.iter().find(|&&y| self.picked_type(y) == Type::Text) {
            return refuse(&format!("--y is a number, but `{}` is text", self.name_of(text)));
        }
        let columns = || self.selection.shown.iter().chain(&self.selection.keys);
        let is_left_out = |pick: &&Pick| columns().all(|(_, column)| column != *pick);
        if let Some(&pick) =
            ys.iter().chain([&across]).find(is_left_out).filter(|_| self.has_front())
        {
            return refuse(&format!(
                "the front is drawn from its rows, so --select must keep `{}`",
                self.name_of(pick)
            ));
        }
        let (x, log) = (self.quantity(across), self.picture.log);
        let is_log = log[0] || self.axis_of(across).is_some_and(|(axis, _)| is_logarithmic(axis));
        Ok(Subject::Scatter(Box::new(Scatter {
            is_log: [is_log && !x.is_text, log[1]],
            ys: ys.into_iter().map(|y| self.quantity(y)).collect(),
            series: roles.series.map(|series| self.quantity(series)),
            x,
            has_lines,
            is_sorted,
        })))
    }

    fn has_front(&self) -> bool {
        self.selection.goals.len() > 1
    }

    /// The first goal of the front that has no role yet.
    fn goal_besides(&self, taken: &[Pick]) -> Option<Pick> {
        let mut goals = self.selection.goals.iter().map(|&(_, pick, _)| pick);
        goals.find(|goal| self.has_front() && !taken.contains(goal))
    }

    /// Whether the picture shows the table of groups, whose columns the names then stand for.
    pub(super) fn plots_groups(&self) -> bool {
        self.picture.shows_groups(&self.reductions)
    }

    /// The column that the picture means by one of its names.
    pub(super) fn plotted(&self, name: &str) -> Pick {
        let position = self.picture.names().position(|(_, known)| known == name);
        self.selection.plotted[position.expect("the name is one of the picture's")]
    }

    pub(super) fn name_of(&self, pick: Pick) -> &str {
        match (pick, self.schema()) {
            (Pick::Table(column), Some(schema)) => &schema.columns()[column].name,
            (Pick::Output(output), _) => &self.selection.outputs[output].0,
            (Pick::Input(input) | Pick::Table(input), _) => &self.inputs[input].name,
        }
    }

    fn quantity(&self, pick: Pick) -> Quantity {
        // A column of times of day or durations has no calendar.
        let first_cell = |column| Some(self.head()?.cell(0, column).into_owned());
        let is_date = matches!((pick, self.table.as_ref()), (Pick::Table(at), Some(table))
            if table.schema.columns().get(at).is_some_and(|column| column.kind == Kind::Time)
                && first_cell(at).is_some_and(|cell| self.seconds(&cell).is_some()));
        let is_text = self.picked_type(pick) == Type::Text;
        Quantity { name: self.name_of(pick).into(), pick, is_text, is_date }
    }

    /// The seconds since 1970 of a date.
    pub(crate) fn seconds(&self, date: &str) -> Option<f64> {
        let order = self.schema().and_then(|schema| schema.date_order);
        let Time::Instant(nanoseconds) = Time::parse_surely(date, order)? else { return None };
        Some(nanoseconds as f64 / 1e9)
    }

    fn moving_axes(&self) -> Option<Vec<Pick>> {
        let variables = self.design.variables();
        let moving = (self.input_of(0)..)
            .zip(variables)
            .filter(|(_, it)| self.design.factors()[it.factor].len > 1);
        let axes = moving
            .map(|(input, it)| matches!(it.spec, Spec::Axis(_)).then_some(Pick::Input(input)));
        axes.collect::<Option<_>>().filter(|_| self.table.is_none())
    }

    fn plot_axis(&self, pick: Pick, most_bins: u64) -> Option<PlotAxis> {
        let (axis, factor) = self.axis_of(pick)?;
        Some(PlotAxis {
            name: self.name_of(pick).into(),
            axis: axis.clone(),
            bins: Bins::new(factor, most_bins),
        })
    }
}

impl Picture {
    /// Whether it shows the statistics of groups, and not the rows.
    pub(crate) fn shows_groups(&self, wanted: &crate::Reductions) -> bool {
        let is_key = |name: &String| wanted.group_by.contains(name);
        !wanted.group_by.is_empty()
            && !wanted.picks_rows()
            && matches!(self.chart, None | Some(Chart::Line | Chart::Scatter))
            && self.levels.is_empty()
            && self.x.iter().chain(&self.series).all(is_key)
    }
}
