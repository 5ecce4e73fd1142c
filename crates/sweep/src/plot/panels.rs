//! The panels of a picture, from a sweep's report.

use std::iter::zip;

use super::bars::Bars;
use super::canvas::Canvas;
use super::curves::{Curves, Front};
use super::maps::Map;
use super::ruler::Scale;
use super::{Chart, MOST_PANELS, Scatter, Subject};
use crate::plan::Pick;
use crate::reduce::Tally;
use crate::{Answer, Cell, Error, Plan, Report};

pub(super) enum Panel<'a> {
    Curves(Curves),
    Map(Map<'a>),
    /// An output's name, and its tally with a sketch.
    Spread(&'a str, &'a Tally),
    Bars(Bars<'a>),
}

impl Panel<'_> {
    pub(super) fn draw(&self, canvas: &mut Canvas, title: Option<&str>, plan: &Plan) {
        let picture = &plan.picture;
        let name = |name| picture.name(name);
        let own = match self {
            Panel::Curves(chart) => format!("{} against {}", name(&chart.y), name(&chart.x.0)),
            Panel::Map(Map { output, axes: [x, y], .. }) => {
                format!("{} over {} and {}", name(output), name(&x.name), name(&y.name))
            }
            Panel::Spread(output, tally) => {
                format!("{} at {} points", name(output), tally.moments().count)
            }
            Panel::Bars(chart) => chart.title.clone(),
        };
        let title = title.unwrap_or(&own);
        match (self, picture.chart) {
            (Panel::Curves(chart), _) => canvas.curves(title, chart, picture),
            (Panel::Map(map), chart)
                if chart == Some(Chart::Contour) || !picture.levels.is_empty() =>
            {
                canvas.contours(title, map, picture)
            }
            (Panel::Map(map), _) => canvas.heat_map(title, map, picture),
            (Panel::Spread(output, tally), Some(Chart::Cumulative)) => {
                canvas.cumulative(title, output, tally, &plan.reductions.quantiles, picture)
            }
            (Panel::Spread(output, tally), _) => canvas.histogram(title, output, tally, picture),
            (Panel::Bars(chart), _) => canvas.bars(title, chart, picture),
        }
    }

    /// Whether its output has one value throughout.
    fn is_flat(&self) -> bool {
        match self {
            Panel::Curves(chart) => chart.is_flat(),
            Panel::Map(map) => map.envelope.whole_range().is_none_or(|(low, high)| low == high),
            Panel::Spread(_, tally) => tally.moments().deviation() == 0.0,
            Panel::Bars(chart) => chart.is_constant,
        }
    }
}

impl Plan {
    pub(super) fn panels<'a>(&'a self, report: &'a Report) -> Result<Vec<Panel<'a>>, Error> {
        let mut panels = match (&self.subject, &report.answer) {
            (Subject::Report, Some(groups)) if self.plots_groups() => {
                self.panels_of_groups(groups)?
            }
            (Subject::Scatter(scatter), _) => self.panels_of_clouds(scatter, report)?,
            _ => self.panels_of_outputs(report),
        };
        // A source's constants are outputs too, but not worth a panel beside those that move.
        if self.picture.y.is_empty() && !panels.iter().all(Panel::is_flat) {
            panels.retain(|panel| !panel.is_flat());
        }
        if panels.is_empty() {
            return Err(Error::data("--plot needs an output that is a number"));
        }
        panels.drain(..panels.len().saturating_sub(MOST_PANELS));
        Ok(panels)
    }

    fn panels_of_outputs<'a>(&'a self, report: &'a Report) -> Vec<Panel<'a>> {
        let picture = &self.picture;
        let across = picture.x.iter().filter(|_| matches!(self.subject, Subject::Spread));
        let named = across.chain(&picture.y).map(|name| self.plotted(name));
        let mut outputs: Vec<Pick> = named.filter(|pick| matches!(pick, Pick::Output(_))).collect();
        if outputs.is_empty() {
            outputs.extend(self.selection.measured.iter().map(|&output| Pick::Output(output)));
        }
        let gathered = rustc_hash::FxHashMap::from_iter(
            report.gathered.iter().map(|(name, it)| (&**name, it)),
        );
        let panel = |pick| {
            let output = self.name_of(pick);
            let gathered = gathered.get(output).filter(|gathered| gathered.texts == 0)?;
            Some(match (&self.subject, &gathered.envelope) {
                (Subject::Curves(axes), Some(envelope)) => {
                    Panel::Curves(Curves::of_grid(output, axes, envelope, picture))
                }
                (Subject::Map(axes), Some(envelope)) => {
                    Panel::Map(Map { output, axes: [&axes[0], &axes[1]], envelope })
                }
                (Subject::Spread, _) => Panel::Spread(output, gathered.tally.as_ref()?),
                _ => Panel::Bars(self.bars(output, report)?),
            })
        };
        outputs.into_iter().filter_map(panel).collect()
    }

