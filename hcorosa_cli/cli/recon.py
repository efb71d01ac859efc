"""`hcorosa recon`."""

import sys
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, starmap
from pathlib import Path
from typing import Any

import click

from hcorosa_cli.batch.discovery import (
    find_scans,
    gather_scans,
    images_in,
    is_batch,
    kspaces_in,
    pairing,
    with_companions,
)
from hcorosa_cli.batch.files import Files
from hcorosa_cli.batch.recon import Recon, sharing
from hcorosa_cli.batch.review import Review
from hcorosa_cli.cli import console
from hcorosa_cli.cli import parameters as common
from hcorosa_cli.cli.folders import output_folder, run_few, run_folder
from hcorosa_cli.cli.sections import SectionedCommand
from hcorosa_cli.io.access import is_raw_file
from hcorosa_cli.io.outputs import Output
from hcorosa_cli.io.paths import files_of, holds_only_our_series
from hcorosa_cli.io.reader import COMPANIONS
from hcorosa_cli.io.settings import files_named
from hcorosa_cli.io.source import STREAM, Source
from hcorosa_cli.methods import METHODS
from hcorosa_cli.notices import OptionError
from hcorosa_cli.options import CHOICES, EXTRAS, Options, each_method
from hcorosa_cli.report.figures import PREVIEW_SUFFIXES, check_figure

SECTIONS = {
    "Options": "output mask axes method save preview report",
    "Coils and phase": "maps calibration-scan map-sets model keep-phase keep-samples",
    "Trajectories and series": "trajectory shape delays spokes-per-frame joint",
    "Off-resonance": "field-map dwell echo-spacing sample-times",
    "Tuning, which is rarely needed": (
        "sigma lambda reference tau levels cycles iterations range solver denoiser"
    ),
    "Files and running": "kspace content fft fft-norm like format",
}
EXAMPLES = """\b
Examples:
  hcorosa recon meas.dat -o scan.nii.gz
  hcorosa recon k.npy --mask m.npy --axes coil,row,col --save error --preview k.png
  hcorosa recon spokes.npy --trajectory t.npy --shape 256x256
"""


def _choice(name: str, text: str) -> Any:
    """The flag for a field of `Options` that takes one of its `CHOICES`."""
    return click.option(
        f"--{name.replace('_', '-')}",
        type=click.Choice(CHOICES[name], case_sensitive=False),
        default=getattr(Options, name),
        show_default=True,
        help=text,
    )


