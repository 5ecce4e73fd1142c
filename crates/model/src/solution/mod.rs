//! Solution files: the values of decisions as text.

mod assign;
mod highs;
mod json;
mod write;

pub use assign::assign;
pub use json::Json;
pub use write::write_solution;

use super::error::{Result, refuse};
use super::solving::TOLERANCE;
use super::{Evaluator, Graph, Variables};

/// The key of a JSON solution's tolerance. No variable can have this name.
const TOLERANCE_KEY: &str = "$tolerance";

/// Sets the decisions that a solution names: JSON keyed by the program's variables, or a solution
/// file of HiGHS for the exported model. On an error nothing has changed.
///
/// Gives the tolerance that the solution's source works to, which is 0 for JSON that names none.
pub fn read_solution(
    text: &str,
    graph: &Graph,
    variables: &Variables,
    evaluator: &mut Evaluator,
) -> Result<f64> {
    let mut trial = Evaluator::default();
    trial.replace_state(evaluator.state.clone());
    let text = text.trim_start_matches('\u{feff}');
    let tolerance = if text.trim_start().starts_with(['{', '[']) {
        match Json::parse(text) {
            Ok(Json::Object(mut entries)) => {
                let named = entries.extract_if(.., |entry| entry.0 == TOLERANCE_KEY).last();
                let tolerance = named.map_or(Some(0.0), |entry| entry.1.to_float());
                let Some(tolerance @ 0.0..f64::INFINITY) = tolerance else {
                    refuse!("`{TOLERANCE_KEY}` must be a number, 0 or more")
                };
                assign(&entries, graph, variables, &mut trial).map(|()| tolerance)?
            }
            Ok(_) => refuse!("a solution must be a JSON object keyed by the program's variables"),
            Err(fault) => refuse!("the solution is not valid JSON: {}", fault.message),
        }
    } else if highs::recognises(text) {
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        highs::read(&text, graph, variables, &mut trial).map(|()| TOLERANCE)?
    } else {
        refuse!(
            "a solution must be a JSON object, such as {{\"x\": [0, 1]}}, or a solution file of HiGHS"
        )
    };
    evaluator.replace_state(trial.state);
    Ok(tolerance)
}
