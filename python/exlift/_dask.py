"""Runs the shards of a sweep on a `dask.distributed` cluster."""

import pickle
import uuid
from collections.abc import Sequence
from typing import Any

from ._errors import UsageError
from ._native import __version__
from ._request import Outcome, Request, run_shard

# Several shards a thread keep fast workers busy, and make the loss of a worker cheap.
_SHARDS_A_THREAD = 4
_FEWEST_SHARDS = 16


def shard_count(client: Any) -> int:
    threads: int = sum(client.nthreads().values())
    return max(_FEWEST_SHARDS, _SHARDS_A_THREAD * threads)


def run_shards(client: Any, request: Request, files: Sequence[str | None]) -> list[Outcome]:
    """The outcome of one shard for each file, in order. The error is that of the earliest point."""
    import cloudpickle

    # The request is a task and not scattered data, so that it survives the workers that hold it.
    prefix = f"exlift-{uuid.uuid4().hex}"
    shared = client.submit(
        _unpack, __version__, cloudpickle.dumps(request), key=f"{prefix}-request"
    )
    futures = []
    try:
        for number, file in enumerate(files, 1):
            shard = (number, len(files))
            futures.append(
                client.submit(
                    run_shard, shared, shard, file, 1, key=(prefix, number), priority=-number
                )
            )
        outcomes = []
        for future in futures:
            outcomes.append(future.result())
            future.release()
        return outcomes
    finally:
        client.cancel([shared, *futures])


def _unpack(version: str, request: bytes) -> Any:
    if version != __version__:
        raise UsageError(f"the client has exlift {version}, but a worker has {__version__}")
    return pickle.loads(request)
