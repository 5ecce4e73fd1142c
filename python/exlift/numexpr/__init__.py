"""Stands in for numexpr: `import exlift.numexpr as ne`."""

import sys
import warnings

import exlift

from . import expressions, necompiler, utils
from .expressions import E
from .necompiler import NumExpr, disassemble, evaluate, re_evaluate, validate
from .utils import (
    MAX_THREADS,
    _init_num_threads,
    detect_number_of_cores,
    detect_number_of_threads,
    get_num_threads,
    get_vml_version,
    set_num_threads,
    set_vml_accuracy_mode,
    set_vml_num_threads,
)

__all__ = [
    "MAX_THREADS",
    "E",
    "NumExpr",
    "detect_number_of_cores",
    "detect_number_of_threads",
    "disassemble",
    "evaluate",
    "get_num_threads",
    "get_vml_version",
    "install",
    "ncores",
    "nthreads",
    "print_versions",
    "re_evaluate",
    "set_num_threads",
    "set_vml_accuracy_mode",
    "set_vml_num_threads",
    "use_vml",
    "validate",
]

__version__ = "2.14.2"
"""The release of numexpr that this follows. Libraries such as pandas check it."""

use_vml = False
ncores = detect_number_of_cores()
nthreads = _init_num_threads(exlift.get_num_threads())


def install() -> None:
    """Makes `import numexpr` give this module from now on, so that other libraries run on it."""
    this = sys.modules[__name__]
    if "pandas" in sys.modules and sys.modules.get("numexpr") is not this:
        message = "pandas looks for numexpr when it is imported, so call `install` before that"
        warnings.warn(message, stacklevel=2)
    for module in (this, expressions, necompiler, utils):
        sys.modules[module.__name__.removeprefix("exlift.")] = module


def print_versions() -> None:
    """Prints the versions in use, and the number of threads."""
    print(f"exlift {exlift.__version__}, standing in for numexpr {__version__}")
    print(f"numpy {sys.modules['numpy'].__version__}, Python {sys.version}")
    print(f"{get_num_threads()} threads of at most {MAX_THREADS}, on {ncores} cores")
