"""Finds echoes that were read backwards and that carry no flag, as some converters leave them."""

import numpy as np

from hcorosa_cli.fourier import to_image
from hcorosa_cli.io.raw.readouts import CONTRAST, Kind, Readouts, number
from hcorosa_cli.notices import Notice

PROBED, STRONGEST = 256, 16  # pairs of lines that are read, and that are compared
CLEARLY = 0.3  # the share of the mismatch that turning an echo around may leave


def with_true_directions(readouts: Readouts) -> Readouts:
    """The readouts, with every second echo marked as reversed if it mirrors the one before."""
    lines = readouts.lines
    echoes, imaging = lines["frame"][:, CONTRAST], lines["kind"] == Kind.IMAGING
    order = np.unique(echoes[imaging])
    if len(order) < 2 or lines["reverse"].any() or np.ptp(lines["samples"][imaging]):
        return readouts
    first, second = (np.flatnonzero(imaging & (echoes == n)) for n in order[:2])
    keys = number(lines["step"], lines["slice"], np.delete(lines["frame"], CONTRAST, 1))
    _, own, other = np.intersect1d(keys[first], keys[second], return_indices=True)
    steps = lines["step"][first[own]]
    if not steps.size:
        return readouts
    central = np.argsort(abs(steps - np.median(steps, 0)).sum(1), kind="stable")[:PROBED]
    if not _are_mirrored(
        _read(readouts, first[own][central]), _read(readouts, second[other][central])
    ):
        return readouts
    lines["reverse"] = np.isin(echoes, order[1::2]) & (lines["kind"] != Kind.NOISE)
    readouts.warnings.append(
        Notice(
            "every second echo mirrors the first, so it was read backwards, and was turned around"
        )
    )
    return readouts


def _read(readouts: Readouts, rows: np.ndarray) -> np.ndarray:
    order = np.argsort(rows)
    return np.nan_to_num(np.array([*readouts.fetch(rows[order])], complex)[order.argsort()])


def _are_mirrored(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether the projections of lines (line, coil, sample) agree far better with one reversed."""
    strong = np.argsort(abs(first).sum((1, 2)), kind="stable")[-STRONGEST:]
    sizes = (abs(to_image(x[strong], [-1])) for x in (first, second, second[..., ::-1]))
    usual, straight, turned = (x / (np.linalg.norm(x) or 1) for x in sizes)
    return bool(np.sum((usual - turned) ** 2) < CLEARLY * np.sum((usual - straight) ** 2))
