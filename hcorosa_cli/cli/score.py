"""`hcorosa score`."""

import sys
from pathlib import Path
from typing import Any

import click

from hcorosa_cli.batch.figure import ScoreFigure
from hcorosa_cli.batch.score import Scorer, find_pairs, load_region, score_rows
from hcorosa_cli.cli import console
from hcorosa_cli.cli import parameters as common
from hcorosa_cli.io.paths import locate
from hcorosa_cli.io.source import Source
from hcorosa_cli.metrics import CONVENTIONS
from hcorosa_cli.notices import DataError, OptionError
from hcorosa_cli.report.comparison import PARTS
from hcorosa_cli.report.scores import render_scores
from hcorosa_cli.report.tables import STYLES
from hcorosa_cli.scoring import Scores, Scoring, air_note


def _parts(ctx: object, param: object, text: str) -> list[str]:
    """The parts of the figure that --show names."""
    parts = text.lower().replace(",", " ").split()
    if not parts or set(parts) - set(PARTS):
        raise click.BadParameter(f"choose from {', '.join(PARTS)}")
    return parts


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
@click.option("--region", metavar="object|FILE", help="Score only there.  [default: everywhere]")
@click.option("--crop", is_flag=True, help="First crop both to what they share.")
@click.option(
    "--metrics",
    metavar="NAMES",
    help=f"From {', '.join(Scores._fields)}.  [default: {','.join(Scoring.metrics)}]",
)
@click.option(
    "--convention",
    type=click.Choice(list(CONVENTIONS), case_sensitive=False),
    help=f"SSIM's window and covariance.  [default: {Scoring.convention}]",
)
@click.option("--phase", is_flag=True, help="Compare complex values, and not magnitudes.")
@click.option("--fit-gain", is_flag=True, help="First scale each image by its least-squares gain.")
@click.option(
    "--data-range", type=float, help="For PSNR and SSIM.  [default: the reference's peak]"
)
@common.axes_option
@common.content_option
@common.fft_option
@click.option("--figure", type=common.PATH, help="Draw the images side by side in this PNG or PDF.")
@click.option(
    "--show",
    metavar="PARTS",
    default="images,zoom,errors,profile",
    show_default=True,
    callback=_parts,
    help=f"The figure's parts, from {', '.join(PARTS)}.",
)
@click.option(
    "--zoom",
    type=int,
    nargs=3,
    metavar="ROW COL SIZE",
    help="The zoomed square's centre and side.  [default: where there is most detail]",
)
@click.option(
    "--mask",
    "masks",
    type=common.SOURCE,
    multiple=True,
    help="Draw this mask above its image; once for each IMAGE.",
)
@common.quiet_option
def score(
    reference: Source,
    images: tuple[Source, ...],
    style: str,
    per_slice: bool,
    region: str | None,
    figure: Path | None,
    show: list[str],
    zoom: tuple[int, int, int] | None,
    masks: tuple[Source, ...],
    **given: Any,
) -> None:
    """SNR, PSNR and SSIM of each IMAGE against REFERENCE.

    Each may be a file, a DICOM series, - for a pipe, or a folder of scans, paired by name.
    REFERENCE may also be fully sampled k-space, or a raw file.
    """
    regions = [locate(region)] if region else []
    common.check_one_stream(reference, *images, *regions)
    scoring = Scoring(**given, region=load_region(region))
    scorer = Scorer(scoring)
    pairs, errors = find_pairs(reference, images)
    if (masks or zoom) and not figure:
        raise OptionError("--mask and --zoom go with --figure")
    drawing = ScoreFigure(figure, pairs, masks, regions) if figure else None
    rows, air = [], []
    with console.progress().begin(len(pairs), "images") as progress:
        for pair in pairs:
            try:
                result = scorer.score(pair.reference, pair.image)
                air.append((result.air, str(pair.image)))
                rows += score_rows(pair, result, per_slice, scoring)
                if drawing:
                    drawing.add(result, scoring.fit_gain)
            except DataError as error:
                errors.append(error.about(error.source))
            progress.step()
    for notice in dict.fromkeys(scorer.warnings):
        console.warn(notice)
    for notice in dict.fromkeys(errors):
        console.fail(notice)
    if rows:
        console.result(render_scores(rows, scoring.metrics, style).encode())
        ranges = {row["data_range"] for row in rows}
        used = f"{ranges.pop():g}" if len(ranges) == 1 else "each reference's peak"
        if style == "table" and {"psnr", "ssim"} & set(scoring.metrics):
            console.say(f"Data range for PSNR and SSIM: {used}")
        share, image = max(air)
        if note := air_note(share):
            console.say(f"Note: {note.about(image).worded()}")
    if drawing and not errors:
        drawing.draw(show, zoom)
        console.say(f"Drew {figure}")
    sys.exit(1 if errors else 0)
