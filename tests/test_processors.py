"""No result depends on the order in which a processor's sort leaves ties."""

import os
import subprocess
import sys

import numpy as np
from numpy._core._multiarray_umath import __cpu_dispatch__
from support import snr

PROGRAM = """
import sys
import numpy as np
import hcorosa_cli as hc
from hcorosa_cli.calibration.noise import outermost
from hcorosa_cli.methods.patches import Groups

distance = np.random.default_rng(0).integers(20, size=5000).astype(float)
flat = np.kron(np.eye(3, dtype="f"), np.ones((20, 20), "f"))
found = hc.solve(np.load("k.npy"), axes="coil,row,col")
np.savez(
    sys.argv[1],
    outer=outermost(np.arange(distance.size), distance),
    groups=Groups(flat, 0).corners,
    image=found.image,
    noise=found.noise,
)
"""


def test_results_are_the_same_without_vector_instructions(brain, run):
    np.save("image.npy", brain)
    run("simulate image.npy --pattern lines --density 40% --coils 6 --psnr 35 --kspace k.npy")
    for name, disabled in ("with", ""), ("without", " ".join(__cpu_dispatch__)):
        env = os.environ | {"NPY_DISABLE_CPU_FEATURES": disabled}
        subprocess.run([sys.executable, "-c", PROGRAM, name], env=env, check=True)
    fast, plain = dict(np.load("with.npz")), dict(np.load("without.npz"))
    assert np.array_equal(fast["outer"], plain["outer"])
    assert np.array_equal(fast["groups"], plain["groups"])
    assert np.isclose(fast["noise"], plain["noise"], rtol=1e-4)
    assert snr(fast["image"], plain["image"]) > 80
