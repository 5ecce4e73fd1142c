"""numexpr's thread settings. They set exlift's own number of threads."""

import os

import exlift

# Without being asked, numexpr takes no more of a large machine than this.
_MOST_BY_DEFAULT = 16


def _from_environment(*names: str) -> int | None:
    """The number in the first of these variables that is set and not empty."""
    for name in names:
        if text := os.environ.get(name, "").strip():
            # OpenMP's variable may list a number for each level of nesting.
            try:
                return max(int(text.split(",")[0]), 1)
            except ValueError:
                raise exlift.UsageError(f"{name} must be a number, not {text!r}") from None
    return None


MAX_THREADS = _from_environment("NUMEXPR_MAX_THREADS") or 64


def set_num_threads(nthreads: int) -> int:
    """Sets the number of threads, up to `MAX_THREADS`, and gives the number before."""
    return exlift.set_num_threads(min(max(nthreads, 1), MAX_THREADS))


def get_num_threads() -> int:
    """The number of threads."""
    return exlift.get_num_threads()


def detect_number_of_cores() -> int:
    """The number of the machine's cores."""
    return os.cpu_count() or 1


def detect_number_of_threads() -> int:
    """The number of threads that the environment asks for, or else that of the cores."""
    asked = _from_environment("NUMEXPR_NUM_THREADS", "OMP_NUM_THREADS")
    return min(asked or detect_number_of_cores(), MAX_THREADS)


def _init_num_threads(available: int | None = None) -> int:
    """Sets the number of threads from the environment, and gives it."""
    asked = _from_environment("NUMEXPR_NUM_THREADS", "OMP_NUM_THREADS", "NUMEXPR_MAX_THREADS")
    set_num_threads(asked or min(available or detect_number_of_cores(), _MOST_BY_DEFAULT))
    return get_num_threads()


def get_vml_version() -> None:
    """Gives None, as numexpr does when it is built without Intel's VML."""


def get_vml_num_threads() -> None:
    """Gives None, as numexpr does when it is built without Intel's VML."""


def set_vml_accuracy_mode(mode: str | None) -> None:
    """Does nothing, as in numexpr when it is built without Intel's VML."""


def set_vml_num_threads(nthreads: int) -> None:
    """Does nothing, as in numexpr when it is built without Intel's VML."""
