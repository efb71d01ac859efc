import gc
import os

import numpy as np
import pytest
from click.testing import CliRunner
from support import sample

from hcorosa_cli.cli import cli


def pytest_configure():
    # The workers inherit this. Their BLAS threads would spin, and take each other's cores.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")


def pytest_collection_finish():
    # Otherwise each collection of garbage walks over all the libraries that the tests import.
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session", autouse=True)
def _own_kernel_cache(tmp_path_factory):
    """The workers of one run share it, so that each kernel is compiled once."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["XDG_CACHE_HOME"] = str(base / "cache")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def brain():
    """A real slice of 73 x 61 pixels with a peak of 1: small, prime and not square."""
    image = sample("brain_axial")[::3, ::3]
    image.flags.writeable = False
    return image


@pytest.fixture
def run():
    """Run a command in this process, and check its exit status unless that is None."""

    def invoke(line, *words, status=0, stdin=None):
        arguments = [*line.split(), *map(str, words)]
        result = CliRunner().invoke(cli, arguments, stdin, catch_exceptions=False)
        assert status in (result.exit_code, None), result.output
        return result

    return invoke


@pytest.fixture
def measured(run, brain):
    """image.npy, k.npy and m.npy in the current folder."""
    np.save("image.npy", brain)
    run(
        "simulate image.npy --pattern radial --density 30% --sigma 0.01 --kspace k.npy --mask m.npy"
    )
    return np.load("k.npy"), np.load("m.npy")
