"""What the commands print. Standard output carries results alone."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import click

from hcorosa_cli.batch.job import Job
from hcorosa_cli.report.tables import printable
from hcorosa_cli.streams import write_all

_bars: list[Any] = []


def say(message: str) -> None:
    if not _is_quiet():
        _tell(message)


def warn(message: str) -> None:
    _tell(f"Warning: {message}")


def fail(message: str) -> None:
    _tell(f"Error: {message}")


def result(content: bytes) -> None:
    with _above_bar():
        write_all(sys.stdout.buffer, content)


def _tell(message: str) -> None:
    # Work that is done stays done, even if nobody is listening.
    with suppress(OSError), _above_bar():
        click.echo(printable(message), err=True)


def _is_quiet() -> bool:
    return bool(click.get_current_context().meta.get("quiet"))


def report(job: Job) -> None:
    """Print how a job ended, and the paths that it wrote."""
    for message in dict.fromkeys(job.warnings):
        warn(message)
    if job.error:
        fail(str(job.error))
        return
    if not job.skipped:
        say(f"{job.source}: {job.summary}")
    if len(job.paths) == len(job.outputs):  # or else an array is on standard output
        result(b"".join(os.fsencode(path) + b"\n" for path in job.paths))


class Progress:
    """A bar on a terminal, and nothing elsewhere."""

    def __init__(self, total: int, unit: str) -> None:
        self.bar, self.done = None, 0
        if sys.stderr.isatty() and not _is_quiet():
            from tqdm import tqdm

            tqdm.monitor_interval = 0  # its thread would not survive the workers' fork
            layout = "{percentage:3.0f}%|{bar}| {n:.0f}/{total} {unit} [{elapsed}<{remaining}]"
            self.bar = tqdm(total=total, unit=unit, bar_format=layout, leave=False, miniters=0)
            _bars.append(self.bar)

    def step(self) -> None:
        self.done += 1
        if self.bar is not None:
            self.bar.update(self.done - self.bar.n)

    def creep(self, share: float) -> None:
        """Advance within the present step."""
        if self.bar is not None and self.bar.n + share < self.done + 1:
            self.bar.update(share)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *error: object) -> None:
        if self.bar is not None:
            _bars.pop().close()


@contextmanager
def _above_bar() -> Iterator[None]:
    for bar in _bars:
        bar.clear()
    yield
    for bar in _bars:
        bar.refresh()
