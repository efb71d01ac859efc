"""The pictures of `compare`: curves of score against acceleration, and a sheet of images."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hcorosa_cli.methods import METHODS
from hcorosa_cli.report.comparison import COLOURS
from hcorosa_cli.report.figures import PANEL, aspect_of, grey_range, new_figure, rendered, show
from hcorosa_cli.report.scores import means
from hcorosa_cli.report.tables import DECIMALS, TITLES, Row, printable

MARKERS = "osD^vPX"


class Picture(NamedTuple):
    """The middle slice of a result, of its reference, and of its error where that was scored."""

    reference: np.ndarray
    image: np.ndarray
    error: np.ndarray


def draw_curves(rows: Sequence[Row], metrics: Sequence[str], suffix: str) -> bytes:
    """Each method's mean score with its SD: a column a metric, and a row a pattern and noise."""
    methods = list(dict.fromkeys(row["method"] for row in rows))
    conditions: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for line in means(rows, metrics):
        conditions[_condition(line)][line["method"]].append(line)
    figure = new_figure(3.4 * len(metrics) + 1.5, 2.8 * len(conditions))
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.1)
    grid = figure.subplots(len(conditions), len(metrics), squeeze=False, sharey="col")
    legend = {}
    for plots, (title, curves) in zip(grid, conditions.items(), strict=True):
        for axes, metric in zip(plots, metrics, strict=True):
            for method, points in curves.items():
                legend[_title(method)] = _curve(axes, points, metric, methods.index(method))
            ticks = {_factor(p): _label(p) for points in curves.values() for p in points}
            axes.set_xticks(list(ticks), list(ticks.values()))
            axes.set(xlabel="Acceleration", ylabel=TITLES[metric])
            axes.set_title(title, fontsize=10)
            axes.grid(alpha=0.25)
            axes.spines[["top", "right"]].set_visible(False)
    key = figure.legend(legend.values(), legend.keys(), loc="outside right center", frameon=False)
    for text in key.get_texts():
        text.set_parse_math(False)
    return rendered(figure, suffix)


def draw_sheet(pictures: Sequence[tuple[Row, Picture]], metric: str, suffix: str) -> bytes:
    """One scan: a column a method, and for each condition a row of images above their errors."""
    methods = list(dict.fromkeys(row["method"] for row, _ in pictures))
    conditions = defaultdict(list)
    for row, picture in pictures:
        factor = f", R = {_label(row)}" if row["acceleration"] else ""
        conditions[_condition(row) + factor].append((row, picture))
    name, reference = pictures[0][0]["scan"], pictures[0][1].reference
    grey, peak = grey_range(reference), abs(reference).max() or 1
    height = 2 * PANEL * aspect_of(reference) + 0.5
    figure = new_figure(PANEL * (len(methods) + 1) + 1, height * len(conditions))
    figure.set_layout_engine("constrained", w_pad=0.02, h_pad=0.02, wspace=0, hspace=0)
    grid = figure.add_gridspec(2 * len(conditions), len(methods) + 1)
    for number, (title, results) in enumerate(conditions.items()):
        axes = figure.add_subplot(grid[2 * number, 0])
        show(axes, reference, f"Reference\n{printable(name)[-28:]}", *grey)
        axes.set_ylabel(title)
        errors = [picture.error / peak for _, picture in results]
        top = float(np.median([np.percentile(error, 99.8) for error in errors])) or 1
        for (row, picture), error in zip(results, errors, strict=True):
            place = methods.index(row["method"]) + 1
            score = f"{TITLES[metric]} {row[metric]:.{DECIMALS[metric]}f}"
            heading = f"{_title(row['method'])}\n{score}"
            show(figure.add_subplot(grid[2 * number, place]), picture.image, heading, *grey)
            axes = figure.add_subplot(grid[2 * number + 1, place])
            drawn = show(axes, error, "", 0, top, "magma")
        figure.colorbar(drawn, cax=axes.inset_axes([1.03, 0.05, 0.05, 0.9]), label="Error / peak")
    return rendered(figure, suffix)


def _curve(axes: Any, points: list[Row], metric: str, number: int) -> Any:
    """Plot one method's means, in the colour and marker of its `number`."""
    points = sorted(points, key=_factor)
    return axes.errorbar(
        [_factor(point) for point in points],
        [point[metric] for point in points],
        [point[f"{metric}_sd"] or 0 for point in points],
        color=COLOURS[number % len(COLOURS)],
        marker=MARKERS[number % len(MARKERS)],
        markersize=4,
        elinewidth=0.8,
    )


def _title(method: str) -> str:
    """One of our methods' titles, or a rival's name."""
    return METHODS[method].title if method in METHODS else printable(method)


def _condition(row: Row) -> str:
    """The pattern, and any noise."""
    noises = {"noise_psnr": "PSNR {:g} dB", "noise_sigma": "σ {:g}"}
    return ", ".join([row["pattern"], *(noises[n].format(row[n]) for n in noises if n in row)])


def _factor(row: Row) -> float:
    """The acceleration as a number: 4 for 2x2, and 1 for a mask that was given."""
    return math.prod(map(float, str(row["acceleration"] or 1).split("x")))


def _label(row: Row) -> str:
    value = row["acceleration"] or ""
    return value if isinstance(value, str) else f"{value:.3g}"
