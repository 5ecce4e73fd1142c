"""Turns times into the tables and the chart of `docs/performance.md`."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from statistics import geometric_mean

from formulas import ROOT, Times

PAGE = ROOT / "docs/performance.md"
PEERS = ["numpy", "numexpr", "numba", "symjit", "jax"]
NANO, MICRO, MILLI = 1e-9, 1e-6, 1e-3

# A column of a table, from the times of one row.
Cell = Callable[[dict[str, float]], float]


@dataclass
class Section:
    """The figures of one part: rows by columns, and the columns that are ratios."""

    rows: dict[str, dict[str, float]]
    ratios: list[str]
    label: str = "formula"

    @property
    def table(self) -> str:
        heads = list(next(iter(self.rows.values())))
        rows = dict(self.rows)
        if self.ratios:
            rows["**geometric mean**"] = {head: geometric_mean(self.column(head)) for head in heads}
        lines = [[self.label, *heads], ["---", *["--:"] * len(heads)]]
        for name, row in rows.items():
            lines.append([name, *(self.cell(head, row[head]) for head in heads)])
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)

    def column(self, head: str) -> list[float]:
        return [row[head] for row in self.rows.values()]

    def cell(self, head: str, value: float) -> str:
        if math.isnan(value):
            return ""
        digits = f"{value:,.{max(0, min(2, 2 - math.floor(math.log10(value))))}f}"
        return f"**{digits}x**" if head in self.ratios else digits

    def summary(self) -> str:
        def spread(head: str) -> str:
            low, high = min(self.column(head)), max(self.column(head))
            return f"{head}: {geometric_mean(self.column(head)):.2f}x, from {low:.2f} to {high:.2f}"

        return "\n".join(map(spread, self.ratios))


def section(times: Times, figures: dict[str, Cell], ratios: dict[str, Cell]) -> Section:
    cells = {**figures, **ratios}
    rows = {name: {head: cell(row) for head, cell in cells.items()} for name, row in times.items()}
    return Section(rows, list(ratios))


def in_unit(engine: str, unit: float) -> Cell:
    return lambda row: row.get(engine, math.nan) / unit


def each_engine(times: Times, unit: float) -> dict[str, Cell]:
    return {engine: in_unit(engine, unit) for row in times.values() for engine in row}


def speed_over(*peers: str, ours: str = "exlift") -> Cell:
    return lambda row: min(row[peer] for peer in peers) / row[ours]


def columns(times: Times) -> Section:
    return section(times, each_engine(times, NANO), {"over the fastest": speed_over(*PEERS)})


def fast(times: Times) -> Section:
    peers = {"exact": "exlift", "gcc": "gcc", "numba": "numba fastmath"}
    ratios = {f"over {name}": speed_over(peer, ours="exlift fast") for name, peer in peers.items()}
    return section(times, each_engine(times, NANO), ratios)


def threads(times: Times) -> Section:
    sizes = sorted({int(name.split()[0]) for row in times.values() for name in row})
    ratios = {f"{rows:,} rows": speed_over(f"{rows} 1", ours=f"{rows} 2") for rows in sizes}
    return section(times, {}, ratios)


def calls(times: Times) -> Section:
    ratios = {f"over {peer}": speed_over(peer) for peer in ("rustc", "ExprTk")}
    return section(times, each_engine(times, NANO), ratios)


def dialect(times: Times) -> Section:
    return section(times, each_engine(times, NANO), {"over ExprTk": speed_over("ExprTk")})


def rules(times: Times) -> Section:
    ratios = {"over evalexpr": speed_over("evalexpr")}
    return Section(section(times, each_engine(times, NANO), ratios).rows, list(ratios), "rule")


def first(times: Times) -> Section:
    return section(times, each_engine(times, MICRO), {"over ExprTk": speed_over("ExprTk")})


def native(times: Times) -> Section:
    figures = {"exlift, µs": in_unit("exlift", MICRO), "numba, ms": in_unit("numba", MILLI)}
    return section(times, figures, {"over numba": speed_over("numba")})


def size(times: Times) -> Section:
    return Section(section(times, each_engine(times, MICRO), {}).rows, [], "operations")


def small(times: Times) -> Section:
    return section(times, each_engine(times, MICRO), {"over numexpr": speed_over("numexpr")})


SECTIONS = {
    f.__name__: f for f in (columns, fast, threads, calls, dialect, first, native, size, small)
}
SECTIONS.update(long=columns, thousand=dialect, rules=rules)


def write(part: str, figures: Section) -> None:
    """Replaces the paragraph that follows the part's marker."""
    table = re.compile(rf"(?<=<!-- race: {part} -->\n\n)(.+\n)*")
    text = table.sub(lambda _: figures.table + "\n", PAGE.read_text("utf-8"), count=1)
    PAGE.write_text(text, "utf-8")
    if part == "columns":
        draw(figures)


def draw(figures: Section) -> None:
    """A row of dots for each formula, on a logarithmic scale."""
    import matplotlib
    from matplotlib.figure import Figure

    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "race"})
    figure = Figure(figsize=(8, 1.2 + 0.3 * len(figures.rows)), layout="constrained")
    axes, names = figure.subplots(), list(figures.rows)
    axes.scatter(figures.column("exlift"), names, 70, "black", label="exlift", zorder=3)
    for peer, marker in zip(PEERS, "s^Dvx", strict=True):
        axes.scatter(figures.column(peer), names, 30, marker=marker, label=peer, zorder=4)
    axes.set(xscale="log", xlabel="nanoseconds a row, on one thread (left is faster)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.invert_yaxis()
    axes.grid(color="0.9")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=1 + len(PEERS), frameon=False)
    figure.savefig(PAGE.with_suffix(".svg"), metadata={"Date": None, "Creator": None})
