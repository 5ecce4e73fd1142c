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
from ._formula import Formula, compile
from ._native import __version__, evaluate, get_num_threads, set_num_threads

__all__ = [
    "Error",
    "EvaluationError",
    "Formula",
    "LimitError",
    "SourceError",
    "UnknownNameError",
    "UnsupportedError",
    "UsageError",
    "__version__",
    "compile",
    "evaluate",
    "get_num_threads",
    "set_num_threads",
]
