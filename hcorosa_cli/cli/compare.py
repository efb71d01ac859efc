"""`hcorosa compare`."""

import copy
import sys
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Any

import click

from hcorosa_cli.batch.compare import Comparer
from hcorosa_cli.batch.study import COMPANIONS, LISTS, RECON, SCORE, SIMULATE, Study, find_subjects
from hcorosa_cli.cli import console
from hcorosa_cli.cli import parameters as common
from hcorosa_cli.cli.folders import output_folder
from hcorosa_cli.cli.recon import recon
from hcorosa_cli.cli.score import score
from hcorosa_cli.cli.sections import SectionedCommand
from hcorosa_cli.cli.simulate import simulate
from hcorosa_cli.io.paths import locate
from hcorosa_cli.io.source import STREAM, Source
from hcorosa_cli.notices import Notice, OptionError
from hcorosa_cli.report.scores import LAYOUTS, means, wide
from hcorosa_cli.report.tables import render

EXAMPLE = """\b
Example:
  hcorosa compare scans/ --pattern regular --acceleration 2,4 --calibration 24 \\
      --method grappa,wavelet,hcorosa --region object -o study/ --figure study/curves.png
"""


def _options_of(command: click.Command, names: Collection[str]) -> list[click.Parameter]:
    """Another command's options of these names. Those that take a list here are plain text."""
    options = [copy.copy(x) for x in command.params if isinstance(x, click.Option)]
    for option in options:
        if option.name in (*LISTS, "method"):
            choices = getattr(option.type, "choices", None)
            option.help = f"{', '.join(choices)}. {option.help}" if choices else option.help
            option.type, option.metavar = click.STRING, f"{option.metavar or 'NAME'},..."
    return [option for option in options if option.name in names]


BORROWED = {
    "Undersampling, as in simulate": _options_of(
        simulate, [*SIMULATE, "mask_from", "field_map", "sample_times"]
    ),
    "Reconstruction, as in recon": _options_of(recon, [*RECON, "maps"]),
    "Scores, as in score": _options_of(score, [*SCORE, "style"]),
    "Running": _options_of(recon, ["jobs", "scheduler"]),
}
SECTIONS = {"Options": "output external baseline layout figure sheet report"} | {
    title: " ".join(option.opts[-1].removeprefix("--") for option in options)
    for title, options in BORROWED.items()
}


@click.command(
    cls=SectionedCommand,
    sections=SECTIONS,
    epilog=EXAMPLE,
    params=[option for options in BORROWED.values() for option in options],
)
@click.argument("sources", type=common.SOURCE, nargs=-1, required=True, metavar="SCAN...")
@click.option(
    "-o",
    "--output",
    type=common.PATH,
    default="study",
    show_default=True,
    help="The folder for scores.csv, from which a rerun resumes.",
)
@click.option("--figure", type=common.PATH, help="Draw score against acceleration in this PNG.")
@click.option("--sheet", type=common.PATH, help="Draw the first scan's images and errors in this.")
@click.option("--report", type=common.PATH, help="Put the tables and pictures on this HTML page.")
@click.option(
    "--external",
    metavar="NAME=COMMAND",
    multiple=True,
    help="A rival program that reads {kspace} and {mask}, and writes {output}. They are NPY files, "
    "or BART's as in {kspace:cfl}. {work} is a scratch folder, and any {lambda} is tuned.",
)
@click.option(
    "--baseline", metavar="METHOD", help="Write paired differences from it to paired.csv."
)
@click.option(
    "--layout",
    type=click.Choice(LAYOUTS, case_sensitive=False),
    default="long",
    show_default=True,
    help="`wide` has a column for each method.",
)
@common.force_option
@common.quiet_option
def compare(
    sources: tuple[Source, ...],
    output: Path,
    figure: Path | None,
    sheet: Path | None,
    report: Path | None,
    layout: str,
    mask_from: Source | None,
    style: str,
    jobs: str | None,
    scheduler: str | None,
    force: bool,
    **given: Any,
) -> None:
    """Undersample scans, reconstruct them in several ways, and tabulate the scores.

    Each SCAN is an image, fully sampled k-space, a raw file, or a folder of them.
    """
    named = {role: given.pop(role) for role in COMPANIONS[1:]} | {"mask": mask_from}
    companions = {role: one for role, one in named.items() if one}
    denoiser, region = given["denoiser"], given["region"] and locate(given["region"])
    spared = [one for one in (denoiser, region) if one]
    if any(one.path == STREAM for one in (*sources, *companions.values(), *spared)):
        raise OptionError("a study reads its inputs several times, so they can't be -; name a file")
    study = Study.of(given | {"denoiser": denoiser and denoiser.path}, bool(mask_from))
    others = [one.path for one in (*companions.values(), *spared)]
    scans = find_subjects(sources, [output_folder(output), *others])
    errors = []

    @cache
    def fail(error: Notice) -> None:
        errors.append(error)
        console.fail(error)

    with common.workers(jobs, scheduler) as workers, console.progress() as progress:
        comparer = Comparer(study, workers, cache(console.warn), fail)
        comparer.run(scans, companions, progress, output, figure, sheet, force, spared, report)
    if rows := comparer.rows:
        table = means(rows, study.scoring.metrics)
        if layout == "wide" and style != "json":
            table = wide(table, study.scoring.metrics)
        console.result(render(table, style).encode())
        if comparer.paired and style == "table":
            console.result(f"\n{render(comparer.paired, style)}".encode())
        states = f"{comparer.made} made, {len(rows) - comparer.made} up to date"
        console.say(
            f"{output / 'scores.csv'}: {len(rows)} {'rows' if rows[1:] else 'row'}, {states}"
        )
        if note := comparer.air_note():
            console.say(f"Note: {note.worded()}")
    sys.exit(0 if rows and not errors else 1)
