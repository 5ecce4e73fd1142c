//! Binds the names that a source reads to a table's columns and to the varied names.

use exlift::internal::{NameUsage, module, settings, usage_of};
use exlift::{Program, Type};
use exlift_ir::tree::Constant;
use exlift_table::{Kind, Schema};
use rustc_hash::FxHashSet;

use super::axes::{declared_kind, fixed_range_hints};
use super::codes::is_text_only;
use crate::design::{Design, Spec};
use crate::{Error, Sweep, Vary};

/// A name whose value changes from point to point.
#[derive(Clone, Debug)]
pub(crate) struct Input {
    pub name: String,
    pub declared: Type,
    pub origin: Origin,
}

impl Input {
    pub(super) fn is_varied(&self) -> bool {
        matches!(self.origin, Origin::Variable(_))
    }
}

/// Where an input's values come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// The table's column at this position.
    Column(usize),
    /// The design's variable at this position.
    Variable(usize),
}

/// How the source and the filter use names.
pub(super) struct Uses<'a> {
    /// The names that they read, in order.
    read: Vec<&'a str>,
    is_read: FxHashSet<&'a str>,
    /// Those of them that must be bound.
    free: FxHashSet<&'a str>,
    /// Those of the free names that have a default, as in `n ?? 10`.
    pub optional: FxHashSet<&'a str>,
    /// The names that need not be bound, but have no value unless they are, as a deck's.
    nil_by_default: FxHashSet<&'a str>,
    globals: FxHashSet<&'a str>,
    integers: FxHashSet<&'a str>,
    /// The names that the source gives values to.
    pub results: Vec<String>,
    is_result: FxHashSet<String>,
    pub is_model: bool,
    program: &'a Program,
    filter: Option<&'a Program>,
    /// The source's text, if it is rendered.
    template: Option<String>,
}

