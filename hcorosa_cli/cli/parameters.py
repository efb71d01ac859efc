"""Parameters that the commands share."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import click

from hcorosa_cli.cli import console
from hcorosa_cli.data.axes import parse_axes
from hcorosa_cli.io.outputs import Output
from hcorosa_cli.io.paths import locate
from hcorosa_cli.io.source import STREAM, Source
from hcorosa_cli.io.table import WRITABLE, output_format, split_name
from hcorosa_cli.notices import OptionError
from hcorosa_cli.options import CHOICES
from hcorosa_cli.process.workers import Workers


class SourceType(click.ParamType):  # type: ignore[type-arg]
    """An input on the command line: a file, FILE:NAME, a folder, or - for a pipe."""

    name = "file"

    def convert(self, value: Any, param: Any, ctx: Any) -> Source:
        if not value:
            self.fail("the name is empty", param, ctx)
        return value if isinstance(value, Source) else locate(value)

    def shell_complete(self, ctx: Any, param: Any, incomplete: str) -> list[Any]:
        return click.Path().shell_complete(ctx, param, incomplete)


SOURCE = SourceType()
PATH = click.Path(path_type=Path, readable=False)

axes_option = click.option(
    "--axes",
    metavar="NAMES",
    callback=lambda ctx, param, value: parse_axes(value),
    help="The array's axes, from average, time, echo, slice, depth, coil, row, col and part.  "
    "[default: slice,row,col]",
)
content_option = click.option(
    "--content",
    type=click.Choice(CHOICES["content"], case_sensitive=False),
    default="auto",
    show_default=True,
    help="What an array holds.",
)
fft_option = click.option(
    "--fft",
    type=click.Choice(CHOICES["fft"], case_sensitive=False),
    help="The convention of k-space that is given.  [default: auto]",
)


def field_options(command: Any) -> Any:
    """The flags for off-resonance."""
    for option in (
        click.option("--sample-times", type=SOURCE, help="Each sample's time, in seconds."),
        click.option(
            "--echo-spacing", metavar="S", help="From one row of an EPI's full grid to the next."
        ),
        click.option("--dwell", metavar="S", help="Seconds from one sample to the next."),
        click.option(
            "--field-map", type=SOURCE, help="Off-resonance in Hz, or a scan to find it from."
        ),
    ):
        command = option(command)
    return command


format_option = click.option(
    "--format",
    "format_name",
    type=click.Choice(list(WRITABLE), case_sensitive=False),
    help="The output's format.  [default: by its name, or npy]",
)
force_option = click.option(
    "--force",
    is_flag=True,
    help="Redo scans that are up to date, and replace any file of a default name.",
)
quiet_option = click.option(
    "--quiet",
    is_flag=True,
    expose_value=False,
    callback=lambda ctx, param, value: ctx.meta.update(quiet=value),
    help="No summary or progress. Warnings and errors stay.",
)


def workers(jobs: str | None, scheduler: str | None) -> AbstractContextManager[Workers]:
    """The workers for --jobs on this machine, or those of the Dask cluster at --scheduler."""
    if not scheduler:
        return Workers(jobs)
    from hcorosa_cli.process.cluster import cluster_workers

    return cluster_workers(scheduler, console.warn)


def check_one_stream(*sources: Source | None) -> None:
    """Refuse more than one input from standard input."""
    if sum(source is not None and source.path == STREAM for source in sources) > 1:
        raise OptionError("only one input can be -, standard input")


def scan_name(source: Source) -> str:
    """The NAME in an input's default outputs, such as NAME_kspace.npy."""
    if source.path == STREAM:
        return "stdin"
    name = split_name(source.path.resolve() if source.path.is_dir() else source.path)[0]
    return f"{name}_{Path(source.selector).name}" if source.selector else name


def named_output(path: Path, format_name: str | None) -> Output:
    """The output at a path that the user gave, in the --format or else that of its suffix."""
    return Output(path, output_format(path, format_name))


def default_output(folder: Path, name: str, format_name: str | None) -> Output:
    """The output NAME.SUFFIX in a folder. A DICOM image is a folder NAME instead."""
    entry = WRITABLE[format_name or "npy"]
    series = entry.name == "dicom" and not name.endswith(("_kspace", "_mask"))
    suffix = "" if series else entry.suffixes[0]
    return Output(folder / f"{name}{suffix}", entry, by_default=True)
