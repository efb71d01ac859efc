"""Each feature's time through the command and through Python, on 2 slices and on 20."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

import hcorosa_cli as hc
from benchmarks.common import command, race, sample, table, with_phase

AXES = {"axes": "slice,coil,row,col"}
LINES = {"pattern": "regular", "acceleration": 3, "calibration": 16}
FEATURES: dict[str, tuple[str, list[str], Mapping[str, object]]] = {
    "simulate, by PSNR": ("simulate", ["x.npy"], LINES | {"coils": 8, "psnr": 30}),
    "recon": ("recon", ["k.npy"], AXES),
    "recon, a series": ("recon", ["k.npy"], {"axes": "time,coil,row,col", "joint": "time"}),
    "recon, oriented": ("recon", ["k.npy"], AXES | {"method": "oriented"}),
    "recon, GRAPPA": ("recon", ["k.npy"], AXES | {"method": "grappa"}),
    "recon, a field map": ("recon", ["k.npy"], AXES | {"field_map": "f.npy", "echo_spacing": 3e-4}),
    "recon, from MATLAB": ("recon", ["k.mat"], {"method": "zero-filled"}),
    "recon, from HDF5": ("recon", ["k.h5"], {"method": "zero-filled"}),
    "score": ("score", ["x.npy", "x.npy"], {}),
    "compare": ("compare", ["x.npy"], LINES | {"coils": 8, "method": "zero-filled,hcorosa"}),
}
FUNCTIONS: dict[str, Callable[..., object]] = {
    "simulate": hc.simulate,
    "recon": partial(hc.reconstruct, jobs=None),
    "score": hc.score,
    "compare": partial(hc.compare, jobs=None),
}


def timed(slices: int) -> dict[str, tuple[float, float]]:
    """Each feature's seconds through the command and through Python."""
    image = with_phase(sample("brain_t2"))
    np.save("x.npy", [np.roll(image, n, 0) for n in range(slices)])
    np.save("f.npy", np.broadcast_to(np.linspace(-40, 40, len(image)), image.shape))
    flags = "--pattern regular --acceleration 3 --calibration 16 --coils 8 --sigma 0.01"
    command(*(f"hcorosa simulate x.npy {flags} --kspace k.{x}" for x in ("npy", "mat", "h5")))()
    found = {}
    for name, (verb, files, given) in FEATURES.items():
        words = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in given.items())
        line = f"hcorosa {verb} {' '.join(files)} {words}{' --force' * (verb != 'score')}"
        seconds = race({"a": command(line), "b": partial(FUNCTIONS[verb], *files, **given)}, 1)
        found[name] = seconds["a"], seconds["b"]
    return found


def main() -> None:
    with warnings.catch_warnings(action="ignore"):
        _, small, large = map(timed, (2, 2, 20))  # the first round compiles and imports
    rows = [[name, *(f"{x:.2f}" for x in (*small[name], *large[name]))] for name in FEATURES]
    table(["Seconds", "Command, 2", "Python, 2", "Command, 20", "Python, 20"], rows)
