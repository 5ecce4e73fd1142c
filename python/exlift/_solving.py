"""What a caller may ask of a solver, and what it answers."""

from dataclasses import dataclass
from numbers import Real
from typing import Literal, TypedDict

from ._errors import UsageError


class Outcome(TypedDict):
    """How the solving has ended, as `exlift solve --json` gives it."""

    status: Literal["optimal", "feasible", "infeasible", "inconsistent"]
    objectives: list[int | float | None]
    bounds: list[int | float | None]
    iterations: int
    seconds: float
    methods: list[str]


@dataclass(frozen=True)
class Solving:
    solver: str
    time_limit: float | None
    iterations: int | None
    seed: int | None
    threads: int | None

    def __post_init__(self) -> None:
        for name, least in [("time_limit", 0), ("iterations", 0), ("seed", 0), ("threads", 1)]:
            value = getattr(self, name)
            if value is None:
                continue
            if not isinstance(value, Real):
                raise TypeError(f"`{name}` is a number, not {type(value).__name__}")
            if not float(value) >= least:
                raise UsageError(f"`{name}` must be {least} or more, not {value}")
            if name != "time_limit":
                if value % 1 != 0 or not value < 2**64:
                    raise UsageError(f"`{name}` must be a whole number below 2**64, not {value}")
                object.__setattr__(self, name, int(value.__floor__()))