impl<'a> Uses<'a> {
    pub(super) fn new(
        program: &'a Program,
        filter: Option<&'a Program>,
        sweep: &Sweep,
    ) -> Uses<'a> {
        let mut results = program.assigned_names();
        results.retain(|&name| name != "value" || !program.has_value());
        results.extend(program.has_value().then_some("value"));
        let names = |of: fn(&Program) -> Vec<&str>| {
            let in_filter = filter.map(of).unwrap_or_default().into_iter();
            let in_filter = in_filter.map(|name| as_in_source(program, name));
            let mut seen = FxHashSet::default();
            let all =
                of(program).into_iter().chain(in_filter.filter(|name| !results.contains(name)));
            all.filter(|&name| seen.insert(name)).collect::<Vec<_>>()
        };
        let [read, free, integers] =
            [Program::read_names, Program::free_names, Program::integer_names].map(names);
        let globals = [program].into_iter().chain(filter).flat_map(|text| &module(text).globals);
        let is_result: FxHashSet<String> = results.iter().map(|&name| name.into()).collect();
        let nil_by_default = globals.clone().filter(|global| {
            global.default == Some(Constant::Nil) && !is_result.contains(&*global.name)
        });
        let visible = module(program).globals.iter().filter(|global| !global.hidden);
        Uses {
            is_read: read.iter().copied().collect(),
            nil_by_default: nil_by_default.map(|global| &*global.name).collect(),
            globals: visible.map(|global| &*global.name).collect(),
            filter,
            template: sweep.render.as_ref().map(|_| sweep.source.clone()),
            is_result,
            read,
            free: free.into_iter().collect(),
            optional: globals
                .filter(|global| global.is_optional)
                .map(|global| &*global.name)
                .collect(),
            integers: integers.into_iter().collect(),
            results: results.into_iter().map(String::from).collect(),
            is_model: program.builds_model(),
            program,
        }
    }

    /// Drops the inputs from the results if the dialect ignores assignments to a bound name.
    pub(super) fn settle_results(&mut self, inputs: &[Input]) {
        if module(self.program).keeps_bindings {
            inputs.iter().for_each(|input| _ = self.is_result.remove(&input.name));
            self.results.retain(|name| self.is_result.contains(name));
        }
    }

    pub(super) fn set_results(&mut self, results: Vec<String>) {
        (self.is_result, self.results) = (results.iter().cloned().collect(), results);
    }

    /// Whether a name has no value unless it is bound, unlike a constant such as `e`.
    fn needs_value(&self, name: &str) -> bool {
        self.free.contains(name) || self.nil_by_default.contains(name)
    }

    /// Whether the source and the filter use a name as a text or a number. `texts` are bound to texts.
    pub(super) fn usage(&self, name: &str, texts: &[&str]) -> NameUsage {
        // Only as a script does a template print. Its mistakes are reported when it is compiled.
        let as_script = |text: &String| self.program.engine().parse_script("<template>", text).ok();
        let template = self.template.as_ref().and_then(as_script);
        let programs = [template.as_ref().unwrap_or(self.program)].into_iter().chain(self.filter);
        programs.map(|program| usage_of(program, name, texts)).fold(
            NameUsage::default(),
            |all, one| NameUsage {
                as_text: all.as_text || one.as_text,
                as_number: all.as_number || one.as_number,
            },
        )
    }

    pub(super) fn is_result(&self, name: &str) -> bool {
        self.is_result.contains(name)
    }

    pub(super) fn reads(&self, name: &str) -> bool {
        self.is_read.contains(name)
    }

    pub(super) fn needs_integer(&self, name: &str) -> bool {
        self.integers.contains(name)
    }

    /// Whether the source has a global of this name.
    pub(super) fn mentions(&self, name: &str) -> bool {
        self.globals.contains(name)
    }

    /// Whether a filter can be decided before the source runs.
    pub(super) fn is_on_inputs(&self, filter: &Program) -> bool {
        let is_from_source = |name: &str| {
            let name = as_in_source(self.program, name);
            let declared = module(self.program).globals.iter().find(|global| &*global.name == name);
            self.is_result(name)
                || declared.is_some_and(|global| global.default.is_none())
                    && !self.program.free_names().contains(&name)
        };
        filter.has_value() && !filter.read_names().into_iter().any(is_from_source)
    }

    /// A warning for each varied name that has no effect.
    pub(super) fn unread_varied(&self, sweep: &Sweep) -> Vec<String> {
        let unused = sweep.vary.iter().filter(|(name, _)| !sweep.has_other_use(name));
        unused.filter_map(|(name, _)| self.unread(name, "is varied")).collect()
    }

    /// A warning for each fixed name that has no effect.
    pub(super) fn unread_fixed(&self, sweep: &Sweep) -> Vec<String> {
        let is_used = |name: &str| {
            let is_in = |vary: &Vary| matches!(vary, Vary::Spec(text) if text.contains(name));
            sweep.vary.iter().any(|(_, vary)| is_in(vary))
                || sweep.has_other_use(name)
                || self.is_model && self.mentions(root(name))
        };
        let unused = sweep.fixed.iter().filter(|(name, _)| !is_used(name));
        unused.filter_map(|(name, _)| self.unread(name, "is given")).collect()
    }

    /// A warning for each column that the source may not see as its author meant.
    pub(super) fn doubtful_columns(
        &self,
        sweep: &Sweep,
        inputs: &[Input],
        schema: &Schema,
    ) -> Vec<String> {
        let is_input = |at| inputs.iter().any(|input| input.origin == Origin::Column(at));
        let builtins =
            self.read.iter().filter(|name| !self.needs_value(name) && !self.is_result(name));
        let hidden = builtins.filter_map(|name| {
            let at = schema.find(name).ok()?.filter(|&at| !is_input(at))?;
            let column = &schema.columns()[at].name;
            (column != name).then(|| {
                format!("`{name}` is the built-in constant; write `{column}` to read that column")
            })
        });
        let texts = inputs.iter().filter_map(|input| match input.origin {
            Origin::Column(at) if input.declared == Type::Text => Some(&schema.columns()[at]),
            _ => None,
        });
        let mixed = texts.filter(|column| column.has_stray_numbers).map(|column| {
            let name = exlift_syntax::excerpt(&column.name);
            format!("column `{name}` is read as text, though some of its cells are numbers; --type settles that")
        });
        let misspelt =
            self.read.iter().filter(|name| self.optional.contains(*name)).filter_map(|name| {
                let is_unused = |at: &usize| !is_input(*at);
                let unused = (0..schema.columns().len())
                    .filter(is_unused)
                    .map(|at| &*schema.columns()[at].name);
                let help = exlift_syntax::suggestion(name, unused)?;
                let has_value =
                    is_fixed(sweep, name) || inputs.iter().any(|input| input.name == *name);
                (!has_value)
                    .then(|| format!("`{name}` is not a column, so it takes its default; {help}"))
            });
        let codes = inputs.iter().filter(|input| {
            let has_codes =
                matches!(input.origin, Origin::Column(at) if schema.columns()[at].has_codes);
            has_codes
                && input.declared != Type::Text
                && code_usage(self, &input.name, schema).as_text
        });
        let codes = codes.map(|Input { name, .. }| {
    format!("`{name}` is used as a number too, so as text it loses leading zeros or digits; --type settles that")
});
        hidden.chain(mixed).chain(misspelt).chain(codes).collect()
    }

    /// A warning if the last expression takes the column of a name that the source assigns.
    pub(super) fn hidden_value(&self) -> Option<String> {
        (self.program.has_value() && self.program.assigned_names().contains(&"value")).then(|| {
            "the column `value` holds the last expression, not the variable of that name".into()
        })
    }

    fn unread(&self, name: &str, how: &str) -> Option<String> {
        let name = as_in_source(self.program, name);
        if self.free.contains(name) {
            None
        } else if self.is_result(name) && !module(self.program).keeps_bindings {
            Some(format!("`{name}` {how}, but the source assigns it before reading it"))
        } else if self.is_read.contains(name) || self.is_result(name) {
            None
        } else {
            let help = exlift_syntax::suggestion(name, self.read.iter().copied());
            let hint = help.map(|help| format!("; {help}")).unwrap_or_default();
            Some(format!("`{name}` {how}, but the source never reads it{hint}"))
        }
    }

    /// Adds a note to an error in the source for each unbound name, such as the nearest column.
    pub(super) fn explain(
        &self,
        error: exlift::Error,
        sweep: &Sweep,
        inputs: &[Input],
        schema: Option<&Schema>,
    ) -> Error {
        let bound: FxHashSet<&str> = inputs.iter().map(|input| input.name.as_str()).collect();
        let is_unbound = |name: &&&str| {
            self.free.contains(**name)
                && !self.optional.contains(**name)
                && !is_fixed(sweep, name)
                && !bound.contains(**name)
        };
        let mut unbound = self.read.iter().filter(is_unbound);
        let notes = match schema {
            Some(schema) => unbound.take(5).filter_map(|name| Some(format!("note: {}", schema.require(name).err()?))).collect(),
            None => Vec::from_iter(unbound.next().map(|name| {
                let name = exlift_syntax::excerpt(name);
                format!("note: give it a value with {name}=VALUE, --vary {name}=SPEC or a column of --from")
            })),
        };
        let ranges = fixed_range_hints(sweep).into_iter().map(|hint| format!("note: {hint}"));
        Error::Source { error, notes: notes.into_iter().chain(ranges).collect() }
    }
}

