"""What the automatic λ loses on coil data against a tuned one, and the refitting of its rule.

Cases are drawn at random. The rule was fitted on the noisy ones of `FIRST=0 CASES=200`, and by
default it is judged on others. Where the noise is low, the λ judged is that of held-out samples.
"""

import itertools
import os
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize

from benchmarks.common import SLICES, sample, table, with_phase
from hcorosa_cli.acquisition.sense import Sense
from hcorosa_cli.acquisition.trajectory import Trajectory
from hcorosa_cli.calibration.block import Block
from hcorosa_cli.calibration.model import Wishes, calibrate
from hcorosa_cli.calibration.strength import COIL_FIT, coil_features
from hcorosa_cli.fourier import resize_centred, to_kspace
from hcorosa_cli.kernels.sweep import compiled
from hcorosa_cli.metrics import snr
from hcorosa_cli.reconstruction.attempt import Attempt
from hcorosa_cli.reconstruction.options import Options
from hcorosa_cli.simulation.coils import coil_maps
from hcorosa_cli.simulation.patterns import make_mask

METHODS = "hcorosa", "oriented"
PATTERNS = "lines", "points", "regular", "uniform points", "radial"
COILS, SIGMAS = (2, 4, 8, 16, 32), (0, 0.003, 0.01, 0.03, 0.1)
FIRST, CASES = int(os.environ.get("FIRST", 200)), int(os.environ.get("CASES", 100))
LARGEST = 220  # pixels a side


class Case(NamedTuple):
    pattern: str
    coils: int
    sigma: float
    features: np.ndarray
    curves: list[CubicSpline]
    """For each method, the dB that it loses against log λ."""
    lost: list[float]
    """The same at its automatic λ."""


def draw(number: int) -> tuple[np.ndarray, Block, tuple[str, int, float]]:
    rng = np.random.default_rng(number)
    pattern, sigma = [*itertools.product(PATTERNS, SIGMAS)][number // 2 % 25]
    image = sample(rng.choice(sorted(path.stem for path in SLICES.glob("*.npy"))))
    # Cropping also gives objects that fill the field of view.
    image = resize_centred(image, tuple(np.minimum(image.shape, LARGEST).tolist()))
    shape, count = image.shape, int(rng.choice(COILS))
    seen = (coil_maps(count, shape, rng.uniform(1.5, 2)) * with_phase(image)).astype("F")
    density, centre = (
        rng.uniform(0.12, 0.5 if "points" not in pattern else 0.35),
        rng.integers(12, 25),
    )
    if pattern == "radial":
        angles, along = (
            np.linspace(0, np.pi, int(density * shape[0]), False),
            np.arange(-200, 200) / 400,
        )
        path = np.stack([np.outer(f(angles), along).ravel() for f in (np.cos, np.sin)])
        values, mask = Trajectory(path, shape).forward(seen), np.ones(path.shape[1], bool)
    else:
        masks = {
            "lines": make_mask("lines", shape, density + 0.05, rng),
            "points": make_mask("random", shape, density, rng),
            "regular": np.indices(shape)[0] % rng.integers(2, min(count, 4) + 2) == 0,
            "uniform points": rng.random(shape) < density,
        }
        block = np.ones((centre, centre if "points" in pattern else shape[1]), bool)
        path, values, mask = None, to_kspace(seen), masks[pattern] | resize_centred(block, shape)
    noise = sigma / 2**0.5 * (rng.normal(size=(*values.shape, 2)) @ [1, 1j])
    return (
        image,
        Block(((values + noise) * mask).astype("F"), mask, shape, path),
        (pattern, count, sigma),
    )


@compiled()
def measure(number: int) -> Case:
    image, block, labels = draw(number)
    model, curves, lost = calibrate(block, Wishes()), [], []
    for name in METHODS:
        options, scores = Options(name, form="coils").resolved(), dict[int, float]()
        attempt = Attempt(block, model, options, 1, lambda: None)
        start = attempt.automatic_lambda()
        # Doublings of λ, until the best has a neighbour on each side.
        steps = [-1, 0, 1]
        while steps and len(scores) < 8:
            for step in steps:
                scores[step] = snr(image, attempt.finished(attempt.run(start * 2.0**step)))
            best = max(scores, key=lambda step: scores[step] - 0.01 * abs(step))
            steps = [step for step in (best - 1, best + 1) if step not in scores]
        places = np.log(start) + np.log(2) * np.array(sorted(scores))
        curve = CubicSpline(places, [-scores[step] for step in sorted(scores)], bc_type="natural")
        curve.c[-1] -= curve(np.linspace(places[0], places[-1], 200)).min()
        curves.append(curve)
        lost.append(float(curve(np.log(start))))
    assert isinstance(model.acquisition, Sense)
    return Case(*labels, coil_features(model.acquisition.encoding, model.noise), curves, lost)


def losses(rule: np.ndarray, cases: list[Case]) -> np.ndarray:
    """(case, method). `rule` is the fit, and then the log of `oriented`'s strength."""

    def loss(curve: CubicSpline, place: float) -> float:
        inside = np.clip(place, curve.x[0], curve.x[-1])
        return float(curve(inside) + abs(curve(inside, 1) * (place - inside)))

    return np.array(
        [
            [
                loss(curve, rule[:-1] @ case.features + n * rule[-1])
                for n, curve in enumerate(case.curves)
            ]
            for case in cases
        ]
    )


def refit(rule: np.ndarray, cases: list[Case]) -> np.ndarray:
    """The square makes large losses count most."""
    return minimize(lambda x: np.mean((losses(x, cases) + 0.1) ** 2), rule, tol=1e-4).x


def main() -> None:
    with ProcessPoolExecutor() as pool:
        cases = list(pool.map(measure, range(FIRST, FIRST + CASES)))
    strength = Options("oriented", form="coils").recipe.strength
    rule = np.append(COIL_FIT, np.log(strength))
    lost = np.array([case.lost for case in cases])
    groups: dict[str, Any] = {"All": slice(None)}
    for field, values, title in [(0, PATTERNS, "{}"), (1, COILS, "{} coils"), (2, SIGMAS, "σ {}")]:
        groups |= {title.format(v): [case[field] == v for case in cases] for v in values}  # type: ignore[attr-defined]
    rows = [
        [
            name,
            *(f"{f(lost[chosen, n]):.2f}" for n in range(len(METHODS)) for f in (np.mean, np.max)),
        ]
        for name, chosen in groups.items()
    ]
    table(["dB lost", *(f"{m}, {kind}" for m in METHODS for kind in ("mean", "worst"))], rows)
    print(f"Within 0.4 dB: {np.mean(lost <= 0.4):.1%} of {lost.size} runs")
    fitted = refit(rule, [case for case in cases if case.sigma])
    print(
        f"Refitted: COIL_FIT {fitted[:-1].round(2).tolist()}, strength {np.exp(fitted[-1]):.2f}\n"
    )
