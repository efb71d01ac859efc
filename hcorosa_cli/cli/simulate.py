"""`hcorosa simulate`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from hcorosa_cli.batch.discovery import find_scans, is_batch, pairing, subjects_in
from hcorosa_cli.batch.files import Files
from hcorosa_cli.batch.simulate import Simulation
from hcorosa_cli.cli import console
from hcorosa_cli.cli import parameters as common
from hcorosa_cli.cli.folders import run_few, run_folder
from hcorosa_cli.io import sidecar
from hcorosa_cli.io.source import STREAM, Source
from hcorosa_cli.io.table import split_name
from hcorosa_cli.notices import Notice, OptionError
from hcorosa_cli.options import CHOICES
from hcorosa_cli.process.workers import Workers
from hcorosa_cli.simulation.coils import COIL_KINDS
from hcorosa_cli.simulation.experiment import Experiment
from hcorosa_cli.simulation.patterns import PATTERN_NAMES


@click.command()
@click.argument("image", type=common.SOURCE, metavar="SCAN")
@click.option(
    "--pattern",
    type=click.Choice(PATTERN_NAMES, case_sensitive=False),
    help=f"The sampling pattern.  [default: {Experiment.pattern}]",
)
@click.option(
    "--density",
    metavar="SHARE",
    help=f"The share of k-space to sample, as 0.1 or 10%.  [default: {Experiment.density}]",
)
@click.option(
    "--acceleration", metavar="R", help="The step of regular, or 2x2; else 1 / --density."
)
@click.option("--calibration", metavar="N", help="A fully sampled centre, as 24 or 8%.")
@click.option("--partial-fourier", metavar="SHARE", help="Keep this share of the lines, as 6/8.")
@click.option("--off-grid", is_flag=True, help="A true trajectory, in NAME_trajectory.npy.")
@click.option(
    "--delays",
    metavar="A,B,...",
    help="Gradient delays in samples, which the trajectory's file leaves out.",
)
@click.option("--mask-from", type=common.SOURCE, help="Sample with this mask instead.")
@click.option("--psnr", metavar="DB", help="Add noise that gives this PSNR.")
@click.option("--sigma", metavar="S", help="Add noise of this σ, relative to the peak.")
@click.option("--seed", metavar="N", help="Seeds the pattern and the noise.  [default: 0]")
@click.option(
    "--coils", metavar="N", help="Measure through this many simulated coils.  [default: 1]"
)
@click.option(
    "--coil-kind",
    type=click.Choice(list(COIL_KINDS), case_sensitive=False),
    help="Long wires, or surface loops close to the body.  [default: wires]",
)
@click.option("--vary", is_flag=True, help="Another mask for each frame, or for each slice.")
@click.option(
    "--frames", metavar="N", help="First make a moving series of SCAN, as NAME_series.npy."
)
@common.field_options
@common.axes_option
@common.content_option
@common.fft_option
@click.option(
    "--fft-norm",
    type=click.Choice(CHOICES["fft_norm"], case_sensitive=False),
    help="Its scale.  [default: ortho]",
)
@click.option("--kspace", type=common.PATH, help="Or - to pipe it.  [default: NAME_kspace.npy]")
@click.option("--mask", type=common.PATH, help="Or the trajectory.  [default: NAME_mask.npy]")
@click.option("-o", "--output", "folder", type=common.PATH, help="The folder for default names.")
@common.format_option
@common.force_option
@common.quiet_option
def simulate(
    image: Source,
    mask_from: Source | None,
    kspace: Path | None,
    mask: Path | None,
    folder: Path | None,
    format_name: str | None,
    force: bool,
    **given: Any,
) -> None:
    """Undersample an image or fully sampled k-space, and add noise.

    SCAN is an array, a raw file, a DICOM series, - for a pipe, or a folder of scans.
    """
    suffixes = {path.suffix.lower() for path in (kspace, mask) if path and path != STREAM}
    if given["off_grid"] and (format_name not in (None, "npy") or suffixes - {".npy"}):
        raise OptionError("--off-grid writes NPY files alone")
    if kspace == mask == STREAM:
        raise OptionError("only one output can be -, standard output")
    common.check_one_stream(image, mask_from)
    shared = {role: one for role in ("field_map", "sample_times") if (one := given.pop(role))}
    experiment = Experiment(**given)

    def job(
        image: Source, name: str, mask_from: Source | None, folder: Path, in_folder: bool
    ) -> Simulation:
        own = replace(experiment, noise_name=name) if in_folder else experiment
        # In a pipe the k-space's zeros tell the mask, so none is written unless asked for.
        wanted = {"kspace": kspace}
        if experiment.off_grid or mask or kspace != STREAM:
            wanted["trajectory" if experiment.off_grid else "mask"] = mask
        name = f"{name}_series" if experiment.frames else name
        outputs = {
            content: common.named_output(path, format_name)
            if path
            else common.default_output(folder, f"{name}_{content}", format_name)
            for content, path in wanted.items()
        }
        if experiment.frames and STREAM not in wanted.values():
            outputs["image"] = common.default_output(folder, name, format_name)
        if STREAM not in wanted.values():
            outputs["reference"] = common.default_output(folder, f"{name}_reference", format_name)
        inputs = {"image": image, "mask": mask_from} if mask_from else {"image": image}
        return Simulation(Files(inputs | shared, outputs, [], in_folder, force), own)

    if folder and not folder.is_dir() and (folder == STREAM or split_name(folder)[1]):
        raise OptionError("-o names a folder; name the files with --kspace and --mask")
    if not (kspace or mask) and is_batch(image):
        others = (one.path for one in (mask_from, *shared.values()) if one)
        found = find_scans(image.path, folder or image.path, *others)
        scans, masks = subjects_in(image.path, found), pairing(mask_from, "mask", {})
        users_files = {name: scan for name, scan in found.items() if not sidecar.read(scan.path)}
        for name in sorted(users_files.keys() - scans.keys()):
            console.warn(
                Notice(
                    "skipped, as its name says that it is not an image", source=users_files[name]
                )
            )
        jobs = (
            job(scan, name, masks(name), folder or Path(), True) for name, scan in scans.items()
        )
        sys.exit(run_folder(jobs, len(scans), (scans | users_files).values(), Workers()))
    single = job(image, common.scan_name(image), mask_from, folder or Path(), False)
    if folder and not single.errors:
        folder.mkdir(parents=True, exist_ok=True)
    sys.exit(run_few([single], Workers()))
