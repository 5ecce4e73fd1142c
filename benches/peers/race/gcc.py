"""The formulas as C loops, compiled with `gcc -O3 -ffast-math` and glibc's vector functions."""

import ctypes
import os
import re
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from engines import Columns, Run
from formulas import Formula


def in_c(formula: Formula) -> str:
    def call(name: str, arguments: list[str]) -> str:
        return f"{'fabs' if name == 'abs' else name}({', '.join(arguments)})"

    return formula.respell(call, lambda a, b, _: f"pow({a}, {b})", lambda it: repr(float(it)))


def with_gcc(formula: Formula, columns: Columns, out: np.ndarray) -> Run:
    """It has the vector width that `EXLIFT_DISABLE` leaves to exlift."""
    names = list(formula.ranges)
    parameters = "".join(f", const double *restrict {name}_" for name in names)
    body = re.sub(rf"\b({'|'.join(names)})\b(?!\()", r"\1_[_row]", in_c(formula))
    source = (
        f"#include <math.h>\nvoid loop(long _rows, double *restrict _out{parameters}) {{\n"
        f"    for (long _row = 0; _row < _rows; _row++) _out[_row] = {body};\n}}\n"
    )
    is_narrow = "avx512" in os.environ.get("EXLIFT_DISABLE", "")
    width = "-mno-avx512f" if is_narrow else "-mprefer-vector-width=512"
    # A sine and a cosine of one angle would become `sincos`, which gcc does not vectorise.
    options = ["-O3", "-ffast-math", "-march=native", width, "-fno-builtin-sincos", "-fPIC"]
    with tempfile.TemporaryDirectory() as folder:
        code, library = Path(folder, "loop.o"), Path(folder, "loop.so")
        compile = ["gcc", *options, "-xc", "-", "-c", "-o", str(code)]
        subprocess.run(compile, input=source, text=True, check=True)
        # Linking with -ffast-math would make the whole process flush subnormals to zero.
        subprocess.run(["gcc", "-shared", code, "-o", library, "-lmvec", "-lm"], check=True)
        loop = ctypes.CDLL(str(library)).loop
    loop.restype = None
    pointers = (ctypes.c_void_p(column.ctypes.data) for column in [out, *columns])
    run = partial(loop, ctypes.c_long(len(out)), *pointers)
    return lambda: run() or out
