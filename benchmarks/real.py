"""Measured scans beside BART. Set SCANS to a folder of fully sampled slices, as .cfl files."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.bart import METHODS, NEAR
from benchmarks.common import table
from hcorosa_cli import compare, simulate
from hcorosa_cli.data.region import object_of
from hcorosa_cli.data.stack import arrange
from hcorosa_cli.fourier import to_image
from hcorosa_cli.io.access import load
from hcorosa_cli.io.paths import locate

PATTERNS: dict[str, dict[str, Any]] = {
    "30%, at random": {"pattern": "lines", "density": 0.3},
    "every third, and 16 central": {"pattern": "regular", "acceleration": 3, "calibration": 16},
    "every third, and 6 central": {"pattern": "regular", "acceleration": 3, "calibration": 6},
}
WAYS = (
    *(("espirit", "W", 15), ("espirit", "W", 50), ("espirit", "W", 300), ("espirit", "T", 50)),
    *(("nlinv", "W", 50), ("nlinv", "T", 50)),
)
"""BART's maps, penalty and iterations."""


def scans() -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each scan's name, root sum of squares, and k-space (coil, row, col)."""
    for path in sorted(Path(folder).glob("*.cfl")) if (folder := os.environ.get("SCANS")) else ():
        full = load(locate(str(path)), "kspace").array
        full = full.reshape(-1, *full.shape[-2:])
        yield path.stem, np.linalg.norm(to_image(full), axis=0), full


def tissue(truth: np.ndarray) -> np.ndarray:
    """The region of `score --region object`. A measured truth holds only noise elsewhere."""
    return object_of(arrange(truth)).read(())


def undersampled(full: np.ndarray) -> dict[str, np.ndarray]:
    """The k-space with rows left out in several ways, as `compare` would leave them out."""
    experiments = PATTERNS if len(full) > 1 else dict([*PATTERNS.items()][:1])
    return {
        name: simulate(full, axes="coil,row,col", content="kspace", **given)[0].reshape(full.shape)
        for name, given in experiments.items()
    }


def rivals() -> dict[str, str]:
    """BART with wavelets or TV, on 8 virtual coils, with maps from ESPIRiT or from `nlinv`."""
    compress = "n=$(bart show -d3 {kspace:cfl}) && bart cc -p$((n<8?n:8)) {kspace:cfl} {work}/k"
    # Nonlinear inversion takes up to half a minute, so its maps are kept, and it is not timed.
    nlinv = (
        "m=maps$(cksum <{kspace:cfl}.cfl | tr -d ' ') && { [ -e $m.cfl ] || "
        "{ bart nlinv -i 12 {work}/k {work}/x {work}/s && bart normalize 8 {work}/s $m; }; }"
    )
    makers = {"espirit": "m={work}/m && bart ecalib -m1 {work}/k $m", "nlinv": nlinv}
    return {
        f"{maps} {penalty} {steps}": f"{compress} && {makers[maps]} && bart pics -d0 -S -i{steps} "
        f"-R {penalty}:7:0:{{lambda}} {{work}}/k $m {{output:cfl}}"
        for maps, penalty, steps in WAYS
    }


def main() -> None:
    given = {name: full for name, _, full in scans() if len(full) > 1}
    if not given:
        return print(__doc__, end="\n\n")
    shared: dict[str, Any] = {
        "axes": "coil,row,col",
        "content": "kspace",
        "region": "object",
        "fit_gain": True,
    }
    rows = []
    for title, pattern in [*PATTERNS.items()][:2]:
        found = compare(given, method=METHODS, external=rivals(), jobs=None, **pattern, **shared)
        for name in given:
            own = {row["method"]: row for row in found if row["scan"] == name}
            espirit, nlinv = (
                [own[n] for n in own if n.startswith(x)] for x in ("espirit", "nlinv")
            )
            best = [max(row["snr"] for row in way) for way in (espirit, nlinv)]
            seconds = min(row["seconds"] for row in espirit if row["snr"] > best[0] - NEAR)
            ours = (f"{own[m]['snr']:.2f}, {seconds / own[m]['seconds']:.1f}×" for m in METHODS)
            rows.append([name, title, *(f"{score:.2f}" for score in best), *ours])
    return table(["Scan", "Lines kept", "BART, ESPIRiT", "BART, nlinv", *METHODS], rows)
