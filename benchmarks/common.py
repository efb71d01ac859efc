"""Samples, timing and tables for the benchmarks."""

import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from hcorosa_cli.formats.access import load
from hcorosa_cli.formats.paths import locate
from hcorosa_cli.report.tables import as_markdown

SLICES = Path(__file__).resolve().parents[1] / "sample_data" / "slices"
HCOROSA = str(Path(sys.executable).with_name("hcorosa"))
Action = Callable[[], object]


def sample(name: str) -> np.ndarray:
    image = np.load(SLICES / f"{name}.npy").astype(np.float32)
    return image / image.max()


def samples_256() -> np.ndarray:
    """The four samples of 256 x 256."""
    names = "head_sagittal", "shoulder", "abdomen_fat", "brain_stripped"
    return np.stack([sample(name) for name in names])


def write_cfl(stem: str, array: np.ndarray) -> None:
    Path(f"{stem}.hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape))}\n")
    array.astype(np.complex64).T.tofile(f"{stem}.cfl")


def read_cfl(stem: str) -> np.ndarray:
    return load(locate(stem)).array


def peak_megabytes(line: str) -> float:
    """The largest resident size of an `hcorosa` command."""
    # Through a small process, since a child's count starts from its parent's size.
    script = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], capture_output=True, "
        "check=True); print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    words = [sys.executable, "-c", script, HCOROSA, *line.split()[1:]]
    return int(subprocess.check_output(words)) / (2**20 if sys.platform == "darwin" else 2**10)


def command(*lines: str) -> Action:
    """An action that runs programs in turn."""

    def action() -> None:
        for line in lines:
            program, *words = line.split()
            subprocess.run(
                [HCOROSA if program == "hcorosa" else program, *words],
                check=True,
                capture_output=True,
            )

    return action


def race(actions: Mapping[str, Action], runs: int = 5) -> dict[str, float]:
    """Each action's quickest time. They take turns, so that a busy spell slows all alike."""
    best = dict.fromkeys(actions, float("inf"))
    for _ in range(runs):
        for name, action in actions.items():
            start = time.perf_counter()
            action()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print(as_markdown(header, rows), flush=True)
