"""The tables of `score` and `compare`: the scores, and their means."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hcorosa_cli.report.tables import DECIMALS, TITLES, Number, Row, render

CONDITIONS = "pattern", "acceleration", "density", "noise_psnr", "noise_sigma"
"""The columns of a study that say how a scan was measured."""
LOWER_IS_BETTER = "nmse", "hfen"
LAYOUTS = "long", "wide"


def render_scores(rows: Sequence[Row], metrics: Sequence[str], style: str) -> str:
    """The output of `score`. JSON has each row's data range, and the others each group's mean."""
    hidden = {"group"} if style == "json" else {"group", "data_range"}
    table = [{name: value for name, value in row.items() if name not in hidden} for row in rows]
    for (group,), own in grouped(rows, ["group"]).items() if style != "json" else ():
        if group is not None:
            scores = {name: _mean([row[name] for row in own]) for name in metrics}
            table.append(dict.fromkeys(table[0]) | {"reference": "mean", "image": group} | scores)
    return render(table, style)


def means(rows: Sequence[Row], metrics: Sequence[str]) -> list[Row]:
    """For each condition and method, the number of scans and each metric's mean and sample SD."""
    labels, table = [name for name in (*CONDITIONS, "method") if name in rows[0]], []
    for values, group in grouped(rows, labels).items():
        line: Row = dict(zip(labels, values, strict=True)) | {"scans": len(group)}
        for name in (*metrics, "seconds"):
            scores = [row[name] for row in group]
            has_spread = len(scores) > 1 and np.isfinite(scores).all()
            line[name] = sum(scores) / len(scores)
            line[f"{name}_sd"] = float(np.std(scores, ddof=1)) if has_spread else None
        table.append(line | _achieved(group) | {x: group[0][x] for x in ["tuned"] if x in group[0]})
    return table


def wide(lines: Sequence[Row], metrics: Sequence[str]) -> list[Row]:
    """`means` as papers print them: a column for each method, and the best of a row in bold."""

    def heading(line: Row) -> str:
        return f"{line['method']} (tuned)" if line.get("tuned") else str(line["method"])

    labels, table = [name for name in CONDITIONS if name in lines[0]], []
    for metric in metrics:
        for values, group in grouped(lines, labels).items():
            best = (min if metric in LOWER_IS_BETTER else max)(line[metric] for line in group)
            cells = {
                heading(x): Number(
                    x[metric], DECIMALS[metric], x[metric] == best, x[f"{metric}_sd"]
                )
                for x in group
            }
            row = dict(zip(labels, values, strict=True)) | _achieved(group)
            table.append(
                row | {"metric": TITLES[metric]} | dict.fromkeys(map(heading, lines)) | cells
            )
    return table


def _achieved(rows: Sequence[Row]) -> Row:
    return {"achieved": sum(row["achieved"] for row in rows) / len(rows)}


def grouped(rows: Sequence[Row], columns: Sequence[str]) -> dict[tuple[object, ...], list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[name] for name in columns)].append(row)
    return groups


def _mean(values: Sequence[float]) -> float:
    """The mean score, without the slices that have none, as their reference or region is blank."""
    kept = [value for value in values if value > -math.inf] or values
    return sum(kept) / len(kept)
