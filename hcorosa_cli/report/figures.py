"""What all figures share. Matplotlib is imported only to draw one."""

from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from hcorosa_cli.notices import OptionError, require

SUFFIXES = (".png", ".pdf", ".svg")
PREVIEW_SUFFIXES = (*SUFFIXES, ".gif")
PANEL = 2.2  # inches


def check_figure(path: Path, suffixes: tuple[str, ...] = SUFFIXES) -> None:
    """Refuse a figure's name with another suffix, or any figure if Matplotlib is missing."""
    if path.suffix.lower() not in suffixes:
        raise OptionError(f"{path}: a figure's name ends in one of {', '.join(suffixes)}")
    require("matplotlib", "plot", "drawing a figure")


def new_figure(width: float, height: float) -> Any:
    """A Matplotlib figure of this size in inches, which needs no display."""
    from matplotlib.figure import Figure

    return Figure((width, height), dpi=150, layout="compressed")


def aspect_of(image: np.ndarray) -> float:
    """A panel's height over its width, kept from extremes."""
    return float(np.clip(image.shape[0] / image.shape[1], 0.3, 3))


def grey_range(image: np.ndarray) -> tuple[float, float]:
    """The display window: from 0, or any negative minimum, to the 99.8th percentile."""
    return min(float(image.min()), 0), float(np.percentile(image, 99.8) or image.max() or 1)


def show(
    axes: Any, image: np.ndarray, title: str, low: float, high: float, colours: str = "gray"
) -> Any:
    """Draw an image without ticks or frame, windowed from `low` to `high`."""
    axes.set(xticks=[], yticks=[], frame_on=False)
    axes.set_title(title, fontsize=10, parse_math=False)
    return axes.imshow(image, colours, vmin=low, vmax=high)


def rendered(figure: Any, suffix: str) -> bytes:
    """The figure's file, in the format of this suffix. A PNG is marked as ours."""
    file, kind = BytesIO(), suffix[1:].lower()
    marks = {"metadata": {"Software": "hcorosa"}} if kind == "png" else {}
    figure.savefig(file, format=kind, bbox_inches="tight", **marks)
    return file.getvalue()


def is_our_figure(path: Path) -> bool:
    """Whether a picture has that mark, and so is no scan."""
    with suppress(OSError), path.open("rb") as file:
        return b"Software\0hcorosa" in file.read(256)
    return False
