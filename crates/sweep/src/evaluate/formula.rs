//! Formulas and programs, through the engine.

use exlift::internal;
use exlift::{Backend, Outputs, Prepared};

use super::{Column, Evaluator, Results, View, Worker};
use crate::design::Design;
use crate::grid::{GridCode, GridScratch};
use crate::vector::vectorised;

/// Below this many points, planning a grid takes longer than it saves.
const LEAST_GRID: u64 = 1 << 14;

pub(crate) struct Formula {
    prepared: Prepared,
    grid: Option<GridCode>,
}

impl Formula {
    pub(crate) fn new(prepared: Prepared) -> Formula {
        Formula { prepared, grid: None }
    }
}

impl Evaluator for Formula {
    fn use_grid(&mut self, design: &Design, points: u64) -> bool {
        let backend = internal::settings(self.prepared.program().engine()).backend;
        if let (Some(lifted), LEAST_GRID..) = (internal::kernel(&self.prepared), points)
            && backend != Backend::Interp
            && lifted.is_numeric()
        {
            self.grid = GridCode::new(lifted.tiered.kernel(), design, backend.into());
        }
        self.grid.is_some()
    }

    fn worker(&self) -> Box<dyn Worker + '_> {
        let (outputs, scratch, staged, kept, is_staged) = Default::default();
        Box::new(FormulaWorker { formula: self, outputs, scratch, staged, kept, is_staged })
    }
}

struct FormulaWorker<'a> {
    formula: &'a Formula,
    outputs: Outputs,
    scratch: GridScratch,
    /// The kernel's outputs, flags included, as the grid's code wrote them.
    staged: Vec<Column>,
    kept: Vec<bool>,
    /// Whether the last results are in `staged`, not in `outputs`.
    is_staged: bool,
}

impl Worker for FormulaWorker<'_> {
    fn evaluate(&mut self, inputs: &[Column], rows: usize, wanted: &[bool]) -> exlift::Result<()> {
        self.is_staged = false;
        let prepared = &self.formula.prepared;
        Column::lend(inputs, |lent| {
            internal::eval_wanted_rows(prepared, lent, rows, wanted, &mut self.outputs)
        })
    }

    fn evaluate_grid(&mut self, design: &Design, start: u64, rows: usize) -> bool {
        let (Some(grid), Some(lifted)) =
            (&self.formula.grid, internal::kernel(&self.formula.prepared))
        else {
            return false;
        };
        let kernel = lifted.tiered.kernel();
        let outputs = kernel.outputs().iter().skip(self.staged.len());
        self.staged.extend(outputs.map(|&output| Column::new(kernel.kind(output).into())));
        let mut outputs: Vec<_> =
            self.staged.iter_mut().map(|column| column.resized(rows)).collect();
        grid.run(design, start, rows, &mut self.scratch, &mut outputs);
        // A block with a row that is out of the ordinary is evaluated without the grid.
        let is_raised =
            |flag: usize| vectorised!(outputs[flag].iter().fold(0, |any, word| any | word)) != 0;
        self.is_staged = ![lifted.undecided, lifted.missing].into_iter().flatten().any(is_raised);
        if let Some(flag) = lifted.kept {
            self.kept.resize(rows, false);
            vectorised!(for (kept, &word) in self.kept.iter_mut().zip(&*outputs[flag]) {
                *kept = word as u8 != 0;
            });
        }
        self.is_staged
    }

    fn results(&self) -> Results<'_> {
        if self.is_staged {
            let outputs = &self.staged[..self.formula.prepared.output_names().len()];
            let kept = Some(&self.kept[..]).filter(|kept| !kept.is_empty());
            let columns = outputs.iter().map(Column::view).collect();
            return Results { columns, kept, failures: &[] };
        }
        let views = self.outputs.columns().iter().map(View::from);
        let (kept, failures) = (self.outputs.kept(), self.outputs.failures());
        Results { columns: views.collect(), kept, failures }
    }
}
