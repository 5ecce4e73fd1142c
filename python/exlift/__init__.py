"""exlift compiles formulas to native code for the CPU that it runs on."""

from ._errors import (
    Error,
    EvaluationError,
    LimitError,
    SourceError,
    UnknownNameError,
    UnsupportedError,
    UsageError,
)
from ._fit import fit
from ._formula import Formula, compile
from ._lambdify import Lambdified, lambdify
from ._many import evaluate_many
from ._model import Model, Violation, model
from ._native import __version__, evaluate, get_num_threads, set_num_threads
from ._sweep import sweep
from ._warnings import SourceWarning

__all__ = [
    "Error",
    "EvaluationError",
    "Formula",
    "Lambdified",
    "LimitError",
    "Model",
    "SourceError",
    "SourceWarning",
    "UnknownNameError",
    "UnsupportedError",
    "UsageError",
    "Violation",
    "__version__",
    "compile",
    "evaluate",
    "evaluate_many",
    "fit",
    "get_num_threads",
    "lambdify",
    "model",
    "set_num_threads",
    "sweep",
]
