"""The preview of a series or a volume."""

from collections.abc import Mapping
from io import BytesIO

import numpy as np

from hcorosa_cli.data.geometry import Geometry
from hcorosa_cli.report.figures import PANEL, aspect_of, grey_range, new_figure, rendered, show

FRAMES_SHOWN = 4
FRAME_MILLISECONDS = 80
GIF_HEIGHT = 256  # smaller frames are enlarged by a whole factor, up to this many pixels
Images = Mapping[str, np.ndarray]
"""Images by title, with the reconstruction last."""


def draw_series(images: Images, suffix: str) -> bytes:
    """For each series (time, row, col), some frames, and one column over time."""
    result = [*images.values()][-1]
    frames = np.unique(np.linspace(0, len(result) - 1, FRAMES_SHOWN).round().astype(int))
    col, grey = int(result.std(0).sum(0).argmax()), grey_range(result)
    figure = new_figure((len(frames) + 1) * PANEL, len(images) * PANEL * aspect_of(result[0]) + 0.4)
    rows = figure.subplots(len(images), len(frames) + 1, squeeze=False)
    for number, (panels, (title, series)) in enumerate(zip(rows, images.items(), strict=True)):
        titles = [*(f"Frame {frame}" for frame in frames), f"Column {col} over time"]
        pictures = [*series[frames], series[..., col].T]
        for axes, heading, picture in zip(panels, titles, pictures, strict=True):
            shown = show(axes, picture, heading if number == 0 else "", *grey)
            shown.set_interpolation("antialiased")
        panels[-1].set_aspect(len(series) / series.shape[-1])
        panels[0].axvline(col, color="#ffd400", linewidth=0.6, linestyle="--")
        panels[0].set_ylabel(title)
    return rendered(figure, suffix)


def draw_volume(images: Images, geometry: Geometry | None, suffix: str) -> bytes:
    """For each volume (slice, row, col), the three planes through its centre."""
    views = {title: _planes(volume, geometry) for title, volume in images.items()}
    sizes = np.array([np.multiply(plane.shape, sides) for _, plane, sides in [*views.values()][-1]])
    # One scale for all planes, each in the middle of a square, so that thin ones keep their title.
    side, grey = sizes.max(), grey_range([*images.values()][-1])
    figure = new_figure(3 * PANEL + 0.4, PANEL * len(images) + 0.4)
    rows = figure.subplots(len(images), 3, squeeze=False)
    for number, (panels, (title, planes)) in enumerate(zip(rows, views.items(), strict=True)):
        for axes, (heading, plane, _), (high, wide) in zip(panels, planes, sizes, strict=True):
            shown = show(axes, plane, heading if number == 0 else "", *grey)
            shown.set_extent((-wide, wide, high, -high))
            axes.set(xlim=(-side, side), ylim=(side, -side))
        panels[0].set_ylabel(title)
    return rendered(figure, suffix)


def animate(images: Images) -> bytes:
    """A GIF that runs along the first axis, with the images side by side."""
    from PIL import Image

    low, high = grey_range([*images.values()][-1])
    film = ((np.concatenate([*images.values()], -1) - low) / (high - low)).clip(0, 1)
    zoom = max(GIF_HEIGHT // film.shape[1], 1)
    size = zoom * film.shape[2], zoom * film.shape[1]
    first, *rest = (Image.fromarray(np.uint8(255 * frame)).resize(size) for frame in film)
    file = BytesIO()
    first.save(file, "GIF", save_all=True, append_images=rest, duration=FRAME_MILLISECONDS, loop=0)
    return file.getvalue()


def _planes(
    volume: np.ndarray, geometry: Geometry | None
) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """Each plane's title, its picture, and its pixels' height and width."""
    titles = ["Middle slice", "Middle row", "Middle column"]
    sides = np.array(geometry.voxel if geometry else [1, 1, 1])
    if geometry and geometry.placed:
        from nibabel.orientations import apply_orientation, io_orientation

        # As radiologists view them, the axes run to the feet, the back and the patient's left.
        orientation = io_orientation(
            np.diag([-1, -1, -1, 1]) @ geometry.millimetres[[2, 1, 0, 3]][:, [2, 0, 1, 3]]
        )
        volume, sides = apply_orientation(volume, orientation), sides[np.argsort(orientation[:, 0])]
        titles = ["Axial", "Coronal", "Sagittal"]
    return [
        (title, volume.take(volume.shape[axis] // 2, axis), np.delete(sides, axis))
        for axis, title in enumerate(titles)
    ]
