//! Reads the arguments of a call, and shapes its result, alike for the interpreter and the lifter.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::{Curve, LARGEST_STIFF_SYSTEM, Ode, OdeNumbers, Problem};

const RTOL: f64 = 1e-8;
const ATOL: f64 = 1e-12;

/// A built-in function that takes functions or tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// `root(f, lo, hi)`
    Root,
    /// `argmin(f, lo, hi)`
    Argmin,
    /// `integral(f, a, b [, options])`
    Integral,
    /// `ode(f, y0, t0, t1 [, options])`
    Ode,
    /// `interp(x, xs, ys [, options])` or `interp(x, y, xs, ys, zs [, options])`
    Interp,
}

/// The entries of a call's map of options.
pub type Options<V> = Vec<(Arc<str>, V)>;

/// Looks at the values of a program.
pub trait Reader {
    /// A value of the program.
    type Value: Clone;
    /// A float.
    type Number: Copy;

    /// A number or a boolean as a float.
    fn number(&mut self, value: &Self::Value) -> Option<Self::Number>;
    /// The elements of a list or a range of numbers.
    fn numbers(&mut self, value: &Self::Value) -> Option<Vec<Self::Number>>;
    /// A float that is the same in all rows.
    fn constant(&mut self, value: f64) -> Self::Number;
    /// A number, if it is the same in all rows.
    fn known(&mut self, value: &Self::Value) -> Option<f64>;
    /// A text, if it is the same in all rows.
    fn text<'v>(&self, value: &'v Self::Value) -> Option<&'v str>;
    /// Whether a value can be called.
    fn is_function(&self, value: &Self::Value) -> bool;
    /// What a value is, as in "a string".
    fn described(&self, value: &Self::Value) -> String;
}

/// Numbers, arranged as a program is to see them.
pub enum Nest<N> {
    /// A float.
    Number(N),
    /// A boolean, as 1 or 0.
    Flag(N),
    /// A list.
    List(Vec<Nest<N>>),
    /// A map with these keys.
    Record(Vec<(&'static str, Nest<N>)>),
}

impl<N: Copy> Nest<N> {
    /// The same arrangement of other numbers.
    pub fn map<M>(&self, map: &mut impl FnMut(N) -> M) -> Nest<M> {
        match self {
            &Nest::Number(number) => Nest::Number(map(number)),
            &Nest::Flag(number) => Nest::Flag(map(number)),
            Nest::List(items) => Nest::List(items.iter().map(|item| item.map(map)).collect()),
            Nest::Record(all) => Nest::Record(all.iter().map(|it| (it.0, it.1.map(map))).collect()),
        }
    }
}

/// A call of a method that takes a function.
pub struct Call<V, N> {
    /// What is solved.
    pub problem: Problem,
    /// The problem's numbers.
    pub numbers: Vec<N>,
    /// The user's function.
    pub function: V,
    /// The function of an ODE's event.
    pub event: Option<V>,
    /// Whether an ODE's state is a list, and whether its times are.
    has_lists: [bool; 2],
}

impl Method {
    /// All of them.
    pub const ALL: [Method; 5] =
        [Method::Root, Method::Argmin, Method::Integral, Method::Ode, Method::Interp];

    /// Its name in a program.
    pub fn name(self) -> &'static str {
        ["root", "argmin", "integral", "ode", "interp"][self as usize]
    }

    /// How many arguments it takes.
    pub fn arity(self) -> RangeInclusive<usize> {
        [3..=3, 3..=3, 3..=4, 4..=5, 3..=6][self as usize].clone()
    }

    /// Whether the last of so many arguments is the map of options.
    pub fn ends_with_options(self, count: usize) -> bool {
        count > *self.arity().start() && (self != Method::Interp || count != 5)
    }

    fn check_names<V>(self, options: &Options<V>) -> Result<(), String> {
        let known: &[&str] = match self {
            Method::Interp => &["method"],
            Method::Ode => &["rtol", "atol", "stiff", "maxStep", "event", "direction"],
            _ => &["rtol", "atol"],
        };
        let Some((unknown, _)) = options.iter().find(|it| !known.contains(&&*it.0)) else {
            return Ok(());
        };
        let (unknown, known) = (exlift_syntax::excerpt(unknown), known.join("`, `"));
        Err(format!("`{}` has no option `{unknown}`; it takes `{known}`", self.name()))
    }

    /// The curve that the options of `interp` ask for.
    ///
    /// # Errors
    ///
    /// A message, if an option is unknown or has a wrong value.
    pub fn curve<T: Reader>(reader: &T, options: &Options<T::Value>) -> Result<Curve, String> {
        Method::Interp.check_names(options)?;
        match options.last().map(|(_, value)| reader.text(value)) {
            None | Some(Some("linear")) => Ok(Curve::Linear),
            Some(Some("pchip")) => Ok(Curve::Monotone),
            _ => Err("the `method` of `interp` must be \"linear\" or \"pchip\"".into()),
        }
    }

    /// Reads a call of any method but `interp`. The options are not among the `arguments`.
    ///
    /// # Errors
    ///
    /// A message, if an argument or an option has a wrong type.
    pub fn read<T: Reader>(
        self,
        reader: &mut T,
        arguments: &[T::Value],
        options: &Options<T::Value>,
    ) -> Result<Call<T::Value, T::Number>, String> {
        self.check_names(options)?;
        let mut reading = Reading { method: self, reader, options };
        let function = reading.function(&arguments[0], "first argument")?;
        let problem = match self {
            Method::Ode => return reading.ode(function, arguments),
            Method::Root => Problem::Root,
            Method::Argmin => Problem::Minimum,
            _ => Problem::Integral,
        };
        let mut numbers = vec![
            reading.number(&arguments[1], "second argument")?,
            reading.number(&arguments[2], "third argument")?,
        ];
        if self == Method::Integral {
            numbers.extend([reading.number_or("rtol", RTOL)?, reading.number_or("atol", ATOL)?]);
        }
        Ok(Call { problem, numbers, function, event: None, has_lists: [false; 2] })
    }
}

struct Reading<'a, T: Reader> {
    method: Method,
    reader: &'a mut T,
    options: &'a Options<T::Value>,
}