/// A name as the source spells it, in a dialect that ignores case.
fn as_in_source<'a>(program: &'a Program, name: &'a str) -> &'a str {
    if !settings(program.engine()).dialect.ignores_case() {
        return name;
    }
    let mut own = module(program).globals.iter().map(|global| &*global.name).chain(["value"]);
    own.find(|own| own.eq_ignore_ascii_case(name)).unwrap_or(name)
}

/// The global at which a path such as `x[3]` starts.
pub(super) fn root(path: &str) -> &str {
    path.split('[').next().unwrap_or(path)
}

pub(super) fn is_fixed(sweep: &Sweep, name: &str) -> bool {
    sweep.fixed.iter().any(|(fixed, _)| fixed == name)
}

fn is_varied(sweep: &Sweep, name: &str) -> bool {
    sweep.vary.iter().any(|(varied, _)| varied == name)
}

/// The inputs: the columns that are read, in the table's order, and then all varied names.
pub(super) fn bind(
    sweep: &Sweep,
    uses: &Uses,
    design: &Design,
    schema: Option<&Schema>,
) -> Result<Vec<Input>, Error> {
    if let Some((name, _)) = sweep.fixed.iter().find(|(name, _)| is_varied(sweep, name)) {
        return Err(Error::usage(format!("`{name}` is both varied and given one value")));
    }
    for (name, _) in &sweep.types {
        if !is_varied(sweep, name)
            && schema.map(|schema| schema.require(name)).transpose()?.is_none()
        {
            return Err(Error::usage(format!("--type names `{name}`, which is not varied")));
        }
    }
    let mut inputs =
        schema.map(|schema| columns(sweep, uses, schema)).transpose()?.unwrap_or_default();
    for (position, variable) in design.variables().iter().enumerate() {
        let name = variable.name.clone();
        let kind = match (&variable.spec, declared_kind(sweep, &name)) {
            (spec, _) if spec.listed().is_some() => spec.kind(),
            (Spec::Distribution(_), Some(Kind::Int)) => Kind::Int,
            (Spec::Distribution(_), Some(Kind::Text | Kind::Bool)) => {
                return Err(Error::usage(format!(
                    "`{name}` is drawn, so its type is int or float"
                )));
            }
            (spec, _) => spec.kind(),
        };
        inputs.push(Input { name, declared: type_of(kind), origin: Origin::Variable(position) });
    }
    Ok(inputs)
}

