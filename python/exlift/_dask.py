"""Runs the shards of a sweep on a `dask.distributed` cluster."""

import pickle
import uuid
from collections.abc import Generator, Sequence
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


def run_shards(
    client: Any, request: Request, shards: Sequence[tuple[tuple[int, int], str | None]]
) -> Generator[Outcome, None, None]:
    """Each shard's outcome, in order. The error is that of the earliest point."""
    import cloudpickle

    # These are local functions, which travel as code, so they also run beside another exlift.
    def check_version(wanted: str = __version__) -> None:
        import exlift

        if exlift.__version__ != wanted:
            raise UsageError(
                f"the client has exlift {wanted}, but a worker has {exlift.__version__}"
            )

    def unpack(pickled: bytes) -> Any:
        check_version()
        return pickle.loads(pickled)

    def checked_shard(unpacked: Request, shard: tuple[int, int], file: str | None) -> Outcome:
        # A worker may join in the middle of the sweep.
        check_version()
        return run_shard(unpacked, shard, file, 1)

    # The request is a task and not scattered data, so that it survives the workers that hold it.
    prefix = f"exlift-{uuid.uuid4().hex}"
    for outcome in client.run(check_version, on_error="return").values():
        if isinstance(outcome, UsageError):
            raise outcome
    shared = client.submit(unpack, cloudpickle.dumps(request), key=f"{prefix}-request")
    futures = []
    try:
        for shard, file in shards:
            number = shard[0]
            futures.append(
                client.submit(
                    checked_shard, shared, shard, file, key=(prefix, number), priority=-number
                )
            )
        for future in futures:
            outcome = future.result()
            future.release()
            yield outcome
    finally:
        client.cancel([shared, *futures])
