"""The picture of `recon --preview`."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hcorosa_cli.formats.staging import Staging
from hcorosa_cli.report.figures import PANEL, aspect_of, grey_range, new_figure, save, show


def draw_preview(
    images: Mapping[str, np.ndarray], maps: Mapping[str, np.ndarray], path: Path, staging: Staging
) -> None:
    """Images on one grey scale, then weight maps on a scale from 0 to 1."""
    count = len(images) + len(maps)
    rows = -(-count // 5)
    columns = -(-count // rows)
    result = [*images.values()][-1]
    figure = new_figure(
        columns * PANEL + 0.6 * bool(maps), rows * (PANEL * aspect_of(result) + 0.3)
    )
    panels = iter(figure.subplots(rows, columns, squeeze=False).flat)
    for title, image in images.items():
        show(next(panels), image, title, *grey_range(result))
    for title, values in maps.items():
        drawn = show(next(panels), values, title, 0, 1, "viridis")
    for spare in panels:
        spare.set_axis_off()
    if maps:
        figure.colorbar(drawn, ax=figure.axes, shrink=0.8, aspect=20 * rows, pad=0.01)
    save(figure, path, staging)
