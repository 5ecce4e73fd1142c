//! The flags that say what a plot shows.

use clap::Args;
use exlift_sweep::{Chart, Picture};

use super::flags::{name, names};

#[derive(Args)]
#[group(requires = "plot", multiple = true)]
#[command(about = None, long_about = None)]
pub(super) struct PlotFlags {
    /// The input, column or output that runs across
    #[arg(long, value_name = "NAME")]
    x: Option<String>,
    /// Those that run upwards, with a panel for each [default: the outputs]
    #[arg(long, value_name = "A,B")]
    y: Vec<String>,
    /// Draw a curve, or use a colour, for each value of this
    #[arg(long, value_name = "NAME")]
    series: Option<String>,
    /// line, scatter, heatmap, contour, histogram or cdf [default: by the design]
    #[arg(long, value_name = "KIND")]
    chart: Option<Chart>,
    /// Draw contours at these values
    #[arg(long, value_name = "A,B", value_delimiter = ',', allow_hyphen_values = true)]
    levels: Vec<f64>,
    /// The scales that are logarithmic; z is that of the colours
    #[arg(long, value_name = "x,y,z", value_parser = Picture::parse_log)]
    log: Vec<[bool; 3]>,
    /// The title
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    title: Option<String>,
    /// What a name is called in the picture
    #[arg(long, value_name = "NAME=TEXT", value_parser = named_text)]
    label: Vec<(String, String)>,
    /// The unit of a name
    #[arg(long, value_name = "NAME=UNIT", value_parser = named_text)]
    unit: Vec<(String, String)>,
}

impl PlotFlags {
    pub(super) fn picture(&self) -> Picture {
        Picture {
            chart: self.chart,
            x: self.x.as_deref().map(name),
            y: names(&self.y),
            series: self.series.as_deref().map(name),
            log: std::array::from_fn(|side| self.log.iter().any(|sides| sides[side])),
            levels: self.levels.clone(),
            title: self.title.clone(),
            labels: self.label.clone(),
            units: self.unit.clone(),
        }
    }
}

fn named_text(text: &str) -> Result<(String, String), &'static str> {
    let (named, text) =
        text.split_once('=').ok_or("write the name, `=` and its text, as in speed=m/s")?;
    Ok((name(named), text.into()))
}