@click.command(cls=SectionedCommand, sections=SECTIONS, epilog=EXAMPLES)
@click.argument("files", metavar="[FILE]...", type=common.SOURCE, nargs=-1)
@click.option("--kspace", type=common.SOURCE, help="The same as FILE.")
@click.option("--mask", type=common.SOURCE, help="[default: the non-zero samples]")
@click.option("-o", "--output", metavar="PATH", help="Or - to pipe it.  [default: NAME_METHOD.npy]")
@click.option(
    "--method", default=Options.method, show_default=True, help=", ".join(METHODS) + ", or several."
)
@click.option(
    "--lambda",
    "lam",
    metavar="auto|best|NUMBER",
    default=Options.lam,
    show_default=True,
    help="The regulariser's weight, relative to the image's peak.",
)
@click.option("--sigma", metavar="S", help="The noise's σ over the peak.  [default: from the data]")
@click.option("--reference", type=common.SOURCE, help="The true image, for --lambda best.")
@click.option("--tau", metavar="NUMBER", help="How evenly the adaptive weights are spread.")
@click.option("--levels", metavar="N", help="Coarse levels of the pyramid.")
@click.option("--cycles", metavar="N", help="Further rounds of weights at full resolution.")
@click.option("--iterations", metavar="N", help="ADMM iterations a stage.")
@click.option(
    "--range",
    nargs=2,
    metavar="LOW HIGH",
    help="Bounds on a real image, in its own units.  [default: 0 inf]",
)
@click.option("--denoiser", type=common.SOURCE, help="The ONNX model for --method pnp.")
@_choice("solver", "`paper` is the paper's own ADMM: minutes a slice.")
@_choice("fft", "Where k-space has DC, and where the image has its origin.")
@_choice("fft_norm", "`backward` is the unscaled FFT of NumPy and MATLAB.")
@_choice("model", "Whether the image is real or has phase.")
@_choice("joint", "The axis along which images are reconstructed together.")
@click.option("--keep-phase", is_flag=True, help="Write a complex image, not its magnitude.")
@click.option("--keep-samples", is_flag=True, help="Leave the measured samples as they are.")
@common.axes_option
@common.content_option
@click.option("--maps", type=common.SOURCE, help="Coil sensitivities.  [default: from the data]")
@click.option("--calibration-scan", type=common.SOURCE, help="Central k-space, measured apart.")
@_choice("map_sets", "Two describe a field of view that folds.")
@click.option("--trajectory", type=common.SOURCE, help="Where samples lie, or a Pulseq .seq file.")
@click.option(
    "--shape", metavar="[DEPTHx]ROWSxCOLS", help="The size for --trajectory, or a finer grid."
)
@click.option(
    "--delays",
    metavar="auto|none|A,B,...",
    default="auto",
    show_default=True,
    help="Gradient delays in samples: for each axis, and then for each pair.",
)
@click.option("--spokes-per-frame", metavar="N", help="Cut a radial scan into frames.")
@common.field_options
@click.option("--like", type=common.SOURCE, help="Take this image's geometry, patient and study.")
@common.format_option
@click.option(
    "--save",
    metavar="NAMES",
    help=f"Write any of {', '.join(EXTRAS)} beside the image.",
)
@click.option("--preview", type=common.PATH, help="Draw the result in this PNG, or animated GIF.")
@click.option("--report", type=common.PATH, help="List how each scan ended, in this CSV or HTML.")
@click.option("--jobs", metavar="N", help="Cores.  [default: all, where it pays]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
@common.force_option
@common.quiet_option
def recon(
    files: tuple[Source, ...],
    kspace: Source | None,
    output: str | None,
    format_name: str | None,
    preview: Path | None,
    report: Path | None,
    jobs: str | None,
    scheduler: str | None,
    force: bool,
    **given: Any,
) -> None:
    """Reconstruct an image from undersampled k-space.

    FILE is a raw file, an array, - for a pipe, or a folder of scans. Several go as a folder does.
    """
    if files and kspace:
        raise OptionError("give the k-space once, as FILE or with --kspace")
    if not (kspace := files[0] if files else kspace):
        raise OptionError("name the k-space, as in `hcorosa recon FILE` or with --kspace")
    companions: dict[str, Source | None] = {role: given.pop(role) for role in COMPANIONS}
    denoiser = given.pop("denoiser")
    methods = each_method(
        given | {"denoiser": denoiser and denoiser.path, "preview": bool(preview)}
    )
    options, several = methods[0], len(methods) > 1
    companions["denoiser"] = denoiser
    common.check_one_stream(kspace, *companions.values())
    if len(files) > 1 and any(one.path == STREAM for one in files):
        raise OptionError("-, standard input, can't be one of several scans")
    batch = len(files) > 1 or is_batch(kspace)
    if preview and (batch or several) and preview.suffix.lower() in PREVIEW_SUFFIXES:
        raise OptionError("several results need a folder for --preview, not a file")
    if preview:
        check_figure(preview / "each.png" if batch or several else preview, PREVIEW_SUFFIXES)

    def jobs_of(inputs: dict[str, Source], name: str, folder: Path, **own: Any) -> list[Recon]:
        """A job for each method, whose outputs have default names."""
        made = []
        for method in methods:
            stem = f"{name}_{method.method}"
            target = common.default_output(folder, stem, format_name)
            figures = [preview / f"{stem}_preview.png"] if preview else []
            own_files = Files(inputs, {"image": target}, figures, batch, force, creates=True)
            made.append(Recon(own_files, replace(method, **own), workers))
        return sharing(made)

    if not batch:
        named = {role: one for role, one in companions.items() if one}
        inputs = with_companions({"kspace": kspace} | named)
        with common.workers(jobs, scheduler) as workers, console.progress() as progress:
            if several:
                name = common.scan_name(kspace).removesuffix("_kspace")
                todo = jobs_of(inputs, name, output_folder(Path(output) if output else None))
            else:
                target = _output(kspace, output, options.method, format_name)
                own_files = Files(
                    inputs, {"image": target}, [preview] if preview else [], force=force
                )
                todo = [Recon(own_files, options, workers, progress)]
            review = report and Review(report, _files_of(inputs.values()))
            status = run_few(todo, workers)
        if review:
            for job in todo:
                review.add(common.scan_name(kspace), job)
            review.write()
        sys.exit(status)

    folder = output_folder(Path(output) if output else None)
    skip = folder, *(one.path for one in companions.values() if one)
    found = gather_scans(files, *skip) if len(files) > 1 else find_scans(kspace.path, *skip)
    if options.content == "image":
        scans = images_in(kspace.path, found, originals=True)
    else:
        scans = kspaces_in(kspace.path, found)
    if options.lam != "best":  # simulate leaves a reference beside each scan
        found = {name: one for name, one in found.items() if not name.endswith("_reference")}
    partners = {role: pairing(source, role, found) for role, source in companions.items()}
    some_off_grid = any(map(partners["trajectory"], scans))

    def folder_jobs(name: str, scan: Source) -> list[Recon]:
        inputs = {role: one for role, partner in partners.items() if (one := partner(name))}
        inputs = {"kspace": scan} | inputs | files_named(scan.path)
        if some_off_grid and "trajectory" not in inputs and not is_raw_file(scan):
            return jobs_of(inputs, name, folder, shape=None, spokes_per_frame=None, delays="auto")
        return jobs_of(inputs, name, folder)

    review = report and Review(report, _files_of([*found.values(), *companions.values()]))
    names = {scan: name for name, scan in scans.items()}

    def ended(job: Recon) -> None:
        if review:
            review.add(names[job.files.inputs["kspace"]], job)

    with common.workers(jobs, scheduler) as workers:
        workers.many_scans = len(scans) > 2
        workers.start()
        queue = chain.from_iterable(starmap(folder_jobs, scans.items()))
        count, noun = len(scans) * len(methods), "result" if several else "scan"
        status = run_folder(queue, count, scans.values(), workers, noun, ended)
    if review:
        review.write()
    sys.exit(status)


def _files_of(sources: Iterable[Source | None]) -> list[Path]:
    return [file for source in sources if source for file in files_of(source)]


def _output(kspace: Source, text: str | None, method: str, format_name: str | None) -> Output:
    """Where one scan's image goes: the file that -o names, or a default name in its folder."""
    if text is None and kspace.path == STREAM:
        text = "-"
    path = Path(text or "")
    is_series = format_name == "dicom" and (not path.exists() or holds_only_our_series(path))
    if text and not text.endswith("/") and (is_series or not path.is_dir()):
        return common.named_output(path, format_name)
    path.mkdir(parents=True, exist_ok=True)
    name = common.scan_name(kspace).removesuffix("_kspace")
    return common.default_output(path, f"{name}_{method}", format_name)
