"""The picture of `score --figure`: a column for each image, and a row for each part."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hcorosa_cli.methods.corosa import TAU, TITLES, guided_weights
from hcorosa_cli.notices import Option, OptionError
from hcorosa_cli.report.figures import PANEL, aspect_of, grey_range, new_figure, rendered, show
from hcorosa_cli.report.tables import printable
from hcorosa_cli.scoring import Scores
from hcorosa_cli.solver.weights import adaptive_weights

PARTS = ("images", "zoom", "errors", "weights", "profile")
MARKER_COLOUR = "#ffd400"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#999999", "#E69F00", "#56B4E9", "#009E73", "#D55E00", "#0072B2", "#CC79A7", "#F0E442")
Square = tuple[slice, slice]


class Column(NamedTuple):
    """One image of the figure, with its scores and the mask that sampled it."""

    title: str
    image: np.ndarray
    scores: Scores | None = None
    mask: np.ndarray | None = None
    mask_title: str = ""


class Row(NamedTuple):
    """One row of panels: a picture or None for each column, all on one colour scale."""

    label: str
    pictures: Sequence[np.ndarray | None]
    limits: tuple[float, float]
    colours: str = "gray"


def draw_comparison(
    reference: np.ndarray,
    others: Sequence[Column],
    parts: Sequence[str],
    zoom: tuple[int, int, int] | None,
    suffix: str,
) -> bytes:
    """Draw images beside their reference, with these of `PARTS`, and stage the file."""
    columns = [Column("Reference", reference), *others]
    square = _zoom_square(reference, zoom)
    line = (square[0].start + square[0].stop) // 2
    rows = _rows(columns, parts, square)
    heights = [PANEL * aspect_of(row.pictures[-1]) for row in rows if row.pictures[-1] is not None]
    if "profile" in parts:
        heights.append(1.1 * PANEL)
    has_masks = others[0].mask is not None
    title_height = 0.7 if has_masks else 0.45
    figure = new_figure(max(PANEL * len(columns) + 0.9, 6), sum(heights) + title_height)
    figure.set_layout_engine("constrained", w_pad=0.02, h_pad=0.02, wspace=0, hspace=0)
    grid = figure.add_gridspec(len(heights), len(columns), height_ratios=heights)

    titled_row = 1 if has_masks else 0
    for number, row in enumerate(rows):
        panels = []
        for place, (column, picture) in enumerate(zip(columns, row.pictures, strict=True)):
            if picture is None:
                continue
            panels.append(axes := figure.add_subplot(grid[number, place]))
            title = column.mask_title if number < titled_row else ""
            if number == titled_row:
                title = _title(column)
            drawn = show(axes, picture, title, *row.limits, row.colours)
            if row.label == "Image" and {"zoom", "profile"} & set(parts):
                _outline(axes, square)
            if row.label == "Zoom" and "profile" in parts and place == 0:
                axes.axhline(
                    line - square[0].start, color=MARKER_COLOUR, linewidth=0.8, linestyle="--"
                )
        panels[0].set_ylabel(row.label)
        if row.colours != "gray":
            figure.colorbar(drawn, cax=panels[-1].inset_axes([1.03, 0.05, 0.05, 0.9]))
    if "profile" in parts:
        _profile(figure.add_subplot(grid[-1, :]), columns, line, square[1])
    return rendered(figure, suffix)


def _rows(columns: Sequence[Column], parts: Sequence[str], square: Square) -> list[Row]:
    """The rows of pictures: any masks, and then the `parts` apart from the profile."""
    images = [column.image for column in columns]
    reference, grey, peak = images[0], grey_range(images[0]), abs(images[0]).max() or 1
    rows = []
    if columns[-1].mask is not None:
        rows.append(Row("Mask", [column.mask for column in columns], (0, 1)))
    if "images" in parts:
        rows.append(Row("Image", images, grey))
    if "zoom" in parts:
        rows.append(Row("Zoom", [image[square] for image in images], grey))
    if "errors" in parts:
        errors = [abs(image - reference) / peak for image in images[1:]]
        top = float(np.median([np.percentile(error, 99.8) for error in errors])) or 1
        rows.append(Row("Error / peak", [None, *errors], (0, top), "magma"))
    if "weights" in parts:
        weights = [guided_weights(image / peak, adaptive_weights, TAU) for image in images]
        for title, maps in zip(TITLES, zip(*weights, strict=True), strict=True):
            rows.append(Row(title, maps, (0, 1), "viridis"))
    return rows


def _zoom_square(reference: np.ndarray, zoom: tuple[int, int, int] | None) -> Square:
    """The square at `zoom`, (row, col, size), or else where the reference has most detail."""
    if zoom:
        size = zoom[2]
        top, left = zoom[0] - size // 2, zoom[1] - size // 2
        if size < 2 or min(top, left) < 0 or np.any(np.add([top, left], size) > reference.shape):
            raise OptionError(
                Option("zoom"), f" must lie inside the image, which is {reference.shape}"
            )
    else:
        size = max(min(reference.shape) // 4, 2)
        # A summed-area table gives the sum of √‖∇s‖ in every square of that size.
        total = np.pad(np.sqrt(np.hypot(*np.gradient(reference))).cumsum(0).cumsum(1), (1, 0))
        strips = total[size:] - total[:-size]
        sums = strips[:, size:] - strips[:, :-size]
        top, left = map(int, np.unravel_index(sums.argmax(), sums.shape))
    return slice(top, top + size), slice(left, left + size)


def _title(column: Column) -> str:
    scores = column.scores
    return printable(column.title) + (
        f"\n{scores.snr:.2f} dB, SSIM {scores.ssim:.3f}" if scores else "\n"
    )


def _outline(axes: Any, square: Square) -> None:
    """Draw the border of the zoomed square."""
    (top, bottom), (left, right) = ((side.start - 0.5, side.stop - 0.5) for side in square)
    axes.plot(
        [left, right, right, left, left],
        [top, top, bottom, bottom, top],
        MARKER_COLOUR,
        linewidth=0.8,
    )


def _profile(axes: Any, columns: Sequence[Column], row: int, span: slice) -> None:
    """Plot each image's intensity along a row, over the columns in `span`."""
    places = np.arange(span.start, span.stop)
    lines = axes.plot(places, columns[0].image[row, span], "black", linewidth=2)
    for number, column in enumerate(columns[1:]):
        dashes = "-" if number < len(COLOURS) else "--"
        style = {"color": COLOURS[number % len(COLOURS)], "linestyle": dashes}
        lines += axes.plot(places, column.image[row, span], linewidth=1.2, **style)
    titles = [printable(column.title).replace("$", r"\$") for column in columns]
    axes.legend(lines, titles, frameon=False, ncols=min(len(titles), 7), loc="upper center")
    axes.set(xlabel=f"Column, along row {row}", ylabel="Intensity", xmargin=0)
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.15 * (high - low) * math.ceil(len(titles) / 7))
    axes.spines[["top", "right"]].set_visible(False)
