"""Eight coils, maps included, beside BART's ESPIRiT and wavelets; and the memory of sixteen.

Set COIL_SCAN to a fully sampled 2-D .cfl file to use it in place of the simulated one.
"""

import os
from functools import partial

import numpy as np

from benchmarks.common import command, peak_megabytes, race, read_cfl, sample, table, write_cfl
from hcorosa_cli import reconstruct, simulate
from hcorosa_cli.formats.access import load
from hcorosa_cli.formats.paths import locate
from hcorosa_cli.metrics import snr
from hcorosa_cli.reconstruction.search import best_lambda

ECALIB, PICS = "bart ecalib -m1 k maps", "bart pics -d0 -S -l1 -r{} -i100 k maps theirs"


def trial(truth: np.ndarray, lam: float) -> tuple[float, None]:
    command(PICS.format(lam))()
    return snr(truth, read_cfl("theirs"), fit_gain=True), None


def main() -> None:
    truth = np.pad(sample("brain_axial"), ((6, 7), (0, 0)))[:, :180]
    full, _ = simulate(truth, "full", sigma=0.01, coils=8)
    if path := os.environ.get("COIL_SCAN"):
        full = load(locate(path), "kspace").array
        truth = reconstruct(full, method="zero-filled", axes="coil,row,col")
    mask = simulate(truth.T, "lines", 0.25, coils=2)[1].T
    write_cfl("k", np.moveaxis(full * mask, 0, 2)[None])
    command(ECALIB)()
    lam, _ = best_lambda(partial(trial, truth), 0.003)

    actions = {"BART, λ tuned": command(ECALIB, PICS.format(lam))}
    outputs = ["theirs", "hcorosa", "oriented", "nonlocal"]
    for method in outputs[1:]:
        line = f"hcorosa recon --kspace k.cfl --method {method} -o {method}.cfl"
        actions[method] = command(line)
    seconds = race(actions)
    rows = [
        [
            name,
            f"{s:.2f}",
            f"{seconds['BART, λ tuned'] / s:.2f}",
            f"{snr(truth, read_cfl(out), True):.2f}",
        ]
        for (name, s), out in zip(seconds.items(), outputs, strict=True)
    ]
    table(["Program", "Seconds", "Speed over BART's", "SNR (dB)"], rows)

    large = np.pad(np.kron(sample("brain_axial"), np.ones((2, 2))), ((103, 103), (3, 3)))
    np.save("large.npy", simulate(large, "lines", 0.25, sigma=0.01, coils=16)[0])
    used = peak_megabytes("hcorosa recon --kspace large.npy --axes coil,row,col")
    print(f"16 coils of 640 x 368: {used:.0f} MB\n")
