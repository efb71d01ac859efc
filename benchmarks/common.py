"""Samples, timing and tables for the benchmarks."""

import shlex
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from hcorosa_cli.io.access import load
from hcorosa_cli.io.paths import locate
from hcorosa_cli.report.tables import as_markdown

SLICES = Path(__file__).resolve().parents[1] / "sample_data" / "slices"
HCOROSA = str(Path(sys.executable).with_name("hcorosa"))
Action = Callable[[], object]


def sample(name: str) -> np.ndarray:
    image = np.load(SLICES / f"{name}.npy").astype(np.float32)
    return image / image.max()


def processes() -> ProcessPoolExecutor:
    """A process for each core. Threads of BLAS in each would slow them all several times."""
    return ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,))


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
    """The most memory that an `hcorosa` command and its workers hold together."""
    words, peak = [HCOROSA, *line.split()[1:]], 0
    with psutil.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                # The proportional size counts a page once, however many processes share it.
                sizes = [p.memory_full_info() for p in (process, *process.children())]
                peak = max(peak, sum(getattr(size, "pss", size.rss) for size in sizes))
            time.sleep(0.01 + peak / 1e10)
    assert process.returncode == 0, line
    return peak / 2**20


def command(*lines: str) -> Action:
    """An action that runs programs in turn."""

    def action() -> None:
        for line in lines:
            program, *words = shlex.split(line)
            subprocess.run(
                [HCOROSA if program == "hcorosa" else program, *words],
                check=True,
                capture_output=True,
            )

    return action


def rounds(actions: Mapping[str, Action], runs: int = 5) -> dict[str, np.ndarray]:
    """Each action's times. They take turns, so that a busy spell slows all alike."""
    times = {name: np.zeros(runs) for name in actions}
    for run in range(runs):
        for name, action in actions.items():
            start = time.perf_counter()
            action()
            times[name][run] = time.perf_counter() - start
    return times


def race(actions: Mapping[str, Action], runs: int = 5) -> dict[str, float]:
    """Each action's median time."""
    return {name: float(np.median(times)) for name, times in rounds(actions, runs).items()}


def with_phase(images: np.ndarray) -> np.ndarray:
    rows, cols = np.ogrid[-1 : 1 : images.shape[-2] * 1j, -1 : 1 : images.shape[-1] * 1j]
    return (images * np.exp(1j * (1.3 * rows + cols**2))).astype(np.complex64)


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print(as_markdown(header, rows), flush=True)
