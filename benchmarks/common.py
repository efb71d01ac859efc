"""Samples, timing and tables for the benchmarks."""

import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from hcorosa_cli.report.tables import as_markdown

SLICES = Path(__file__).resolve().parents[1] / "sample_data" / "slices"
HCOROSA = str(Path(sys.executable).with_name("hcorosa"))
Action = Callable[[], object]


def sample(name: str) -> np.ndarray:
    image = np.load(SLICES / f"{name}.npy").astype(np.float32)
    return image / image.max()


def command(*lines: str) -> Action:
    """An action that runs programs in turn."""

    def action() -> None:
        for line in lines:
            words = [HCOROSA if word == "hcorosa" else word for word in line.split()]
            subprocess.run(words, check=True, capture_output=True)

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
