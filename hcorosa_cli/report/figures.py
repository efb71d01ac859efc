"""Pictures: the preview of a reconstruction."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hcorosa_cli.errors import OptionError, require
from hcorosa_cli.formats.staging import Staging

SUFFIXES = (".png", ".pdf", ".svg")
PANEL = 2.2  # inches


def check_figure(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise OptionError(f"{path}: a figure's name ends in one of {', '.join(SUFFIXES)}")
    require("matplotlib", "plot", "drawing a figure")


def draw_preview(
    images: Mapping[str, np.ndarray], maps: Mapping[str, np.ndarray], path: Path, staging: Staging
) -> None:
    """Images on one grey scale, then weight maps on a scale from 0 to 1."""
    count = len(images) + len(maps)
    rows = -(-count // 5)
    columns = -(-count // rows)
    result = [*images.values()][-1]
    figure = _figure(columns * PANEL + 0.6 * bool(maps), rows * (PANEL * _aspect(result) + 0.3))
    panels = iter(figure.subplots(rows, columns, squeeze=False).flat)
    for title, image in images.items():
        _show(next(panels), image, title, *_window(result))
    for title, values in maps.items():
        drawn = _show(next(panels), values, title, 0, 1, "viridis")
    for spare in panels:
        spare.set_axis_off()
    if maps:
        figure.colorbar(drawn, ax=figure.axes, shrink=0.8, aspect=20 * rows, pad=0.01)
    _save(figure, path, staging)


def _figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure((width, height), dpi=150, layout="compressed")


def _aspect(image: np.ndarray) -> float:
    return float(np.clip(image.shape[0] / image.shape[1], 0.3, 3))


def _window(image: np.ndarray) -> tuple[float, float]:
    return min(float(image.min()), 0), float(np.percentile(image, 99.8) or image.max() or 1)


def _show(
    axes: Any, image: np.ndarray, title: str, low: float, high: float, colours: str = "gray"
) -> Any:
    axes.set(xticks=[], yticks=[], frame_on=False)
    axes.set_title(title, fontsize=10, parse_math=False)
    return axes.imshow(image, colours, vmin=low, vmax=high)


def _save(figure: Any, path: Path, staging: Staging) -> None:
    with staging.draft(path).open("wb") as file:
        figure.savefig(file, format=path.suffix[1:].lower(), bbox_inches="tight")