impl<'a, T: Reader> Reading<'a, T> {
    fn option(&self, name: &str) -> Option<&'a T::Value> {
        self.options.iter().rfind(|it| *it.0 == *name).map(|it| &it.1)
    }

    fn fault(&self, what: &str, wanted: &str, value: &T::Value) -> String {
        let (name, given) = (self.method.name(), self.reader.described(value));
        format!("the {what} of `{name}` must be {wanted}, not {given}")
    }

    fn function(&self, value: &T::Value, what: &str) -> Result<T::Value, String> {
        let function = Some(value).filter(|it| self.reader.is_function(it)).cloned();
        function.ok_or_else(|| self.fault(what, "a function", value))
    }

    fn number(&mut self, value: &T::Value, what: &str) -> Result<T::Number, String> {
        self.reader.number(value).ok_or_else(|| self.fault(what, "a number", value))
    }

    fn number_or(&mut self, option: &str, default: f64) -> Result<T::Number, String> {
        match self.option(option) {
            Some(value) => self.number(value, &format!("`{option}`")),
            None => Ok(self.reader.constant(default)),
        }
    }

    /// One number or a list of them, and whether it was a list.
    fn numbers(&mut self, value: &T::Value, what: &str) -> Result<(Vec<T::Number>, bool), String> {
        if let Some(number) = self.reader.number(value) {
            return Ok((vec![number], false));
        }
        match self.reader.numbers(value) {
            Some(list) if list.is_empty() => Err(format!("the {what} of `ode` must not be empty")),
            Some(list) => Ok((list, true)),
            None => Err(self.fault(what, "a number or a list of numbers", value)),
        }
    }

    /// An option that is a whole number in a range, as `wanted` describes it.
    fn choice(&mut self, option: &str, least: i8, wanted: &str) -> Result<Option<i8>, String> {
        let Some(value) = self.option(option) else { return Ok(None) };
        let known = self.reader.known(value);
        let choice = (least..=1).find(|&choice| known == Some(choice.into()));
        choice.map(Some).ok_or_else(|| format!("the `{option}` of `ode` must be {wanted}"))
    }

    fn ode(
        &mut self,
        function: T::Value,
        arguments: &[T::Value],
    ) -> Result<Call<T::Value, T::Number>, String> {
        let (state, has_states) = self.numbers(&arguments[1], "first state")?;
        let start = self.number(&arguments[2], "first time")?;
        let (times, has_times) = self.numbers(&arguments[3], "fourth argument")?;
        let (mut atol, has_atols) = match self.option("atol") {
            Some(atol) => self.numbers(atol, "`atol`")?,
            None => (vec![self.reader.constant(ATOL)], false),
        };
        if has_atols && atol.len() != state.len() {
            return Err(format!(
                "the `atol` of `ode` must be one number, or a list of {}",
                state.len()
            ));
        }
        atol.resize(state.len(), atol[0]);
        let mut stiff = self.choice("stiff", 0, "true or false")?.map(|choice| choice == 1);
        if state.len() > LARGEST_STIFF_SYSTEM && stiff.replace(false) == Some(true) {
            return Err(format!("the stiff method takes at most {LARGEST_STIFF_SYSTEM} equations"));
        }
        let event = self.option("event").map(|it| self.function(it, "`event`")).transpose()?;
        let direction = self.choice("direction", -1, "-1, 0 or 1")?;
        if direction.is_some() && event.is_none() {
            return Err("the `direction` of `ode` needs an `event`".into());
        }
        let ode = Ode {
            states: state.len(),
            times: times.len(),
            stiff,
            event: event.as_ref().map(|_| direction.unwrap_or(0)),
        };
        let (rtol, max_step) =
            (self.number_or("rtol", RTOL)?, self.number_or("maxStep", f64::INFINITY)?);
        let numbers = OdeNumbers { start, rtol, max_step, times, state, atol }.into_list();
        let has_lists = [has_states, has_times];
        Ok(Call { problem: Problem::Ode(ode), numbers, function, event, has_lists })
    }
}

