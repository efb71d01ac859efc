"""The one queue. A job is one scan's work, and `run_jobs` takes any number through the workers."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from hcorosa_cli.notices import DataError, Notice, OptionError, Warn, WorkersLost, blame
from hcorosa_cli.process.workers import Workers

Finish = Callable[[], None]
"""Waits for a job's work, and keeps its results."""


class Job(ABC):
    """One scan's work, and how it ended."""

    def __init__(self, source: object, among_others: bool) -> None:
        """`source` is what messages call the scan. `among_others`, no fault of it stops a run."""
        self.source, self.among_others = source, among_others
        self.warnings: list[Notice] = []
        self.errors: list[Notice] = []

    @abstractmethod
    def start(self) -> Finish | None:
        """Read the inputs and hand out the work. None if nothing is left to wait for."""

    @contextmanager
    def keeping_errors(self, keep: Warn | None = None) -> Iterator[None]:
        """A context that adds what goes wrong to `errors`, or passes it to `keep`."""
        keep = keep or self.errors.append
        try:
            with blame(self.source):
                yield
        except DataError as error:
            keep(error.about(error.source))  # a copy, whose traceback holds no arrays
        except MemoryError:
            keep(DataError("it needs more memory than this machine has", source=self.source))
        except Exception as error:
            if isinstance(error, WorkersLost) or not self.among_others:
                raise
            if isinstance(error, OptionError):  # the options may suit the other scans
                keep(error.about(self.source))
            else:
                keep(DataError(f"it failed unexpectedly: {error!r}", source=self.source))


AnyJob = TypeVar("AnyJob", bound=Job)


def run_jobs(jobs: Iterable[AnyJob], workers: Workers) -> Iterator[AnyJob]:
    """Yield each job when it has ended. One that fails has `errors`, and the rest go on."""
    started: deque[tuple[AnyJob, Finish | None, int]] = deque()

    def start(job: AnyJob) -> Finish | None:
        with job.keeping_errors():
            return None if job.errors else job.start()
        return None

    def finish_oldest() -> AnyJob:
        job, finish, _ = started.popleft()
        with job.keeping_errors():
            if finish:
                finish()
        return job

    for job in jobs:
        started.append((job, start(job), workers.submitted))
        # A job ends once enough blocks of later ones wait to keep the workers busy meanwhile.
        while (
            started and max(workers.submitted - started[0][2], len(started) - 1) >= workers.capacity
        ):
            yield finish_oldest()
    while started:
        yield finish_oldest()
