"""Eight coils beside BART, maps included: on a grid, with little centre, and on a trajectory.

Set COIL_SCAN to a fully sampled 2-D .cfl file to use it in place of the simulated one on the grid.
"""

import os
from functools import partial

import numpy as np
from scipy.ndimage import binary_fill_holes, gaussian_filter

from benchmarks.common import (
    beside_bart,
    command,
    peak_megabytes,
    read_cfl,
    sample,
    table,
    with_phase,
    write_cfl,
)
from hcorosa_cli import reconstruct, simulate
from hcorosa_cli.acquisition.trajectory import Trajectory
from hcorosa_cli.formats.access import load
from hcorosa_cli.formats.paths import locate
from hcorosa_cli.fourier import radius
from hcorosa_cli.metrics import snr
from hcorosa_cli.reconstruction.search import best_lambda
from hcorosa_cli.simulation.coils import wire_maps

GRIDDED_MAPS = (
    "bart nufft -i -d 32:32:1 t k low",
    "bart fft -u 3 low centre",
    "bart resize -c 0 256 1 256 centre padded",
    "bart ecalib -m1 padded maps",
)


def compare(title: str, truth: np.ndarray, maps: tuple[str, ...], theirs: str, ours: str) -> None:
    """On k.cfl, with BART's λ tuned on the truth. `theirs` and `ours` are further flags."""
    pics = f"bart pics -d0 -S -l1 -r{{}} -i100 {theirs} k maps theirs".format

    def trial(lam: float) -> tuple[float, float]:
        command(pics(lam))()
        value = snr(truth, read_cfl("theirs"), fit_gain=True)
        return value, value

    command(*maps)()
    lam, best = best_lambda(trial, 0.001 if theirs else 0.004)
    actions, scores = {"BART": command(*maps, pics(lam))}, {"BART": best}
    for method in ("hcorosa", "oriented", "nonlocal"):
        actions[method] = command(f"hcorosa recon --kspace k.cfl --method {method} {ours} -o x.npy")
        actions[method]()
        scores[method] = snr(truth, np.load("x.npy"), fit_gain=True)
    beside_bart(title, actions, scores, 3 if theirs else 7)


def full_scan() -> tuple[np.ndarray, np.ndarray]:
    """The truth, and all of its k-space (coil, row, col)."""
    if path := os.environ.get("COIL_SCAN"):
        full = load(locate(path), "kspace").array
        return reconstruct(full, method="zero-filled", axes="coil,row,col"), full
    truth = np.pad(sample("brain_axial"), ((6, 7), (0, 0)))[:, :180]
    return truth, simulate(with_phase(truth), "full", sigma=0.01, coils=8)[0]


def on_a_grid() -> None:
    truth, full = full_scan()
    mask = simulate(truth.T, "lines", 0.25, coils=2)[1].T
    write_cfl("k", np.moveaxis(full * mask, 0, 2)[None])
    compare("25% of the lines", truth, ("bart ecalib -m1 k maps",), "", "")


def with_little_centre() -> None:
    """Scored also without the air, where a real scan's truth is noise that nobody wants back."""
    truth, full = full_scan()
    tissue = binary_fill_holes(gaussian_filter(truth, 1.5) > 0.1 * truth.max())
    offset = np.indices(truth.shape)[1] - truth.shape[1] // 2
    key = (1 + 15 * radius(truth.shape)) * np.random.default_rng(1).random(truth.shape)
    masks = {
        "Every third line, and six central ones": (offset % 3 == 0) | (abs(offset + 0.5) < 3),
        "22% of the points": key <= np.quantile(key, 0.22),
    }

    def bart(penalty: str, where: np.ndarray, lam: float) -> tuple[float, float]:
        command(f"bart pics -d0 -S -i100 -R {penalty}:6:0:{lam} k maps theirs")()
        value = snr(truth * where, abs(read_cfl("theirs")) * where, fit_gain=True)
        return value, value

    rows = []
    for name, mask in masks.items():
        write_cfl("k", np.moveaxis(full * mask, 0, 2)[None])
        command("bart nlinv -i 12 k image raw", "bart normalize 8 raw maps")()
        ours = reconstruct(full * mask, method="oriented", axes="coil,row,col")
        for part, where in ("whole", np.ones_like(tissue)), ("tissue", tissue):
            theirs = max(best_lambda(partial(bart, p, where), 0.004)[1] for p in "WT")
            own = snr(truth * where, ours * where, fit_gain=True)
            rows.append([f"{name}, {part}", f"{theirs:.2f}", f"{own:.2f}"])
    table(["SNR (dB)", "BART, nlinv's maps", "oriented"], rows)
    print(f"The truth itself, without its air: {snr(truth, truth * tissue):.2f} dB\n")


def on_a_trajectory() -> None:
    truth, angles = sample("head_sagittal"), np.arange(48) * np.pi / 48
    path = np.stack([np.outer(f(angles), np.arange(-256, 256) / 512) for f in (np.cos, np.sin)])
    seen = (wire_maps(8, truth.shape) * with_phase(truth)).astype(np.complex64)
    samples = Trajectory(path.reshape(2, -1), truth.shape).forward(seen).reshape(8, 48, 512)
    noise = np.random.default_rng(0).normal(0, 0.01 / 2**0.5, (*samples.shape, 2)) @ [1, 1j]
    write_cfl("k", (samples + noise).T[None])
    write_cfl("t", np.concatenate([256 * path, 0 * path[:1]]).swapaxes(1, 2))
    compare("48 spokes", truth, GRIDDED_MAPS, "-e -t t", "--trajectory t.cfl --shape 256")


def partial_fourier() -> None:
    truth = sample("head_sagittal")
    kspace, _ = simulate(with_phase(truth), mask=np.indices(truth.shape)[0] < 160, sigma=0.005)
    write_cfl("k", kspace)
    command("bart homodyne 0 0.625 k theirs")()
    ours = partial(reconstruct, kspace)
    images = {"BART homodyne": read_cfl("theirs")}
    images |= {method: ours(method=method) for method in ("zero-filled", "hcorosa", "oriented")}
    rows = [
        [name, f"{snr(truth, abs(image), fit_gain=True):.2f}"] for name, image in images.items()
    ]
    table(["5/8 of the lines, one coil", "SNR (dB)"], rows)


def main() -> None:
    on_a_grid()
    with_little_centre()
    on_a_trajectory()
    partial_fourier()
    large = np.pad(np.kron(sample("brain_axial"), np.ones((2, 2))), ((103, 103), (3, 3)))
    np.save("large.npy", simulate(large, "lines", 0.25, sigma=0.01, coils=16)[0])
    used = peak_megabytes("hcorosa recon --kspace large.npy --axes coil,row,col")
    print(f"16 coils of 640 x 368: {used:.0f} MB\n")
