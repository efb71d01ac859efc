"""Paired differences between methods. The unit is the scan, as its slices are not independent."""

from collections.abc import Sequence

import numpy as np

from hcorosa_cli.report.scores import CONDITIONS, LOWER_IS_BETTER, grouped
from hcorosa_cli.report.tables import Row

FEWEST_SCANS = 6
"""With fewer, even a win in every scan happens by chance more often than 1 time in 20."""


def paired(rows: Sequence[Row], metrics: Sequence[str], baseline: str) -> list[Row]:
    """Each method's score less the baseline's, over the scans that both have.

    A row has the mean `difference`, its 95% interval from `low` to `high`, the `p` of a two-sided
    paired t-test, and the `wins`: in how many scans the method is the better one.
    """
    labels, table = [name for name in CONDITIONS if name in rows[0]], []
    groups = grouped(rows, [*labels, "method"])
    for (*condition, method), own in groups.items():
        theirs = {row["scan"]: row for row in groups.get((*condition, baseline), ())}
        pairs = [(row, theirs[row["scan"]]) for row in own if row["scan"] in theirs]
        for metric in metrics if pairs and method != baseline else ():
            gaps = np.array(
                [a[metric] - b[metric] if a[metric] != b[metric] else 0 for a, b in pairs]
            )
            wins = int(np.sum(gaps < 0 if metric in LOWER_IS_BETTER else gaps > 0))
            names = {"method": method, "baseline": baseline, "metric": metric, "scans": len(gaps)}
            table.append(
                dict(zip(labels, condition, strict=True)) | names | _t_test(gaps) | {"wins": wins}
            )
    return table


def _t_test(gaps: np.ndarray) -> Row:
    from scipy.special import stdtr, stdtrit

    count, mean = len(gaps), sum(gaps.tolist()) / len(gaps)
    if not (np.isfinite(mean) and gaps.std()):
        return {"difference": mean, "low": None, "high": None, "p": None}
    error = float(gaps.std(ddof=1) / np.sqrt(count))
    margin = float(stdtrit(count - 1, 0.975)) * error
    p = 2 * float(stdtr(count - 1, -abs(mean) / error))
    return {"difference": mean, "low": mean - margin, "high": mean + margin, "p": p}
