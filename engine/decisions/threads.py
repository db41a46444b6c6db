"""The pool of threads on which dates are screened and solved."""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

from steelyard.errors import ConfigError
from steelyard.progress import Job, current_job, running

_lock, _blas_limit, _pools = threading.Lock(), ExitStack(), set[ThreadPoolExecutor]()


def thread_count(wanted: int | None) -> int:
    stated = os.environ.get("STEELYARD_THREADS", "") if wanted is None else str(wanted)
    if not stated:
        has_affinity = hasattr(os, "sched_getaffinity")
        return len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    if not stated.isdecimal() or int(stated) < 1:
        raise ConfigError(f"The number of threads is {stated!r}. Give a whole number from 1 up.")
    return int(stated)


@contextmanager
def thread_pool(threads: int | None) -> Iterator[ThreadPoolExecutor]:
    """While any pool is open, BLAS has one thread: more would compete with ours, and change the
    last digits of its sums. The limit is process-wide, so only the last pool to close lifts it."""
    shared = Job()
    pool = ThreadPoolExecutor(thread_count(threads), "steelyard", current_job.set, (shared,))
    with _lock:
        _blas_limit.enter_context(threadpool_limits(1, "blas"))
        _pools.add(pool)
    try:
        with running(shared):
            yield pool
    finally:
        pool.shutdown(cancel_futures=True)
        with _lock:
            _pools.remove(pool)
            if not _pools:
                _blas_limit.close()
