"""Workers behind a Dask scheduler."""

import importlib.util
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from eegreg.errors import EegregError
from eegreg.parallel.parcel import Parcel, run_task
from eegreg.registry import FILE_MODULE_PREFIX

_CONNECT_SECONDS = 10


@contextmanager
def cluster_pool(
    address: str, function: Callable[..., Any], shared: object, components: Sequence[object]
) -> Iterator[tuple[Callable[[object], "Future[Any]"], int]]:
    """Yield a function that submits one task, and how many tasks the cluster runs at once."""
    try:
        from distributed import Client
    except ImportError as error:
        raise EegregError(
            "--scheduler needs Dask. Install eegreg with its `dask` extra, here and on the workers."
        ) from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise EegregError(
            f"No Dask scheduler answers at {address} ({error}). Check the address that "
            "`dask scheduler` printed, or leave out --scheduler to run on this machine."
        ) from error
    with client:
        client.wait_for_workers(1)
        _require_packages(client, components)
        # As a task's result and not scattered data, the parcel outlives any worker that holds it.
        parcel = client.submit(_same, Parcel.pack(function, shared, None), pure=False)
        executor = client.get_executor(pure=False)
        yield lambda task: executor.submit(run_task, parcel, task), sum(client.nthreads().values())


def _same(parcel: Parcel) -> Parcel:
    return parcel


def _require_packages(client: Any, components: Sequence[object]) -> None:
    packages = {type(component).__module__.partition(".")[0] for component in components}
    for package in ("eegreg", *sorted(packages)):
        # Classes from a plugin file or a notebook travel with the parcel.
        if package.startswith(FILE_MODULE_PREFIX) or not getattr(
            sys.modules[package], "__spec__", 0
        ):
            continue
        found = client.run(importlib.util.find_spec, package)
        if missing := [worker for worker, spec in found.items() if spec is None]:
            raise EegregError(
                f"The package {package} is missing on the Dask worker {missing[0]}. Install it in "
                "the environment of every worker."
            )
