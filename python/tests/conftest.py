import signal
from contextlib import contextmanager

import pytest

import exlift


@pytest.fixture(params=[1, 3], ids=["alone", "threads"])
def threads(request):
    before = exlift.set_num_threads(request.param)
    yield request.param
    exlift.set_num_threads(before)


@pytest.fixture
def ctrl_c():
    """A context in which Ctrl-C comes after a moment, and must end what is running."""

    @contextmanager
    def pressed():
        before = signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(signal.SIGINT))
        interrupt = signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.1)
        try:
            with pytest.raises(KeyboardInterrupt):
                yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, before)
            signal.signal(signal.SIGINT, interrupt)

    return pressed
