"""The picture of `recon --preview`."""

from collections.abc import Mapping

import numpy as np

from hcorosa_cli.methods.base import DIRECTION
from hcorosa_cli.pipeline.result import Result
from hcorosa_cli.report.figures import PANEL, aspect_of, grey_range, new_figure, rendered, show
from hcorosa_cli.report.sequence import animate, draw_series, draw_volume

ERROR_GAIN = 5
ERROR = f"Expected error × {ERROR_GAIN}"


def draw_preview(result: Result, suffix: str) -> bytes:
    """Zero filling beside the result: of a series, of a volume, or of the middle slice."""
    kspace, options, image = result.kspace, result.options, result.images["image"]
    images = {"Zero-filled": result.images["zero-filled"]}
    if "error" in options.save:
        images[ERROR] = ERROR_GAIN * result.images["error"]
    images[options.method_for(kspace.form).title] = abs(image) if options.keep_phase else image
    if not kspace.is_sequence:
        stacks = {name: a.reshape(-1, *a.shape[-2:]) for name, a in images.items()}
        images = {name: stack[[len(stack) // 2]] for name, stack in stacks.items()}
    elif image.ndim == 4:
        images = {name: series[:, series.shape[1] // 2] for name, series in images.items()}
    if suffix.lower() == ".gif":
        return animate(images)
    if not kspace.is_sequence:
        return _draw_slice({name: a[0] for name, a in images.items()}, result.weights, suffix)
    if "time" in kspace.axes:
        return draw_series(images, suffix)
    return draw_volume(images, result.geometry, suffix)


def _draw_slice(
    images: Mapping[str, np.ndarray], maps: Mapping[str, np.ndarray], suffix: str
) -> bytes:
    """Images on one grey scale, then weight maps on a scale from 0 to 1."""
    count = len(images) + len(maps)
    rows = -(-count // 5)
    columns = -(-count // rows)
    result = [*images.values()][-1]
    figure = new_figure(
        columns * PANEL + (0.6 if maps else 0), rows * (PANEL * aspect_of(result) + 0.3)
    )
    panels = iter(figure.subplots(rows, columns, squeeze=False).flat)
    for title, image in images.items():
        show(next(panels), image, title, *grey_range(result))
    for title, values in maps.items():
        picture = np.moveaxis(values, 0, -1) if title == DIRECTION else values
        drawn = show(next(panels), picture, title, 0, 1, "viridis")
    for spare in panels:
        spare.set_axis_off()
    if maps:
        figure.colorbar(drawn, ax=figure.axes, shrink=0.8, aspect=20 * rows, pad=0.01)
    return rendered(figure, suffix)
