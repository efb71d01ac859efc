"""`hcorosa recon`."""

import sys
from functools import partial
from pathlib import Path
from typing import Any

import click

from hcorosa_cli.batch.job import Output, run
from hcorosa_cli.batch.recon import ReconJob
from hcorosa_cli.commands import console
from hcorosa_cli.commands import parameters as common
from hcorosa_cli.errors import OptionError
from hcorosa_cli.formats.scan import STREAM, Source
from hcorosa_cli.methods import METHODS
from hcorosa_cli.parallel import local_workers
from hcorosa_cli.reconstruction.options import CHOICES, Options
from hcorosa_cli.report.figures import check_figure
from hcorosa_cli.stack import Axes


def _choice(name: str, text: str) -> Any:
    return click.option(
        f"--{name.replace('_', '-')}",
        type=click.Choice(CHOICES[name], case_sensitive=False),
        default=getattr(Options, name),
        show_default=True,
        help=text,
    )


@click.command()
@click.option("--kspace", type=common.SOURCE, required=True, help="A file, or - for a pipe.")
@click.option("--mask", type=common.SOURCE, help="[default: the non-zero samples]")
@click.option("-o", "--output", metavar="PATH", help="Or - to pipe it.  [default: NAME_METHOD.npy]")
@click.option("--method", default=Options.method, show_default=True, help=", ".join(METHODS) + ".")
@click.option(
    "--lambda",
    "lam",
    metavar="auto|best|NUMBER",
    default=Options.lam,
    show_default=True,
    help="The regulariser's weight, relative to the image's peak.",
)
@click.option("--reference", type=common.SOURCE, help="The true image, for --lambda best.")
@click.option("--tau", type=float, help="How evenly the adaptive weights are spread.")
@click.option("--levels", type=int, help="Coarse levels of the pyramid.")
@click.option("--cycles", type=int, help="Further rounds of weights at full resolution.")
@click.option("--iterations", type=int, help="ADMM iterations a stage.")
@click.option(
    "--range",
    type=float,
    nargs=2,
    metavar="LOW HIGH",
    help="Bounds on a real image, in its own units.  [default: 0 inf]",
)
@_choice("solver", "`paper` is the paper's own ADMM: minutes a slice.")
@_choice("fft", "Where k-space has DC, and where the image has its origin.")
@_choice("fft_norm", "`backward` is the unscaled FFT of NumPy and MATLAB.")
@_choice("model", "Whether the image is real or has phase.")
@common.axes_option
@common.format_option
@click.option("--preview", type=common.PATH, help="Draw the result and its weights in this PNG.")
@click.option("--jobs", type=click.IntRange(1), help="Processes.  [default: all, where it pays]")
def recon(
    kspace: Source,
    mask: Source | None,
    reference: Source | None,
    output: str | None,
    axes: Axes | None,
    format_name: str | None,
    preview: Path | None,
    jobs: int | None,
    **given: Any,
) -> None:
    """Reconstruct an image from undersampled k-space."""
    asked = Options(**given)
    options = asked.resolved()
    for name in asked.unused():
        console.warn(f"{options.method} has no --{name}; it is ignored")
    if options.lam == "best" and not reference:
        raise OptionError("--lambda best needs --reference")
    if reference and options.lam != "best":
        console.warn("--reference is used by --lambda best alone; it is ignored")
        reference = None
    inputs = {"kspace": kspace, "mask": mask, "reference": reference}
    common.check_one_stream(*inputs.values())
    if preview:
        check_figure(preview)

    job = ReconJob(inputs, _output(kspace, output, options, format_name), options, axes, preview)
    job.open()
    slices = len(job.plan.kspace)
    with (
        local_workers(job.plan.useful_workers(jobs)) as workers,
        console.Progress(slices, "slices") as progress,
    ):
        if workers.submit is None:
            job.tick = partial(progress.creep, 1 / max(job.plan.steps, 1))
        (_,) = run([job], workers, on_task=progress.step)
    console.report(job)
    sys.exit(bool(job.error))


def _output(kspace: Source, text: str | None, options: Options, format_name: str | None) -> Output:
    if text is None and kspace.path == STREAM:
        text = "-"
    path = Path(text or "")
    if text and not text.endswith("/") and not path.is_dir():
        return common.named_output(path, format_name)
    path.mkdir(parents=True, exist_ok=True)
    name = common.scan_name(kspace).removesuffix("_kspace")
    return common.default_output(path, f"{name}_{options.method}", format_name)
