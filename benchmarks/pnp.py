"""What PnP's automatic λ loses against a tuned one, and the refitting of its rule.

It needs `make denoiser`. The rule is λ = strength · level^power, where level is H-COROSA's λ.
"""

import itertools

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize

from benchmarks.common import SLICES, processes, sample, table
from hcorosa_cli import reconstruct, simulate
from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.calibration.problem import pose
from hcorosa_cli.calibration.strength import lambda_level
from hcorosa_cli.data.block import Block
from hcorosa_cli.fourier import resize_centred
from hcorosa_cli.methods.pnp import PNP
from hcorosa_cli.metrics import snr
from hcorosa_cli.options import Options

DENOISER = SLICES.parents[1] / "denoiser.onnx"
PATTERNS, SIGMAS = ("random", "radial", "spiral", "lines"), (0, 0.005, 0.01, 0.02, 0.05, 0.1, 0.15)
FACTORS = np.log([0.2, 0.5, 1, 2, 5])


def measure(number: int) -> tuple[float, float, np.ndarray]:
    """A case's σ and level, and the dB that it loses at each of the `FACTORS` of its λ."""
    rng, paths = np.random.default_rng(number), sorted(SLICES.glob("*.npy"))
    pattern, sigma = [*itertools.product(PATTERNS, SIGMAS)][number]
    image = resize_centred(sample(paths[number % len(paths)].stem), (128, 128))
    kspace, mask = simulate(image, pattern, rng.uniform(0.1, 0.4), sigma=sigma, seed=number)
    problem = pose(Block(Grid(mask), kspace[None, mask]), Options(model="real"))
    level = lambda_level(problem.data, problem.noise)
    scores = [
        snr(image, reconstruct(kspace, method="pnp", denoiser=DENOISER, lam=float(lam)))
        for lam in PNP.automatic_lambda(level) * np.exp(FACTORS)
    ]
    return sigma, level, np.max(scores) - scores


def main() -> None:
    if not DENOISER.exists():
        print("Skipped: run `make denoiser` first.\n")
        return
    with processes() as pool:
        cases = list(pool.map(measure, range(len(PATTERNS) * len(SIGMAS))))

    sigmas, levels, scores = map(np.array, zip(*cases, strict=True))
    curves = [CubicSpline(FACTORS, lost, bc_type="natural") for lost in scores]

    def losses(strength: float, power: float) -> np.ndarray:
        moves = np.log(abs(strength) * levels**power / PNP.automatic_lambda(1) / levels**PNP.power)
        return np.array([c(m) for c, m in zip(curves, moves.clip(*FACTORS[[0, -1]]), strict=True)])

    lost = losses(PNP.strength, PNP.power)
    rows = [[f"{s}", *(f"{f(lost[sigmas == s]):.2f}" for f in (np.mean, np.max))] for s in SIGMAS]
    table(["σ", "Mean dB lost", "Worst"], rows)
    fit = minimize(lambda x: losses(*x).mean(), [PNP.strength, PNP.power], method="Nelder-Mead")
    print(f"Refitted: strength {fit.x[0]:.1f}, power {fit.x[1]:.2f}, losing {fit.fun:.2f} dB\n")
