"""What a field map costs and gains, beside mri-nufft's correction with conjugate gradients."""

import warnings
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from benchmarks.common import command, peak_megabytes, race, sample, table
from hcorosa_cli import reconstruct, simulate
from hcorosa_cli.metrics import snr

DWELL, SPACING, STEPS = 8e-6, 5e-4, (1, 2, 3, 5, 10)


def mri_nufft(kspace: np.ndarray, points: np.ndarray, field: np.ndarray, steps: int) -> np.ndarray:
    """Least squares under its off-resonant operator and its density weights, for one coil."""
    from mrinufft import get_operator
    from mrinufft.density import voronoi

    warnings.filterwarnings("ignore", module="mrinufft")  # of its own copies and changes of unit
    flat = (2 * np.pi * points).reshape(-1, 2).astype("f")
    times = np.tile(DWELL * np.arange(points.shape[1], dtype="f"), len(points))
    root = np.sqrt(voronoi(flat))
    plain = get_operator("finufft")(flat, field.shape, eps=1e-3)
    model = plain.with_off_resonance_correction(times, -field.astype("f"))
    operator = LinearOperator(
        (len(flat), field.size),
        lambda x: root * model.op(x.reshape(field.shape).astype("F")),
        lambda y: model.adj_op((root * y).astype("F")).ravel(),
        dtype=complex,
    )
    return abs(lsqr(operator, root * kspace.ravel(), iter_lim=steps)[0]).reshape(field.shape)


def main() -> None:
    truth = np.pad(sample("brain_t2"), 8)
    rows, cols = np.mgrid[-1:1:144j, -1:1:144j]
    np.save("f.npy", field := 100 * np.exp(-((rows + 0.4) ** 2 + cols**2) / 0.15) + 30 * cols)
    given = {"field_map": field, "sigma": 0.005}
    kspace, points = simulate(truth, "spiral", 0.9, off_grid=True, dwell=DWELL, **given)
    epi = simulate(truth, "full", coils=4, echo_spacing=SPACING, **given)[0]
    for name, array in (
        ("spiral", kspace),
        ("t", points),
        ("epi", epi),
        ("run", [epi[:, 40:104, 40:104]] * 200),
    ):
        np.save(name, array)
    timing = f"--echo-spacing {SPACING}"
    cases = {
        "A spiral, one coil": ("spiral.npy --trajectory t.npy --shape 144", f"--dwell {DWELL}"),
        "An EPI, 4 coils": ("epi.npy --axes coil,row,col", timing),
        "200 frames of 64 x 64": ("run.npy --axes time,coil,row,col", timing),
    }
    found = []
    for name, (words, times) in cases.items():
        lines = (
            f"hcorosa recon {words} -o a.npy",
            f"hcorosa recon {words} --field-map f.npy {times} -o b.npy",
        )
        plain, mapped = race({line: command(line) for line in lines}, 1).values()
        memory = peak_megabytes(lines[1]) / peak_megabytes(lines[0])
        images = [np.load(f"{n}.npy") for n in "ab"]
        scores = [f"{snr(truth, x):.1f}" if x.shape == truth.shape else "" for x in images]
        found.append([name, *scores, f"{mapped / plain:.1f}", f"{memory:.1f}"])
    table(["Scan", "SNR without", "SNR with the map", "Times the time", "Times the memory"], found)

    theirs = partial(mri_nufft, kspace, points, field)
    steps = max(STEPS, key=lambda steps: snr(truth, theirs(steps), fit_gain=True))
    ours = partial(reconstruct, kspace, trajectory=points, shape=144, field_map=field, dwell=DWELL)
    solvers = {method: partial(ours, method=method) for method in ("hcorosa", "oriented")}
    solvers[f"mri-nufft, {steps} steps"] = partial(theirs, steps)
    seconds = race(solvers, 1)
    found = [[n, f"{snr(truth, f(), True):.1f}", f"{seconds[n]:.1f}"] for n, f in solvers.items()]
    table(["The spiral, in Python", "SNR (dB)", "Seconds"], found)
