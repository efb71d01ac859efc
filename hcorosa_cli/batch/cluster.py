"""Workers on a Dask cluster. Only slices travel, so the machines need share no files."""

import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager

from hcorosa_cli import __version__
from hcorosa_cli.errors import DataError, NamedError, WorkersLost, require
from hcorosa_cli.parallel import Task, Workers

CONNECT_SECONDS = 3
WORKER_SECONDS = 20


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    distributed = require("distributed", "cluster", "--scheduler")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise NamedError(
            address, "no Dask scheduler answers there; start one with `dask scheduler`"
        ) from None

    def submit(task: Task) -> Task:
        with _translated(distributed, address):
            future = client.submit(task, pure=False)

        def result() -> object:
            with _translated(distributed, address):
                return future.result()

        return result

    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise NamedError(address, "it has no workers; start some with `dask worker`") from None

        def installed() -> object:
            # A local function travels by value, so it runs even where hcorosa is missing.
            from importlib import import_module, util

            return util.find_spec("hcorosa_cli") and import_module("hcorosa_cli").__version__

        if set(client.run(installed).values()) != {__version__}:
            raise NamedError(address, f"every worker needs hcorosa {__version__} installed")
        yield Workers(submit, sum(client.nthreads().values()))


@contextmanager
def _translated(distributed: object, address: str) -> Iterator[None]:
    try:
        yield
    except distributed.KilledWorker:  # type: ignore[attr-defined]
        raise DataError("it killed several workers in turn; do they have the memory?") from None
    except (CancelledError, OSError, distributed.client.ClosedClientError):  # type: ignore[attr-defined]
        raise WorkersLost(f"{address}: the scheduler was lost") from None
