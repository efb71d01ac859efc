"""Running jobs over a folder of scans."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from hcorosa_cli.batch.files import FileJob
from hcorosa_cli.batch.job import run_jobs
from hcorosa_cli.cli import console
from hcorosa_cli.io.source import STREAM, Source, real_path
from hcorosa_cli.io.table import split_name
from hcorosa_cli.notices import DataError, OptionError
from hcorosa_cli.process.workers import Workers


def output_folder(path: Path | None) -> Path:
    """The folder for the results of a folder of scans: -o, or else the current one."""
    if path and not path.is_dir() and (path == STREAM or split_name(path)[1]):
        raise OptionError("several results need a folder for -o, not a file")
    return path or Path()


def run_few(jobs: Sequence[FileJob], workers: Workers) -> int:
    """Run one scan's jobs, report on them, and return the exit status."""
    for job in run_jobs(jobs, workers):
        console.report(job)
    return 1 if any(job.errors for job in jobs) else 0


def run_folder(
    jobs: Iterable[FileJob],
    count: int,
    sources: Iterable[Source],
    workers: Workers,
    noun: str = "scan",
    ended: Callable[[Any], None] = lambda _: None,
) -> int:
    """Run the jobs, never overwriting `sources`, report on each, and pass it to `ended`.

    The exit status is 1 if any failed, or 2 if the options suit none.
    """
    inputs = {real_path(source.path) for source in sources}

    def sparing_inputs() -> Iterator[FileJob]:
        for job in jobs:
            if clash := next((p for p in job.files.paths if real_path(p) in inputs), None):
                fault = "this is another scan's input; choose another -o"
                job.errors = [DataError(fault, source=clash)]
            yield job

    tally: Counter[str] = Counter()
    options_suit_none = True
    with console.progress().begin(count, f"{noun}s") as progress:
        for job in run_jobs(sparing_inputs(), workers):
            tally["failed" if job.errors else "done" if job.summary else "up to date"] += 1
            options_suit_none &= any(isinstance(error, OptionError) for error in job.errors)
            console.report(job)
            ended(job)
            progress.step()
    states = ", ".join(f"{n} {state}" for state, n in tally.items())
    console.say(f"{count} {noun}{'s' * (count > 1)}: {states}")
    return 2 if options_suit_none else 1 if "failed" in tally else 0
