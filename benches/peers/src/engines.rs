//! The peers, each behind a `call` that takes a point.

use std::cell::Cell;
use std::ffi::{CStr, CString, c_char, c_int, c_void};

use exprtk_sys as exprtk;
use fasteval::{Compiler, EmptyNamespace, Evaler, Instruction, Slab};
use libloading::Library;

use crate::Result;
use crate::formula::Formula;

/// The variables that a peer reads through pointers.
struct Variables(Box<[Cell<f64>]>);

impl Variables {
    fn new(formula: &Formula, mut bind: impl FnMut(CString, *mut f64)) -> Result<Variables> {
        let cells: Box<[_]> = formula.inputs.iter().map(|_| Cell::new(0.0)).collect();
        for (name, cell) in formula.names().into_iter().zip(&cells) {
            bind(CString::new(name)?, cell.as_ptr());
        }
        Ok(Variables(cells))
    }

    #[inline]
    fn set(&self, point: &[f64]) {
        for (cell, &value) in self.0.iter().zip(point) {
            // SAFETY: the cell is alive. A plain loop would become a slower call of `memcpy`.
            unsafe { cell.as_ptr().write_volatile(value) }
        }
    }
}

/// The formula as rustc compiled it.
pub struct Twin(unsafe extern "C" fn(*const f64) -> f64);

impl Twin {
    /// `library` must stay loaded.
    pub fn new(library: &Library, formula: &Formula) -> Result<Twin> {
        // SAFETY: the driver gives every twin this signature.
        Ok(Twin(*unsafe { library.get(format!("twin_{}", formula.name).as_bytes()) }?))
    }

    #[inline]
    pub fn call(&self, point: &[f64]) -> f64 {
        // SAFETY: a point has a float for each input.
        unsafe { self.0(point.as_ptr()) }
    }
}

/// A parser and a symbol table, which are slow to make and so are kept until the process ends.
pub struct ExprTk {
    parser: *mut exprtk::CParser,
    symbols: *mut exprtk::CSymbolTable,
    variables: Variables,
    text: CString,
}

pub struct Expression<'a>(*mut exprtk::CExpression, &'a Variables);

impl ExprTk {
    pub fn new(formula: &Formula) -> Result<ExprTk> {
        // SAFETY: the table copies the names, and the variables outlive every expression.
        unsafe {
            let (parser, symbols) = (exprtk::parser_new(), exprtk::symbol_table_new());
            let variables = Variables::new(formula, |name, place| {
                exprtk::symbol_table_add_variable(symbols, name.as_ptr(), place, false);
            })?;
            Ok(ExprTk { parser, symbols, variables, text: CString::new(&*formula.text)? })
        }
    }

    /// Adds the formula's vectors, and constants such as `pi`.
    pub fn add_vectors(&mut self, formula: &Formula) -> Result<()> {
        for (name, elements) in &formula.vectors {
            let (name, kept) = (CString::new(&**name)?, elements.clone().leak());
            // SAFETY: the table copies the name, and the elements are never freed.
            unsafe { exprtk::symbol_table_add_vector(self.symbols, name.as_ptr(), kept.as_mut_ptr(), kept.len()) };
        }
        // SAFETY: the table is alive.
        unsafe { exprtk::symbol_table_add_constants(self.symbols) };
        Ok(())
    }

    pub fn compile(&self) -> Result<Expression<'_>> {
        self.compile_text(&self.text)
    }

    /// Another formula over the same variables.
    pub fn compile_text(&self, text: &CStr) -> Result<Expression<'_>> {
        // SAFETY: the parser and the table are alive.
        unsafe {
            let expression = Expression(exprtk::expression_new(), &self.variables);
            exprtk::expression_register_symbol_table(expression.0, self.symbols);
            match exprtk::parser_compile(self.parser, text.as_ptr(), expression.0) {
                true => Ok(expression),
                false => Err(format!("ExprTk refuses {text:?}").into()),
            }
        }
    }
}

impl Expression<'_> {
    #[inline]
    pub fn call(&self, point: &[f64]) -> f64 {
        self.1.set(point);
        self.value()
    }

    /// On the variables as they are.
    #[inline]
    pub fn value(&self) -> f64 {
        // SAFETY: the expression is alive.
        unsafe { exprtk::expression_value(self.0) }
    }
}

impl Drop for Expression<'_> {
    fn drop(&mut self) {
        // SAFETY: this is its only owner.
        unsafe { exprtk::expression_destroy(self.0) }
    }
}

type Handle = *mut c_void;

/// A parser that is kept until the process ends.
pub struct MuParser {
    handle: Handle,
    eval: unsafe extern "C" fn(Handle) -> f64,
    variables: Variables,
}

impl MuParser {
    /// `library` must stay loaded.
    pub fn new(library: &Library, formula: &Formula) -> Result<MuParser> {
        type Create = unsafe extern "C" fn(c_int) -> Handle;
        type Define = unsafe extern "C" fn(Handle, *const c_char, *mut f64);
        type SetText = unsafe extern "C" fn(Handle, *const c_char);
        const FLOATS: c_int = 0;
        // SAFETY: these are the signatures in `muParserDLL.h`, and the parser copies all text.
        unsafe {
            let handle = library.get::<Create>(b"mupCreate")?(FLOATS);
            let define = library.get::<Define>(b"mupDefineVar")?;
            let variables =
                Variables::new(formula, |name, place| define(handle, name.as_ptr(), place))?;
            let text = CString::new(&*formula.text)?;
            library.get::<SetText>(b"mupSetExpr")?(handle, text.as_ptr());
            Ok(MuParser { handle, eval: *library.get(b"mupEval")?, variables })
        }
    }

    #[inline]
    pub fn call(&self, point: &[f64]) -> f64 {
        self.variables.set(point);
        // SAFETY: the parser and its variables are alive.
        unsafe { (self.eval)(self.handle) }
    }
}

/// fasteval's quickest way: compiled, with variables behind pointers.
pub struct Fasteval {
    slab: Slab,
    instruction: Instruction,
    variables: Variables,
}

impl Fasteval {
    pub fn new(formula: &Formula) -> Result<Fasteval> {
        let mut slab = Slab::with_capacity(1024);
        // SAFETY: the variables live as long as the slab.
        let variables = Variables::new(formula, |name, place| unsafe {
            slab.ps.add_unsafe_var(name.to_string_lossy().into(), &*place);
        })?;
        let parsed = fasteval::Parser::new().parse(&formula.fasteval_text, &mut slab.ps)?;
        let instruction = parsed.from(&slab.ps).compile(&slab.ps, &mut slab.cs);
        instruction.eval(&slab, &mut EmptyNamespace)?;
        Ok(Fasteval { slab, instruction, variables })
    }

    #[inline]
    pub fn call(&self, point: &[f64]) -> f64 {
        self.variables.set(point);
        self.instruction.eval(&self.slab, &mut EmptyNamespace).unwrap_or(f64::NAN)
    }
}
