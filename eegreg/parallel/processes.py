"""Worker processes on this machine."""

import os
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psutil

from eegreg.errors import EegregError
from eegreg.parallel.parcel import Parcel, run_task

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


@contextmanager
def process_pool(
    jobs: int, function: Callable[..., Any], shared: object
) -> Iterator[Callable[[object], "Future[Any]"]]:
    """Yield a function that submits one task. The workers stay warm for the next caller."""
    from joblib.externals.loky import get_reusable_executor

    executor = get_reusable_executor(
        jobs, timeout=60, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    with tempfile.TemporaryDirectory(prefix="eegreg-", ignore_cleanup_errors=True) as folder:
        parcel = Parcel.pack(function, shared, Path(folder))
        try:
            yield lambda task: executor.submit(run_task, parcel, task)
        except BaseException as error:
            executor.shutdown(wait=False, kill_workers=True)
            if isinstance(error, BrokenExecutor):
                raise EegregError(
                    "A worker process died, perhaps for lack of memory. Finished work is kept: "
                    "run the command again with fewer --jobs."
                ) from error
            raise


def _follow_parent(parent_id: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        try:
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
