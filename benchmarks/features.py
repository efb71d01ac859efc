"""Each feature's time through the command and through Python, on 2 slices and on 20."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

import hcorosa_cli as hc
from benchmarks.common import command, race, sample, table, with_phase

AXES = {"axes": "slice,coil,row,col"}
PLAIN = {"method": "zero-filled"}
LINES = {"pattern": "regular", "acceleration": 3, "calibration": 16, "coils": 8}
SPOKES = {"pattern": "radial", "density": 0.3, "coils": 8, "off_grid": True}
BLIPS = {"field_map": "f.npy", "echo_spacing": 3e-4}
COPY = {"external": "copy=cp x.npy {output}"}
FEATURES: dict[str, tuple[str, str, Mapping[str, object]]] = {
    "simulate": ("simulate", "x.npy", LINES | {"psnr": 30}),
    "simulate, radial": ("simulate", "x.npy", SPOKES),
    "info, read": ("info", "k.npy", AXES),
    "recon": ("recon", "k.npy", AXES),
    "oriented": ("recon", "k.npy", AXES | {"method": "oriented"}),
    "nonlocal": ("recon", "k.npy", AXES | {"method": "nonlocal"}),
    "wavelet": ("recon", "k.npy", AXES | {"method": "wavelet"}),
    "grappa": ("recon", "k.npy", AXES | {"method": "grappa"}),
    "A series": ("recon", "k.npy", {"axes": "time,coil,row,col", "joint": "time"}),
    "Radial": ("recon", "s.npy", {"trajectory": "t.npy", "shape": 128}),
    "A field map": ("recon", "k.npy", AXES | BLIPS),
    "A calibration scan": ("recon", "k.npy", AXES | {"calibration_scan": "c.npy"}),
    "Denoising": ("recon", "x.npy", {"content": "image"}),
    "Zero filling from MATLAB": ("recon", "k.mat", PLAIN),
    "Zero filling from HDF5": ("recon", "k.h5", PLAIN),
    "score": ("score", "x.npy x.npy", {}),
    "compare with a rival": ("compare", "x.npy", LINES | COPY),
}
FUNCTIONS: dict[str, Callable[..., object]] = {
    "simulate": hc.simulate,
    "info": hc.read,
    "recon": partial(hc.reconstruct, jobs=None),
    "score": hc.score,
    "compare": partial(hc.compare, jobs=None),
}


def line(verb: str, files: str, given: Mapping[str, object]) -> str:
    flags = (f"--{key.replace('_', '-')}" + f" '{x}'" * (x is not True) for key, x in given.items())
    return f"hcorosa {verb} {files} {' '.join(flags)}{' --force' * (verb not in ('score', 'info'))}"


def timed(slices: int, runs: int) -> dict[str, list[float]]:
    """Each feature's seconds through the command and through Python."""
    image = with_phase(sample("brain_t2"))
    np.save("x.npy", [np.roll(image, n, 0) for n in range(slices)])
    np.save("f.npy", np.broadcast_to(np.linspace(-40, 40, len(image)), image.shape))
    scans = [LINES | {"kspace": f"k.{suffix}"} for suffix in ("npy", "mat", "h5")]
    scans.append(SPOKES | {"kspace": "s.npy", "mask": "t.npy"})
    command(*(line("simulate", "x.npy --sigma 0.01", given) for given in scans))()
    np.save("c.npy", np.load("k.npy")[..., 56:72, :])
    found = {}
    for name, (verb, files, given) in FEATURES.items():
        ways = command(line(verb, files, given)), partial(FUNCTIONS[verb], *files.split(), **given)
        found[name] = [*race(dict(zip("ab", ways, strict=True)), runs).values()]
    return found


def main() -> None:
    with warnings.catch_warnings(action="ignore"):
        small, large = timed(2, 3), timed(20, 1)  # the median leaves out compiling and importing
    rows = [[name, *(f"{x:.2f}" for x in (*small[name], *large[name]))] for name in FEATURES]
    table(["Seconds", "Command, 2", "Python, 2", "Command, 20", "Python, 20"], rows)
