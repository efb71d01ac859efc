"""A folder of 200 slices: on one core, on two, and on two Dask workers."""

from pathlib import Path

import numpy as np
from distributed import LocalCluster

from benchmarks.common import command, race, samples_256, table


def main() -> None:
    Path("scans").mkdir()
    for number, image in enumerate(np.tile(samples_256(), (50, 1, 1))):
        np.save(f"scans/{number}.npy", image * (1 + number))
    command("hcorosa simulate scans -o sim --pattern radial --sigma 0.03")()
    line = "hcorosa recon --kspace sim -o out"
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:  # type: ignore[arg-type]
        actions = {
            "One core": command(f"{line} --force --jobs 1"),
            "Two cores": command(f"{line} --force --jobs 2"),
            "Dask, two workers": command(f"{line} --force --scheduler {cluster.scheduler_address}"),
            "A rerun with nothing to do": command(line),
        }
        seconds = race(actions, 2)
    rows = [[name, f"{s:.1f}", f"{seconds['One core'] / s:.2f}"] for name, s in seconds.items()]
    table(["200 files", "Seconds", "Speed over one core's"], rows)
