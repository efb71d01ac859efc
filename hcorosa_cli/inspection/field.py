"""A field map and the samples' times, checked and brought onto a scan's grid."""

import numpy as np

from hcorosa_cli.corrections.field import filled
from hcorosa_cli.data.axes import Axes
from hcorosa_cli.data.geometry import Geometry
from hcorosa_cli.data.scan import Raw, Scan
from hcorosa_cli.data.values import check_numeric, finite
from hcorosa_cli.fourier import Shape, interpolator
from hcorosa_cli.inspection.points import readout_axis
from hcorosa_cli.notices import DataError, Option

MASKED = 0.02  # the share of exact zeros from which they mark where a map has no value
LONGEST_READOUT = 1.0  # seconds
MOST_CYCLES = 120  # between the field's ends, over the readout. Each is a term of the model


def field_on_grid(
    given: Scan, shape: Shape, geometry: Geometry | None, axes: Axes | None = None
) -> np.ndarray:
    """The map in Hz for an image (slice, row, col), with NaN where it has no value.

    It is placed by its geometry if both have one, and otherwise covers the same field of view.
    """
    is_plane = sum(side > 1 for side in given.data.shape) == 2
    names = axes and tuple(a for a in axes if a in ("row", "col", *["slice"] * (not is_plane)))
    stack = given.stack(names, "field_map")
    if stack.is_complex or len(stack.shape) > 3:
        raise _bad(f"its shape is {stack.shape}; a field map is one real image or volume, in Hz")
    field = np.array([stack.read(index) for index in stack.indices()], float)
    field /= 2 * np.pi if given.unit == "rad/s" else 1
    if MASKED < np.mean(field == 0) < 1:
        field[field == 0] = np.nan
    if not np.isfinite(field).any():
        raise _bad("it holds no finite value")
    field = filled(field)
    if geometry and given.geometry and geometry.placed and given.geometry.placed:
        return _by_geometry(field, given.geometry, shape, geometry)
    transposed = field.shape[:0:-1] == shape[1:] != field.shape[1:]
    if transposed or shape[0] == 1 < len(field):
        raise _bad(f"its shape is {stack.shape}, and the image's is {shape[shape[0] == 1 :]}")
    for new in reversed(shape):
        old = field.shape[-1]
        places = (np.arange(new) - new // 2) * old / new + old // 2
        field = np.moveaxis(field @ interpolator(places, old).T, -1, 0)
    return field


def _by_geometry(field: np.ndarray, own: Geometry, shape: Shape, target: Geometry) -> np.ndarray:
    from scipy.ndimage import affine_transform

    change = np.linalg.solve(own.millimetres, target.millimetres)
    field, sides = np.moveaxis(field, 0, 2), (*shape[1:], shape[0])
    centre = (change @ [*np.floor_divide(sides, 2), 1])[:3]
    if (abs(centre - np.subtract(field.shape, 1) / 2) > np.divide(field.shape, 2) + 1).any():
        raise _bad("by its header it lies elsewhere, and doesn't cover the middle of the scan")
    return np.moveaxis(affine_transform(field, change, 0, sides, order=1, mode="nearest"), 2, 0)


def grid_times(
    plane: Shape, given: Scan | None, dwell: float | None, spacing: float | None, raw: Raw
) -> np.ndarray | None:
    """Each sample's time on a grid (row, col). What the user gave comes before the raw file's."""
    if given:
        return _fitted(given, plane)
    if not (dwell or spacing):
        dwell, spacing = raw.dwell, raw.echo_spacing
    lines, samples = np.indices(plane)[:: -1 if raw.lines_are_columns else 1]
    # An EPI's lines run both ways, so their own short length is left out.
    return lines * spacing if spacing else samples * dwell if dwell else None


def trajectory_times(
    points: np.ndarray, rows: int, given: Scan | None, dwell: float | None, spacing: float | None
) -> np.ndarray | None:
    """Each sample's time on a trajectory (..., axis), for an image of so many rows."""
    if given:
        return _fitted(given, points.shape[:-1])
    if spacing:
        return points[..., -2] * rows * spacing
    return np.indices(points.shape[:-1])[readout_axis(points)] * dwell if dwell else None


def checked_times(times: np.ndarray | None, field: np.ndarray, on_grid: bool) -> np.ndarray:
    """Refuse times that are missing, or that with this field make an impossible model."""
    if times is None:
        first = (Option("echo_spacing"), " for an EPI, ") if on_grid else ()
        ways = *first, Option("dwell"), " or ", Option("sample_times")
        raise DataError(Option("field_map"), " needs each sample's time; give ", *ways)
    if (span := np.ptp(times)) > LONGEST_READOUT:
        raise DataError(f"its readout would last {span:.3g} s; give its times in seconds")
    if span * np.ptp(field) > MOST_CYCLES:
        found = f"it spans {np.ptp(field):.0f} Hz, and the readout {1000 * span:.3g} ms"
        raise _bad(f"{found}, which is over {MOST_CYCLES} cycles; is it in rad/s, and not in Hz?")
    return times


def _fitted(given: Scan, shape: Shape) -> np.ndarray:
    """The user's times, for all samples, for one readout, or for each row."""
    check_numeric(given.array, "sample_times")
    times = finite(given.array, role="sample_times").real.astype(float)
    flat = [times.reshape(shape)] if times.squeeze().shape == (np.prod(shape),) else []
    for way in *flat, times, times.squeeze(), times.squeeze().T, times.reshape(-1, 1):
        sides = zip(way.shape[::-1], shape[::-1], strict=False)
        if way.ndim <= len(shape) and all(own in (1, side) for own, side in sides):
            return np.broadcast_to(way, shape)
    raise DataError(f"its shape is {times.shape}, and the samples' is {shape}", role="sample_times")


def _bad(fault: str) -> DataError:
    return DataError(fault, role="field_map")