impl<V, N> Call<V, N> {
    /// Whether the function takes and gives a list.
    pub fn has_list_state(&self) -> bool {
        self.has_lists[0]
    }

    fn state<M: Copy>(&self, numbers: &[M]) -> Nest<M> {
        match self.has_list_state() {
            true => Nest::List(numbers.iter().copied().map(Nest::Number).collect()),
            false => Nest::Number(numbers[0]),
        }
    }

    /// The arguments of the user's functions, from those that the method passes.
    pub fn arguments<M: Copy>(
        &self,
        numbers: &[M],
    ) -> impl Iterator<Item = Nest<M>> + use<M, V, N> {
        let state = (numbers.len() > 1).then(|| self.state(&numbers[1..]));
        [Nest::Number(numbers[0])].into_iter().chain(state)
    }

    /// The numbers in a result of the function, unless it has another shape than it must.
    pub fn values<T: Reader>(&self, reader: &mut T, result: &T::Value) -> Option<Vec<T::Number>> {
        match self.has_list_state() {
            true => reader.numbers(result).filter(|list| list.len() == self.problem.width()),
            false => reader.number(result).map(|number| vec![number]),
        }
    }

    /// The call's result, from the problem's values.
    pub fn result<M: Copy>(&self, values: &[M]) -> Nest<M> {
        let Problem::Ode(ode) = self.problem else { return Nest::Number(values[0]) };
        let (states, ending) = values.split_at(ode.states * ode.times);
        let states = match self.has_lists[1] {
            true => Nest::List(states.chunks(ode.states).map(|state| self.state(state)).collect()),
            false => self.state(states),
        };
        let &[time, has_fired] = ending else { return states };
        Nest::Record(vec![
            ("t", Nest::Number(time)),
            ("y", states),
            ("stopped", Nest::Flag(has_fired)),
        ])
    }
}
