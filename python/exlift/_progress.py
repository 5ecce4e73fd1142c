"""Shows how far a sweep has come."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Observer = Callable[[int, int | None], object]
"""Is told the points done, and the points in all if those are known."""

_QUIET_SECONDS = 0.4
_CELLS = 30


@contextmanager
def observer(progress: bool | Observer | None) -> Iterator[Observer | None]:
    """What `sweep`'s argument asks for. By default a long run gets a bar if it is watched."""
    if callable(progress):
        yield progress
    elif progress or (progress is None and _is_watched()):
        bar = _Bar(0 if progress else _QUIET_SECONDS)
        try:
            yield bar.show
        finally:
            bar.clear()
    else:
        yield None


def _is_watched() -> bool:
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return is_notebook or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())


class _Bar:
    """One line of standard error, which a carriage return redraws, in a notebook too."""

    def __init__(self, quiet_seconds: float) -> None:
        self._due = time.monotonic() + quiet_seconds
        self._first: tuple[float, int] | None = None
        self._width = 0

    def show(self, done: int, total: int | None) -> None:
        now = time.monotonic()
        # A resumed run starts with points that took no time.
        began, skipped = self._first = self._first or (now, done)
        if now < self._due:
            return
        rate = (done - skipped) / (now - began) if now > began else 0
        line = f"{_with_prefix(done)} points  {_with_prefix(rate)}/s"
        if total:
            share = min(done / total, 1)
            line = f"[{'#' * round(share * _CELLS):.<{_CELLS}}] {share:4.0%}  {line}"
            line += f"  {max(total - done, 0) / rate:.0f} s left" if rate else ""
        self._width = max(self._width, len(line))
        print(f"\r{line:{self._width}}", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)


def _with_prefix(count: float) -> str:
    prefixes = [(1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")]
    size, prefix = next((pair for pair in prefixes if count >= 0.9995 * pair[0]), (1, ""))
    return f"{count / size:.3g}{prefix}"
