"""Complex formulas and reductions, on one thread: `evaluate` against numexpr."""

import numexpr
import numpy as np
from python_calls import race

import exlift

ROWS = 32_768
CALLS = 10
TEXTS = [
    "z*w + c",
    "z**2 + (0.3 - 0.5j)",
    "(z - w) / (z + w)",
    "((z*c + 2)*z - w)*z + 1j",
    "abs(z*conj(w))",
    "1 / (1 + 1j*x*y)",
    "y * exp(1j*x)",
    "sqrt(z) + log(w)",
    "sin(z) * tanh(w)",
    "arcsin(z)",
    "z**w",
    "narrow*narrow + narrow",
    "sum((x - y)**2)",
    "max(abs(x - y))",
    "sum(exp(-x*x))",
    "sum(z*conj(w))",
    "sum(m*m, axis=0)",
    "sum(m*m, axis=1)",
]


def main() -> None:
    exlift.set_num_threads(1)
    numexpr.set_num_threads(1)
    random = np.random.default_rng(1)
    arrays = {name: random.uniform(-2, 2, ROWS) for name in "xy"}
    arrays |= {name: random.uniform(-2, 2, 2 * ROWS).view(complex) for name in "zwc"}
    arrays |= {"narrow": arrays["z"].astype(np.complex64), "m": arrays["x"].reshape(128, -1)}
    print(f"| {ROWS:,} elements | exlift, ns | numexpr, ns | ratio |\n|---|--:|--:|--:|")
    for text in TEXTS:
        ours, theirs = (module.evaluate(text, arrays) for module in (exlift, numexpr))
        tolerance = 1e-5 if "narrow" in text else 1e-9
        np.testing.assert_allclose(ours, theirs, tolerance, tolerance)
        names = {"f": exlift.evaluate, "g": numexpr.evaluate, "text": text, "arrays": arrays}
        names |= {"ours": ours, "theirs": theirs}
        race(f"`{text}`", "f(text, arrays, out=ours)", "g(text, arrays, out=theirs)", CALLS, names)


if __name__ == "__main__":
    main()