    fn bars<'a>(&self, output: &str, report: &'a Report) -> Option<Bars<'a>> {
        let name = self.picture.name(output);
        if let Some(sobol) = report.sensitivity.iter().find(|it| it.output == output) {
            let shares = sobol
                .indices
                .shares
                .iter()
                .map(|it| vec![(it.first, it.first_conf), (it.total, it.total_conf)]);
            return Some(Bars {
                title: format!("Sobol indices of {name}"),
                kinds: &["first order (S1)", "total (ST)"],
                inputs: zip(sobol.inputs.iter().map(String::as_str), shares).collect(),
                is_constant: sobol.indices.constant,
            });
        }
        let inputs = report.importance.iter().find(|it| it.output == output)?.inputs.iter();
        Some(Bars {
            title: format!("Importance of the inputs to {name}"),
            kinds: &["first order (S1)"],
            inputs: inputs.map(|(input, it)| (&**input, vec![(it.first, it.first_conf)])).collect(),
            is_constant: false,
        })
    }

    fn panels_of_clouds(
        &self,
        scatter: &Scatter,
        report: &Report,
    ) -> Result<Vec<Panel<'_>>, Error> {
        let mut panels = Vec::new();
        for (y, cloud) in zip(&scatter.ys, &report.clouds) {
            let mut curves = Curves::of_cloud(&y.name, scatter, cloud, &self.picture)?;
            let answer = report.answer.as_ref().filter(|_| !self.selection.goals.is_empty());
            if let Some(answer) =
                answer.filter(|_| !matches!(curves.x.1, Scale::Slots(_) | Scale::Dates))
            {
                curves.front = self.front(answer, [scatter.x.pick, y.pick]);
            }
            panels.push(Panel::Curves(curves));
        }
        Ok(panels)
    }

    /// The rows of a Pareto front as points, named by their first column of text.
    fn front(&self, answer: &Answer, sides: [Pick; 2]) -> Option<Front> {
        let column = |pick| answer.picks.iter().position(|&known| known == pick);
        let (x, y) = (column(sides[0])?, column(sides[1])?);
        let series = self.subject.scatter().and_then(|it| column(it.series.as_ref()?.pick));
        let is_name = |at: &usize| {
            Some(*at) != series && answer.rows.iter().all(|row| matches!(row[*at], Cell::Text(_)))
        };
        let name = (0..answer.picks.len())
            .filter(|&at| !matches!(answer.picks[at], Pick::Output(_)))
            .find(is_name);
        let point = |row: &Vec<Cell>| {
            Some((
                (row[x].number()?, row[y].number()?),
                name.map(|at| row[at].to_string()).unwrap_or_default(),
            ))
        };
        let goals = &self.selection.goals;
        let sense = |pick| goals.iter().find(|goal| goal.1 == pick).map(|goal| goal.2);
        let is_whole = goals.len() == 2 && self.selection.keys.is_empty();
        let is_greatest = sense(sides[0]).zip(sense(sides[1])).filter(|_| is_whole).map(Into::into);
        Some(Front { points: answer.rows.iter().filter_map(point).collect(), is_greatest })
    }

    /// A statistic against one key, with a curve for each value of another. It is the mean unless named.
    fn panels_of_groups(&self, groups: &Answer) -> Result<Vec<Panel<'_>>, Error> {
        let (picture, keys) = (&self.picture, &self.reductions.group_by);
        let named = |name: &Option<String>| keys.iter().position(|key| Some(key) == name.as_ref());
        let x = named(&picture.x)
            .or_else(|| (0..keys.len()).find(|&key| Some(key) != named(&picture.series)))
            .unwrap_or(0);
        let series = (0..keys.len()).find(|&key| key != x);
        if keys.len() > 2 {
            return Err(Error::usage("a plot shows groups by one or two keys"));
        }
        let all = self.selection.grouped.iter().map(|(name, _)| name);
        let ys =
            if picture.y.is_empty() { Vec::from_iter(all) } else { picture.y.iter().collect() };
        let column = |at: usize| (&*groups.columns[at], at);
        let mut picture = picture.clone();
        let axis = self.axis_of(self.selection.keys[x].1);
        picture.log[0] |= axis.is_some_and(|(axis, _)| super::subject::is_logarithmic(axis));
        let panel = |name: &String| {
            let y = groups.column(&format!("{name}_mean")).or(groups.column(name)).ok_or_else(
                || {
                    Error::data(format!(
                        "--y: the groups have no column `{name}`; they have {}",
                        groups.columns.join(", ")
                    ))
                },
            )?;
            // The mean takes the label and the unit of its output, if that has any.
            let is_labelled = picture.label(name) != *name;
            let y = if is_labelled { (&**name, y) } else { column(y) };
            Curves::of_rows(&groups.rows, [column(x), y], series.map(column), &picture)
                .map(Panel::Curves)
        };
        ys.into_iter().map(panel).collect()
    }
}