fn code_usage(uses: &Uses, name: &str, schema: &Schema) -> NameUsage {
    let is_text = |name: &&str| {
        let column = schema.find(name).ok().flatten();
        column.is_some_and(|at| type_of(schema.columns()[at].kind) == Type::Text)
    };
    uses.usage(name, &Vec::from_iter(uses.read.iter().copied().filter(is_text)))
}

fn columns(sweep: &Sweep, uses: &Uses, schema: &Schema) -> Result<Vec<Input>, Error> {
    let is_given = |name: &str| is_fixed(sweep, name) || is_varied(sweep, name);
    if let Some(column) = schema.columns().iter().find(|column| is_given(&column.name)) {
        return Err(Error::data(format!(
            "`{}` is a column of the table and is also given on the command line: drop or rename one",
            column.name
        )));
    }
    let exact: FxHashSet<&str> =
        schema.columns().iter().map(|column| column.name.as_str()).collect();
    // A column may set a model's decision, such as `x[3]`, even if the source never reads it.
    let is_decision =
        |name: &&str| uses.is_model && uses.mentions(root(name)) && !uses.is_read.contains(name);
    let decisions = schema.columns().iter().map(|column| column.name.as_str()).filter(is_decision);
    // These names are errors only if they are bound, such as `x<-1` for `x < -1`.
    let suspects = module(uses.program).globals.iter().filter(|global| global.if_bound.is_some());
    let suspects = suspects.map(|global| &*global.name).filter(|name| !uses.is_read.contains(name));
    let names = uses.read.iter().copied().chain(decisions).chain(suspects);
    let mut bound = Vec::new();
    // A name that has a value anyway, such as `e`, yields only to a column spelled exactly so.
    for name in
        names.filter(|&name| !is_given(name) && (uses.needs_value(name) || exact.contains(name)))
    {
        let Some(position) = schema.find(name)? else { continue };
        let column = &schema.columns()[position];
        if column.name != name
            && uses.is_read.contains(column.name.as_str())
            && uses.needs_value(&column.name)
        {
            continue;
        }
        let is_declared =
            sweep.types.iter().any(|(typed, _)| schema.find(typed).ok() == Some(Some(position)));
        let kind = match column.kind {
            Kind::Int | Kind::Float
                if column.has_codes && is_text_only(code_usage(uses, name, schema)) =>
            {
                Kind::Text
            }
            Kind::Int | Kind::Float if !is_declared && uses.needs_integer(name) => Kind::Int,
            Kind::Int if !is_declared => Kind::Float,
            kind => kind,
        };
        bound.push((position, name, kind));
    }
    bound.sort_by_key(|&(position, ..)| position);
    let input = |(position, name, kind): (usize, &str, Kind)| Input {
        name: name.into(),
        declared: type_of(kind),
        origin: Origin::Column(position),
    };
    Ok(bound.into_iter().map(input).collect())
}

pub(crate) fn type_of(kind: Kind) -> Type {
    match kind {
        Kind::Float => Type::Float,
        Kind::Int => Type::Int,
        Kind::Bool => Type::Bool,
        Kind::List => Type::Dynamic,
        Kind::Text | Kind::Time | Kind::Other => Type::Text,
    }
}

/// Prepares the source. A column that looks like text, in a place that takes only numbers, is read
/// as numbers, so that the error names the cell that is at fault.
pub(super) fn with_fitting_types<T>(
    inputs: &mut Vec<Input>,
    sweep: &Sweep,
    prepare: impl Fn(&[Input]) -> exlift::Result<T>,
) -> exlift::Result<T> {
    let error = match prepare(inputs) {
        Ok(prepared) => return Ok(prepared),
        Err(error) => error,
    };
    let is_guessed_text = |input: &Input| {
        matches!(input.origin, Origin::Column(_))
            && input.declared == Type::Text
            && declared_kind(sweep, &input.name).is_none()
    };
    let texts: Vec<usize> = (0..inputs.len()).filter(|&at| is_guessed_text(&inputs[at])).collect();
    for changed in texts.chunks(1).take(16).chain(texts.get(1).map(|_| &texts[..])) {
        let mut retyped = inputs.clone();
        changed.iter().for_each(|&at| retyped[at].declared = Type::Float);
        if let Ok(prepared) = prepare(&retyped) {
            *inputs = retyped;
            return Ok(prepared);
        }
    }
    Err(error)
}
