"""Each column engine at its best ordinary settings, on one thread.

An engine takes a formula, its columns and an output column. It gives a function that evaluates
every row and returns the result, with all preparation done beforehand.
"""

import os
from collections.abc import Callable
from typing import Any

os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import jax
import numba
import numexpr
import numpy as np
import symjit
import sympy
from formulas import Formula

import exlift

jax.config.update("jax_platforms", "cpu")
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_cpu_enable_async_dispatch", False)
numexpr.set_num_threads(1)
exlift.set_num_threads(1)

Run = Callable[[], Any]
Columns = list[np.ndarray]
Engine = Callable[[Formula, Columns, np.ndarray], Run]


def as_function(formula: Formula, library: Any) -> Callable[..., Any]:
    return eval(f"lambda {', '.join(formula.ranges)}: {formula.text}", dict(vars(library)))


def with_exlift(formula: Formula, columns: Columns, out: np.ndarray, fast: bool = False) -> Run:
    function = exlift.compile(formula.text, list(formula.ranges), dialect="numpy", fast=fast)
    return lambda: function(*columns, out=out)


def with_numpy(formula: Formula, columns: Columns, _: np.ndarray) -> Run:
    function = as_function(formula, np)
    return lambda: function(*columns)


def with_numexpr(formula: Formula, columns: Columns, out: np.ndarray) -> Run:
    function = numexpr.NumExpr(formula.text, [(name, np.float64) for name in formula.ranges])
    return lambda: function(*columns, out=out, ex_uses_vml=False)


def with_numba(formula: Formula, columns: Columns, out: np.ndarray, fastmath: bool = False) -> Run:
    """A plain loop. Under numpy's error model a division has no branch, and so is vectorised."""
    names, scope = list(formula.ranges), {**vars(np), "abs": abs}
    exec(
        f"def loop(_out, {', '.join(f'{name}_' for name in names)}):\n"
        f"    for _row in range(len(_out)):\n"
        f"        {'; '.join(f'{name} = {name}_[_row]' for name in names)}\n"
        f"        _out[_row] = {formula.text}\n",
        scope,
    )
    signature = (numba.float64[::1],) * (1 + len(names))
    loop = numba.njit(signature, error_model="numpy", fastmath=fastmath)(scope["loop"])
    return lambda: loop(out, *columns) or out


def with_symjit(formula: Formula, columns: Columns, _: np.ndarray) -> Run:
    symbols = {name: sympy.Symbol(name) for name in formula.ranges}
    expression = sympy.parse_expr(formula.in_c_names(), symbols)
    options = {"use_threads": False, "enable_simd512": True}
    function = symjit.compile_func(list(symbols.values()), [expression], **options)
    return lambda: function(*columns)[0]


def with_jax(formula: Formula, columns: Columns, out: np.ndarray) -> Run:
    """The columns are on the device already, and each result takes the buffer of the last."""
    function = as_function(formula, jax.numpy)
    compiled = jax.jit(lambda _, *inputs: function(*inputs), donate_argnums=0, keep_unused=True)
    inputs, result = [jax.numpy.array(column) for column in columns], jax.numpy.zeros(len(out))

    def run() -> Any:
        nonlocal result
        result = compiled(result, *inputs).block_until_ready()
        return result

    return run


ENGINES: dict[str, Engine] = {
    "exlift": with_exlift,
    "numpy": with_numpy,
    "numexpr": with_numexpr,
    "numba": with_numba,
    "symjit": with_symjit,
    "jax": with_jax,
    "numba fastmath": lambda *arguments: with_numba(*arguments, fastmath=True),
}
