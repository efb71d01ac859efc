import os
import subprocess
import sys
from pathlib import Path

SCRIPT = """
import sys
import numpy as np
from hcorosa_cli.solver.compiled import CompiledSplit
from hcorosa_cli.solver.derivatives import IDENTITY
from hcorosa_cli.solver.proximal import clip
from hcorosa_cli.solver.term import Term
image, right = np.full((1, 4, 4), 3, "f"), np.zeros((1, 4, 4), "f")
CompiledSplit(Term(IDENTITY, clip, ()), (0, 2), 0 * image, 1, 1).pull(image, right)
print(right.mean(), "numba" in sys.modules)
"""


def attempt(cache):
    env = os.environ | {"XDG_CACHE_HOME": str(cache)}
    return subprocess.check_output([sys.executable, "-c", SCRIPT], env=env, text=True).split()


def test_the_cache_spares_numba_and_survives_damage(tmp_path):
    assert attempt(tmp_path) == ["1.0", "True"]
    assert attempt(tmp_path) == ["1.0", "False"]
    for path in Path("hcorosa").iterdir():
        path.write_bytes(path.read_bytes()[:200])
    assert attempt(tmp_path) == ["1.0", "True"]


def test_an_unwritable_cache_only_costs_time(tmp_path):
    Path("file").touch()
    assert attempt(tmp_path / "file") == ["1.0", "True"]
