"""Parameters that the commands share."""

from pathlib import Path
from typing import Any

import click

from hcorosa_cli import formats
from hcorosa_cli.batch.job import Output
from hcorosa_cli.errors import OptionError
from hcorosa_cli.formats.scan import STREAM, Source
from hcorosa_cli.stack import parse_axes


class SourceType(click.ParamType):  # type: ignore[type-arg]
    name = "file"

    def convert(self, value: Any, param: Any, ctx: Any) -> Source:
        if not value:
            self.fail("the name is empty", param, ctx)
        return value if isinstance(value, Source) else formats.locate(value)


SOURCE = SourceType()
PATH = click.Path(path_type=Path, readable=False)

axes_option = click.option(
    "--axes",
    metavar="NAMES",
    callback=lambda ctx, param, value: parse_axes(value),
    help="The array's axes, from time, slice, coil, row, col and part.  [default: slice,row,col]",
)
format_option = click.option(
    "--format",
    "format_name",
    type=click.Choice(list(formats.WRITABLE), case_sensitive=False),
    help="The output's format.  [default: by its name, or npy]",
)


def check_one_stream(*sources: Source | None) -> None:
    if sum(source is not None and source.path == STREAM for source in sources) > 1:
        raise OptionError("only one input can be -, standard input")


def scan_name(source: Source) -> str:
    return "stdin" if source.path == STREAM else formats.split_name(source.path.absolute())[0]


def named_output(path: Path, format_name: str | None) -> Output:
    return Output(path, formats.output_format(path, format_name))


def default_output(folder: Path, name: str, format_name: str | None) -> Output:
    entry = formats.WRITABLE[format_name or "npy"]
    return Output(folder / f"{name}{entry.suffixes[0]}", entry)
