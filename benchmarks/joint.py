"""A series and a volume beside BART's best setting, and how time and memory grow with them.

Set SERIES and VOLUME to image files to use those in place of the samples.
"""

import os
from functools import partial

import numpy as np

from benchmarks.common import (
    SLICES,
    beside_bart,
    command,
    peak_megabytes,
    race,
    read_cfl,
    sample,
    table,
    with_phase,
    write_cfl,
)
from hcorosa_cli import simulate
from hcorosa_cli.formats.access import load
from hcorosa_cli.formats.paths import locate
from hcorosa_cli.metrics import snr
from hcorosa_cli.reconstruction.search import best_lambda
from hcorosa_cli.simulation.series import moving

PICS = "bart pics -d0 -w1 {} k maps theirs"
OVER_TIME = ["-i100 -u0.05 -R T:1024:0:{0} -R T:3:0:{1}", "-i100 -b8 -R L:7:7:{0}"]
OVER_SPACE = ["-i60 -u0.1 -R T:7:0:{0}", "-i100 -R W:7:0:{0}"]


def compare(title: str, truth: np.ndarray, settings: list[str]) -> None:
    """On k.cfl. BART gets whichever setting and λ give it the best image."""

    def trial(setting: str, lam: float) -> tuple[float, tuple[float, str]]:
        line = PICS.format(setting.format(lam, lam / 5))
        command(line)()
        value = snr(truth, read_cfl("theirs"), fit_gain=True)
        return value, (value, line)

    best, line = max(best_lambda(partial(trial, setting), 0.004)[1] for setting in settings)
    actions, scores = {"BART": command(line)}, {"BART": best}
    for method in ("hcorosa", "oriented", "nonlocal"):
        actions[method] = command(f"hcorosa recon --kspace k.cfl --method {method} -o ours.npy")
        actions[method]()
        scores[method] = snr(truth, np.load("ours.npy"), fit_gain=True)
    print(f"BART's best: {line}\n")
    beside_bart(title, actions, scores, 3)


def growth(image: np.ndarray) -> None:
    for frames in (20, 200):
        options = {"sigma": 0.01, "vary": True, "frames": frames}
        np.save(f"{frames}.npy", simulate(image, "lines", 0.125, **options)[0])  # type: ignore[arg-type]
    line = "hcorosa recon --kspace {}.npy --axes time,row,col".format
    seconds = race({name: command(line(name)) for name in ("20", "200")}, 3)
    table(["Frames", "Seconds"], [[name, f"{value:.1f}"] for name, value in seconds.items()])


def memory(head: np.ndarray) -> None:
    from scipy.ndimage import zoom

    volume = with_phase(zoom(head, np.divide((256, 256, 192), head.shape), order=1))
    kspace, _ = simulate(volume, "random", 0.2, sigma=0.01, coils=8, axes="depth,row,col")
    write_cfl("large", np.moveaxis(kspace, 1, 3))
    del kspace
    used = peak_megabytes("hcorosa recon --kspace large.cfl")
    print(f"256 x 256 x 192 with 8 coils, all processes together: {used:.0f} MB\n")


def prepared(images: np.ndarray) -> np.ndarray:
    """With phase, a peak of 1, and even sides, as on odd ones BART's image comes out shifted."""
    even = images[*(slice(side - side % 2) for side in images.shape)].astype(np.complex64)
    return with_phase(even / abs(even).max())


def a_series(series: np.ndarray) -> None:
    kspace, _ = simulate(series, "lines", 0.125, sigma=0.01, vary=True, axes="time,row,col")
    write_cfl("k", np.expand_dims(np.moveaxis(kspace, 0, -1), tuple(range(2, 10))))
    write_cfl("maps", np.ones(series.shape[1:]))
    compare(f"Series, {' x '.join(map(str, series.shape))}", abs(series), OVER_TIME)


def a_volume(volume: np.ndarray) -> None:
    write_cfl("k", simulate(volume, "random", 0.15, sigma=0.01, axes="depth,row,col")[0])
    write_cfl("maps", np.ones(volume.shape))
    compare(f"Volume, {' x '.join(map(str, volume.shape))}", abs(volume), OVER_SPACE)


def main() -> None:
    small = sample("head_sagittal").reshape(128, 2, 128, 2).mean((1, 3))
    series = load(locate(path)).array if (path := os.environ.get("SERIES")) else moving(small, 20)
    head = load(locate(os.environ.get("VOLUME", str(SLICES.parent / "brain_volume.nii.gz")))).array
    a_series(prepared(series))
    a_volume(prepared(head))
    growth(with_phase(small))
    memory(abs(prepared(head)))
