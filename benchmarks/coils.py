"""Simulated coils beside BART, maps included: on a grid, at clinical size, and on a trajectory."""

from functools import partial

import numpy as np
from scipy.ndimage import zoom

from benchmarks.bart import HEADER, Pics, beside_bart, write_spokes
from benchmarks.common import command, read_cfl, sample, table, with_phase, write_cfl
from hcorosa_cli import reconstruct, simulate
from hcorosa_cli.acquisition.trajectory import Trajectory
from hcorosa_cli.fourier import to_kspace
from hcorosa_cli.metrics import snr
from hcorosa_cli.simulation.coils import loop_maps, wire_maps

GRIDDED_MAPS = (
    "bart nufft -i -d 32:32:1 t k low",
    "bart fft -u 3 low centre",
    "bart resize -c 0 256 1 256 centre padded",
    "bart ecalib -m1 padded maps",
)


def on_a_grid() -> list[str]:
    truth = np.pad(sample("brain_axial"), ((6, 7), (0, 0)))[:, :180]
    full = simulate(with_phase(truth), "full", sigma=0.01, coils=8)[0]
    write_cfl("k", np.moveaxis(full * simulate(truth.T, "lines", 0.25, coils=2)[1].T, 0, 2)[None])
    return beside_bart(truth, [Pics(["bart ecalib -m1 k maps"], "-S -l1 -r{0} k maps")])


def knee() -> tuple[np.ndarray, np.ndarray]:
    """A slice the size of a clinical knee's, with an oversampled readout, and its k-space."""
    image = zoom(sample("shoulder"), (320 / 256, 368 / 256), order=1)
    seen = np.pad(loop_maps(16, image.shape) * with_phase(image), [(0, 0), (160, 160), (0, 0)])
    truth, offset = np.linalg.norm(seen, axis=0), np.arange(-184, 184)
    noise = np.random.default_rng(0).normal(0, 0.01 / 2**0.5, (*seen.shape, 2)) @ [1, 1j]
    kspace = (to_kspace(seen) + truth.max() * noise) * ((offset % 4 == 0) | (abs(offset) <= 15))
    return truth, kspace.astype(np.complex64)


def at_clinical_size() -> list[str]:
    truth, kspace = knee()
    write_cfl("k", np.moveaxis(kspace, 0, 2)[:, :, None])
    before = "bart cc -p8 k c", "bart ecalib -m1 c maps"
    return beside_bart(truth, [Pics(before, "-S -l1 -r{0} c maps")])


def on_a_trajectory() -> list[str]:
    truth, angles = sample("head_sagittal"), np.arange(48) * np.pi / 48
    path = np.stack([np.outer(f(angles), np.arange(-256, 256) / 512) for f in (np.cos, np.sin)])
    seen = (wire_maps(8, truth.shape) * with_phase(truth)).astype(np.complex64)
    samples = Trajectory(path.reshape(2, -1), truth.shape).forward(seen).reshape(8, 48, 512)
    noise = np.random.default_rng(0).normal(0, 0.01 / 2**0.5, (*samples.shape, 2)) @ [1, 1j]
    write_cfl("k", (samples + noise).T[None])
    write_spokes(np.moveaxis(path, 0, -1), truth.shape)
    theirs = Pics(GRIDDED_MAPS, "-S -e -l1 -r{0} -p w -t t k maps")
    return beside_bart(truth, [theirs], "--trajectory t.cfl --shape 256")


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
    rows = [
        ["8 coils of 230 x 180, 25% of the lines", *on_a_grid()],
        ["16 coils of 640 x 368, every fourth line and 31 central ones", *at_clinical_size()],
        ["8 coils of 256 x 256, 48 spokes", *on_a_trajectory()],
    ]
    table(["Data", *HEADER], rows)
    partial_fourier()
