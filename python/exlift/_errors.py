"""The exceptions. Their further bases are what numexpr's callers catch."""


class Error(Exception):
    """Any error of exlift. Its text shows the place in the source, if there is one."""

    __module__ = "exlift"

    line: int | None = None
    """The line of the place, from 1."""
    column: int | None = None
    """The column of the place, from 1."""
    row: int | None = None
    """The flat index of the element that failed."""
    text_index: int | None = None
    """Which of the texts of `evaluate_many` failed, from 0."""


class SourceError(Error, SyntaxError, ValueError):
    """The text has a mistake: its syntax, a name or a type."""

    __module__ = "exlift"

    # A SyntaxError prints only `msg`, which is lost when Dask's tblib unpickles one.
    def __str__(self) -> str:
        return Exception.__str__(self)

    @property
    def msg(self) -> str:  # type: ignore[override]
        return str(self)


class UnknownNameError(SourceError, KeyError):
    """`evaluate` found no variable of a name."""

    __module__ = "exlift"


class UnsupportedError(Error, NotImplementedError, TypeError):
    """`evaluate` has no such function, or none for these types."""

    __module__ = "exlift"


class UnsupportedArrayError(UnsupportedError, ValueError):
    """A variable of `evaluate` holds neither numbers nor byte strings."""


class UsageError(Error, ValueError):
    """The arguments of a call do not fit."""

    __module__ = "exlift"


class EvaluationError(Error):
    """An evaluation failed, or its data is at fault."""

    __module__ = "exlift"


class LimitError(EvaluationError):
    """An evaluation passed one of its limits."""

    __module__ = "exlift"


def check_pickle(what: str, version: int, newest: int) -> None:
    """Refuses a pickle whose format is newer than this release's."""
    if version > newest:
        from ._native import __version__

        raise UsageError(
            f"this {what} was pickled in format {version} by a later exlift; "
            f"exlift {__version__} reads formats up to {newest}"
        )
