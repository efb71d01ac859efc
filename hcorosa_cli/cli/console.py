"""What the commands print. Standard output carries results alone."""

import os
import sys
from contextlib import AbstractContextManager, nullcontext, suppress

import click

from hcorosa_cli.batch.files import FileJob
from hcorosa_cli.notices import Notice
from hcorosa_cli.process.progress import Progress
from hcorosa_cli.process.streams import write_all
from hcorosa_cli.report.tables import printable


def say(message: str) -> None:
    """Print a remark on standard error, unless --quiet was given."""
    if not _is_quiet():
        _to_stderr(message)


def warn(notice: Notice) -> None:
    _to_stderr(f"Warning: {notice.worded()}")


def fail(notice: Notice) -> None:
    _to_stderr(f"Error: {notice.worded()}")


def result(content: bytes) -> None:
    """Write to standard output."""
    with _above_bar():
        write_all(sys.stdout.buffer, content)


def _to_stderr(message: str) -> None:
    """Print a line on standard error, above any progress bar."""
    # Work that is done stays done, even if nobody is listening.
    with suppress(OSError), _above_bar():
        click.echo(printable(message), err=True)


def _above_bar() -> AbstractContextManager[object]:
    """A context in which to print without garbling a progress bar."""
    if not progress().shown:
        return nullcontext()
    from tqdm import tqdm

    return tqdm.external_write_mode()


def _is_quiet() -> bool:
    return bool(click.get_current_context().meta.get("quiet"))


def report(job: FileJob) -> None:
    """Print how a job ended, and the paths that it wrote."""
    for warning in dict.fromkeys(job.warnings):
        warn(warning.about(warning.source or job.source))
    for error in job.errors:
        fail(error)
    if job.errors:
        return
    if job.summary:
        say(f"{job.source}: {job.summary}")
    if len(job.files.paths) == len(job.files.outputs):  # or else an array is on standard output
        result(b"".join(os.fsencode(path) + b"\n" for path in job.files.paths))


def progress() -> Progress:
    """A bar on a terminal, and nothing elsewhere."""
    return Progress(sys.stderr.isatty() and not _is_quiet())
