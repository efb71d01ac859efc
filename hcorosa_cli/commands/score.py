"""`hcorosa score`."""

import sys

import click

from hcorosa_cli.batch.score import Scorer, find_pairs
from hcorosa_cli.commands import console
from hcorosa_cli.commands import parameters as common
from hcorosa_cli.errors import DataError
from hcorosa_cli.formats.scan import Source
from hcorosa_cli.report.scores import render
from hcorosa_cli.report.tables import STYLES
from hcorosa_cli.stack import Axes


@click.command()
@click.argument("reference", type=common.SOURCE)
@click.argument("images", type=common.SOURCE, nargs=-1, required=True, metavar="IMAGE...")
@click.option(
    "--format",
    "style",
    type=click.Choice([*STYLES, "json"], case_sensitive=False),
    default="table",
    show_default=True,
)
@click.option("--per-slice", is_flag=True, help="A row for each slice.")
@click.option("--fit-gain", is_flag=True, help="First scale each image by its least-squares gain.")
@click.option(
    "--data-range", type=float, help="For PSNR and SSIM.  [default: the reference's peak]"
)
@common.axes_option
def score(
    reference: Source,
    images: tuple[Source, ...],
    style: str,
    per_slice: bool,
    fit_gain: bool,
    data_range: float | None,
    axes: Axes | None,
) -> None:
    """SNR, PSNR and SSIM of each IMAGE against REFERENCE.

    Each may be a file, a DICOM series, - for a pipe, or a folder of scans, paired by name.
    """
    common.check_one_stream(reference, *images)
    scorer = Scorer(axes, fit_gain, data_range, per_slice)
    pairs, errors = find_pairs(reference, images)
    rows = []
    with console.Progress(len(pairs), "images") as progress:
        for pair in pairs:
            try:
                rows += scorer.score(pair, *scorer.open(pair))
            except DataError as error:
                errors.append(str(error))
            progress.step()
    for message in dict.fromkeys(scorer.warnings):
        console.warn(message)
    for message in dict.fromkeys(errors):
        console.fail(message)
    if rows:
        click.echo(render(rows, style, per_slice).encode(), nl=False)
        ranges = {row.data_range for row in rows}
        used = f"{ranges.pop():g}" if len(ranges) == 1 else "each reference's peak"
        if style == "table":
            console.say(f"Data range for PSNR and SSIM: {used}")
    sys.exit(bool(errors))
