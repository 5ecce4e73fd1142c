//! Type inference without evaluation, for editors and validators.

use std::ops::Range;

use exlift_ir::infer::Inferred;

use crate::{Error, Program, Type};

/// The types in a [`Program`], and its mistakes; see [`Program::infer`].
#[derive(Debug)]
pub struct Inference {
    program: Program,
    nodes: Vec<Type>,
    globals: Vec<Type>,
    mistakes: Vec<Error>,
}

impl Program {
    /// Checks the names and the types, given those of the variables. Nothing is evaluated.
    ///
    /// ```
    /// use exlift::{Engine, Type};
    ///
    /// let program = Engine::new().dialect("jayvee")?.parse("age >= 18 and name")?;
    /// let inference = program.infer(&[("age", Type::Int), ("name", Type::Text)]);
    /// assert_eq!(inference.mistakes()[0].range(), Some(14..18));
    /// assert_eq!(inference.at(4), Some((0..9, &Type::Bool)));
    /// assert_eq!(inference.value(), None);
    /// # Ok::<(), exlift::Error>(())
    /// ```
    pub fn infer(&self, variables: &[(&str, Type)]) -> Inference {
        let (program, refusal) = match self.bound_to(variables.iter().cloned()) {
            Ok(program) => (program.into_owned(), None),
            Err(refusal) => (self.clone(), Some(refusal)),
        };
        let Inferred { nodes, globals, mistakes } = program.analyse(variables);
        let mistakes = mistakes.into_iter().map(|one| Error::in_source(vec![one], self.sources()));
        let mistakes = refusal.map_or_else(|| mistakes.collect(), |refusal| vec![refusal]);
        Inference { program, nodes, globals, mistakes }
    }
}

impl Inference {
    /// Each independent mistake once, in the order of the text.
    pub fn mistakes(&self) -> &[Error] {
        &self.mistakes
    }

    /// The type of the last bare expression, unless there is none or it has a mistake.
    pub fn value(&self) -> Option<&Type> {
        known(&self.nodes[self.program.module().main().index()])
            .filter(|_| self.program.has_value())
    }

    /// The type of a variable that the program's top level reads or assigns.
    pub fn variable(&self, name: &str) -> Option<&Type> {
        known(&self.globals[self.program.global(name)?.index()])
    }

    /// The smallest expression around a byte offset: its bytes and its type, unless it has a mistake.
    pub fn at(&self, offset: usize) -> Option<(Range<usize>, &Type)> {
        let module = self.program.module();
        let ranges = module
            .ids()
            .map(|id| (id, module.span(id).start as usize..module.span(id).end as usize));
        // Of several nodes on the same text, the last is the outermost.
        let around = ranges.rev().filter(|(_, range)| range.contains(&offset));
        let (id, range) = around.min_by_key(|(_, range)| range.len())?;
        Some((range, known(&self.nodes[id.index()])?))
    }
}

fn known(inferred: &Type) -> Option<&Type> {
    Some(inferred).filter(|&inferred| *inferred != Type::Faulty)
}
