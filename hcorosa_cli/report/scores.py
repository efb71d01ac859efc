"""The tables of `score` and `compare`: the scores, and their means."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hcorosa_cli.report.tables import Row, render

CONDITIONS = "pattern", "acceleration", "density", "noise_psnr", "noise_sigma"
"""The columns of a study that say how a scan was measured."""


def render_scores(rows: Sequence[Row], metrics: Sequence[str], style: str) -> str:
    """The output of `score`. JSON has each row's data range, and the others each group's mean."""
    hidden = {"group"} if style == "json" else {"group", "data_range"}
    table = [{name: value for name, value in row.items() if name not in hidden} for row in rows]
    for (group,), own in _grouped(rows, ["group"]).items() if style != "json" else ():
        if group is not None:
            scores = {name: _mean([row[name] for row in own]) for name in metrics}
            table.append(dict.fromkeys(table[0]) | {"reference": "mean", "image": group} | scores)
    return render(table, style)


def means(rows: Sequence[Row], metrics: Sequence[str]) -> list[Row]:
    """For each condition and method, the number of scans and each metric's mean and sample SD."""
    labels, table = [name for name in (*CONDITIONS, "method") if name in rows[0]], []
    for values, group in _grouped(rows, labels).items():
        line: Row = dict(zip(labels, values, strict=True)) | {"scans": len(group)}
        for name in (*metrics, "seconds"):
            scores = [row[name] for row in group]
            has_spread = len(scores) > 1 and np.isfinite(scores).all()
            line[name] = sum(scores) / len(scores)
            line[f"{name}_sd"] = float(np.std(scores, ddof=1)) if has_spread else None
        table.append(line)
    return table


def _grouped(rows: Sequence[Row], columns: Sequence[str]) -> dict[tuple[object, ...], list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[name] for name in columns)].append(row)
    return groups


def _mean(values: Sequence[float]) -> float:
    """The mean score, without the slices that have none, as their reference or region is blank."""
    kept = [value for value in values if value > -math.inf] or values
    return sum(kept) / len(kept)
