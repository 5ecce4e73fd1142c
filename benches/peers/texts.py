"""Rules over a text column, on one thread: a sweep and a compiled formula against polars."""

import os
import timeit
from dataclasses import dataclass

# polars reads this when it is imported.
os.environ["POLARS_MAX_THREADS"] = "1"

import numpy as np
import polars as pl

import exlift

ROWS = 1_000_000
ROUNDS = 15
RATES = {f"C{k}": k / 100 for k in range(0, 20, 2)}
COUNTRY, AMOUNT = pl.col("country"), pl.col("amount")


@dataclass
class Job:
    """A rule over `country` and `amount`, in hxm and in polars."""

    name: str
    source: str
    twin: pl.Expr
    gives_text: bool = False


JOBS = [
    Job(
        "a text equals a constant",
        'country == "C7" && amount > 100 ? amount * 0.2 : 0',
        pl.when((COUNTRY == "C7") & (AMOUNT > 100)).then(AMOUNT * 0.2).otherwise(0),
    ),
    Job(
        "a chain of three comparisons",
        'amount * (country == "C1" ? 0.1 : country == "C12" || country == "C7" ? 0.2 : 0.3)',
        AMOUNT
        * pl.when(COUNTRY == "C1")
        .then(0.1)
        .when((COUNTRY == "C12") | (COUNTRY == "C7"))
        .then(0.2)
        .otherwise(0.3),
    ),
    Job(
        "a lookup with a default",
        "(rates[country] ?? 0.5) * amount",
        COUNTRY.replace_strict(RATES, default=0.5) * AMOUNT,
    ),
    Job(
        "a prefix",
        'country.startsWith("C1") ? amount : 0',
        pl.when(COUNTRY.str.starts_with("C1")).then(AMOUNT).otherwise(0),
    ),
    Job(
        "a text as the result",
        'country == "C7" && amount > 100 ? "review" : "pass"',
        pl.when((COUNTRY == "C7") & (AMOUNT > 100))
        .then(pl.lit("review"))
        .otherwise(pl.lit("pass")),
        gives_text=True,
    ),
]


def race(job: Job, frame: pl.DataFrame) -> None:
    """Checks that all agree, and prints the best round of each."""
    constants = {"rates": RATES} if "rates" in job.source else {}
    formula = exlift.compile(
        job.source, frame.columns, types={"country": "str"}, constants=constants
    )
    calls = [
        lambda: frame.select(job.twin).to_series(),
        lambda: exlift.sweep(job.source, table=frame, select="value", fixed=constants)["value"],
        lambda: formula(frame["country"], frame["amount"]),
    ][: 2 if job.gives_text else 3]
    for call in calls[1:]:
        np.testing.assert_array_equal(np.asarray(call()), np.asarray(calls[0]()))
    rounds = [[timeit.timeit(call, number=1) for call in calls] for _ in range(ROUNDS)]
    peer, *ours = np.min(rounds, axis=0) / ROWS * 1e9
    cells = [f"{mine:.1f} ({peer / mine:.2f}x)" for mine in ours]
    print(f"| {job.name} | {peer:.1f} | {' | '.join([*cells, ''][:2])} |")


def main() -> None:
    exlift.set_num_threads(1)
    random = np.random.default_rng(1)
    countries = np.array([f"C{k}" for k in range(20)])[random.integers(0, 20, ROWS)]
    frame = pl.DataFrame({"country": countries, "amount": random.uniform(0, 200, ROWS)})
    print("| rule | polars, ns a row | `sweep` | `compile` |\n|---|--:|--:|--:|")
    for job in JOBS:
        race(job, frame)


if __name__ == "__main__":
    main()
