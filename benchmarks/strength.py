"""What the automatic λ loses against a tuned one, and the refitting of its rule.

The cases are CASES simulated scans from number FIRST on, and any measured SCANS, as in `real`,
under three or four masks each. The refit leaves each scan out of the fit that it is scored by.
METHODS lists the methods to fit, with commas.
"""

import os
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import minimize

from benchmarks.cases import draw
from benchmarks.common import processes, table
from benchmarks.real import scans, tissue
from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.acquisition.sense import Sense
from hcorosa_cli.calibration import strength
from hcorosa_cli.calibration.problem import pose
from hcorosa_cli.data.block import Block
from hcorosa_cli.fourier import resize_centred
from hcorosa_cli.kernels.sweep import compiled
from hcorosa_cli.metrics import snr
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline.finish import finished
from hcorosa_cli.pipeline.stages import minimise
from hcorosa_cli.simulation.patterns import make_mask

METHODS = os.environ.get("METHODS", "hcorosa,oriented").split(",")
FORMS = "complex", "coils"
FIRST, CASES = int(os.environ.get("FIRST", 0)), int(os.environ.get("CASES", 125))
FOLDS = 10  # of the simulated scans; each measured scan is a fold of its own
MEASURED_WEIGHT = 3  # measured scans are fewer, and matter more


class Curve(NamedTuple):
    """One method on one case."""

    scan: str
    groups: tuple[str, ...]
    method: str
    form: str
    noise: float
    density: float
    coils: int
    automatic: float
    loss: PchipInterpolator
    """The dB lost to the best λ, against log λ."""


@compiled()
def curves(scan: str, groups: tuple[str, ...], truth: np.ndarray, block: Block) -> list[Curve]:
    problem, found = pose(block.scaled(), Options(model="complex")), []
    assert isinstance(problem.data, Sense)
    # A measured truth holds noise in its air, so only a simulated one is also scored as a whole.
    regions = [tissue(truth)] if groups[0] == "Measured" else [tissue(truth), True]
    for method in METHODS:
        automatic, scores, steps = 0.0, dict[int, Any](), [0]
        # Steps of 2.5 times, until the best has a neighbour on each side.
        while steps and len(scores) < 6:
            for step in steps:
                options = Options(method, automatic * 2.5**step if step else "auto")
                fit = minimise(problem, options, lambda _: None, lambda _: None)
                automatic = fit.automatic
                image = finished(problem, options, fit.estimate.image, fit.noise)
                scores[step] = np.mean([snr(truth * at, image * at, True) for at in regions])
            best = max(scores, key=lambda step: scores[step] - 0.02 * abs(step))
            steps = [step for step in (best - 1, best + 1) if step not in scores]
        places, losses = np.transpose(
            [(n, max(scores.values()) - scores[n]) for n in sorted(scores)]
        )
        loss = PchipInterpolator(np.log(automatic * 2.5**places), losses)
        density = problem.data.encoding.density
        found.append(
            Curve(
                scan,
                groups,
                method,
                problem.block.form,
                fit.noise,
                density,
                problem.maps.coils,
                automatic,
                loss,
            )
        )
    return found


def simulated(number: int) -> list[Curve]:
    case, truth, block = draw(number)
    groups = "Simulated", case.pattern, f"{case.coils} coils", f"{case.receiver} noise"
    return curves(f"fold {number % FOLDS}", (*groups, f"σ up to {case.sigmas[1]}"), truth, block)


def measured(scan: tuple[str, np.ndarray, np.ndarray]) -> list[Curve]:
    (name, truth, full), rng = scan, np.random.default_rng(0)
    shape, form = truth.shape, FORMS[len(full) > 1]
    centre = resize_centred(np.ones((20, shape[1]), bool), shape)
    points = make_mask("random", shape, 0.2, rng) | resize_centred(np.ones((20, 20), bool), shape)
    masks = [points, centre | make_mask("lines", shape, 0.3, rng)]
    if len(full) > 1:
        masks += [centre | (np.indices(shape)[0] % step == 0) for step in (2, 3)]
    else:
        masks += [centre | make_mask("lines", shape, 0.5, rng)]
    blocks = (Block(Grid(mask), full[:, mask].astype("F"), form=form) for mask in masks)
    return [curve for block in blocks for curve in curves(name, ("Measured",), truth, block)]


def loss_at(curve: Curve, log_lam: float) -> float:
    """The curve's loss, continued in a straight line beyond its ends."""
    inside = np.clip(log_lam, curve.loss.x[0], curve.loss.x[-1])
    return float(curve.loss(inside) + abs(curve.loss(inside, 1) * (log_lam - inside)))


def losses(rule: np.ndarray, found: list[Curve]) -> np.ndarray:
    """`rule` is the powers of σ and q, and then log λ at σ = q = 1 for each method and form."""
    gains = rule[2:].reshape(len(METHODS), len(FORMS))
    return np.array(
        [
            loss_at(
                one,
                gains[METHODS.index(one.method), FORMS.index(one.form)]
                + rule[:2] @ np.log([one.noise, one.density])
                + np.log(one.coils / (one.coils + 1)),
            )
            for one in found
        ]
    )


def refit(rule: np.ndarray, found: list[Curve]) -> np.ndarray:
    """The square makes large losses count most."""
    weights = [MEASURED_WEIGHT if one.groups[0] == "Measured" else 1 for one in found]
    return minimize(
        lambda x: np.average((losses(x, found) + 0.3) ** 2, weights=weights), rule, tol=1e-3
    ).x


def main() -> None:
    with processes() as pool:
        parts = [*pool.map(measured, scans()), *pool.map(simulated, range(FIRST, FIRST + CASES))]
    found = [curve for part in parts for curve in part]
    forms = (Options(name).method_for(form) for name in METHODS for form in FORMS)
    gains = [strength.GAIN * m.strength * (m.refit.strength if m.refit else 1) for m in forms]
    rule = refit(np.array([strength.NOISE_POWER, strength.DENSITY_POWER, *np.log(gains)]), found)
    now, left_out = (
        np.array([loss_at(one, np.log(one.automatic)) for one in found]),
        np.zeros(len(found)),
    )
    for scan in {one.scan for one in found}:
        own = np.array([one.scan == scan for one in found])
        others = [one for one in found if one.scan != scan]
        left_out[own] = losses(refit(rule, others), found)[own]
    rows = []
    for group in sorted({group for one in found for group in one.groups}):
        chosen = np.array([group in one.groups for one in found])
        cells = [f"{f(lost[chosen]):.2f}" for lost in (now, left_out) for f in (np.mean, np.max)]
        rows.append([group, str(chosen.sum() // len(METHODS)), *cells])
    table(["dB lost", "Cases", "Mean", "Worst", "Left out, mean", "worst"], rows)
    print(f"Refitted: powers {rule[:2].round(2)}, and gains {np.exp(rule[2:]).round(2)}\n")
