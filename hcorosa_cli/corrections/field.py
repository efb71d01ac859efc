"""Field maps in Hz: from the phase between echoes, or from two EPIs with opposite blips.

Images are (slice, row, col). A map is NaN where nothing tells it, until it is `filled`.
"""

from collections.abc import Sequence

import numpy as np

from hcorosa_cli.fourier import blur
from hcorosa_cli.norms import quantile
from hcorosa_cli.solver.conjugate import solved

TISSUE = 0.1  # of the bright tissue: below it the phase is mostly noise
ECHO_BLUR, BLIP_BLURS = 0.8, (4, 2, 1, 0.5)  # pixels
STIFFNESS, OUTLIER = 0.02, 0.3  # the penalty on a shift's gradient; a difference that is no noise
FILLING, REACH = (1.5, 4, 12, 36), 4  # the widths that fill gaps, and how far a slope is followed


def from_echoes(images: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The f under which the echoes (echo, slice, row, col) turn by exp(-2πi f t).

    With three, the first and third give it, as a bipolar readout adds a ramp to the second. The
    second then tells how many whole turns lie between them.
    """
    last = min(len(images), 3) - 1
    product, interval = images[0] * images[last].conj(), times[last] - times[0]
    weights = _tissue(np.sqrt(abs(product))) ** 2
    field = unwrapped(blur(product, 0.5)) / (2 * np.pi * interval)
    mean, first = np.average(field, weights=weights), times[1] - times[0]
    turns = np.exp(2j * np.pi * (field - mean) * first)
    wanted = np.angle(np.vdot(turns, images[0] * images[1].conj())) / (2 * np.pi * first)
    return _smoothed(field + np.rint((wanted - mean) * interval) / interval, weights, ECHO_BLUR)


def from_blips(own: np.ndarray, other: np.ndarray, slopes: tuple[float, float]) -> np.ndarray:
    """The smooth f under which two magnitude images agree, if it moves row y to y + f α in each.

    As in FSL's topup (Andersson et al. 2003), it is found by Gauss and Newton from coarse to fine.
    """
    pair = np.stack([own, other]) / (quantile(own, 0.99) or 1)
    pair[1] *= pair[0].sum() / (pair[1].sum() or 1)
    pixels = abs(slopes[0] - slopes[1]) / 2
    shift = np.zeros((len(own), own.shape[1] + 1, own.shape[2]))  # of the borders between rows
    for width in BLIP_BLURS:
        sums = np.pad(blur(pair, width), [(0, 0), (0, 0), (1, 0), (0, 0)]).cumsum(2, dtype=float)
        for _ in range(3):
            shift += _newton_step(sums, shift, np.divide(slopes, pixels), STIFFNESS * width)
    return (shift[:, 1:] + shift[:, :-1]) / (2 * pixels)


def _newton_step(
    sums: np.ndarray, shift: np.ndarray, gains: np.ndarray, stiff: float
) -> np.ndarray:
    """A row holds the signal between its moved borders. `sums` are the columns' running sums."""
    count = shift.shape[1] - 1
    places = (np.arange(count + 1)[:, None] + np.multiply.outer(gains, shift)).clip(0, count - 1e-9)
    below, above = (np.take_along_axis(sums, places.astype(int) + n, 2) for n in (0, 1))
    unwarped = np.diff(below + places % 1 * (above - below), axis=2)
    left, slope = unwarped[0] - unwarped[1], np.tensordot(gains * [1, -1], above - below, 1)
    # What only one image shows, such as fat that has wrapped around, must count for little.
    trust = 1 / (1 + (left / OUTLIER) ** 2)

    def back(values: np.ndarray, axis: int) -> np.ndarray:
        return -np.diff(values, axis=axis, prepend=0, append=0)

    def bending(values: np.ndarray) -> np.ndarray:
        return stiff * sum(back(np.diff(values, axis=axis), axis) for axis in (1, 2))  # type: ignore[return-value]

    def product(step: np.ndarray) -> np.ndarray:
        return slope * back(trust * np.diff(slope * step, axis=1), 1) + bending(step) + 1e-4 * step

    right = -slope * back(trust * left, 1) - bending(shift)
    return solved(product, right, 80, 1 / (2 * slope**2 + 4 * stiff))


def unwrapped(values: np.ndarray) -> np.ndarray:
    """The phase, summed from the strongest pixel along the tree of strong neighbours that agree."""
    from scipy.sparse import coo_array, csgraph

    flat, index = values.ravel(), np.arange(values.size, dtype=np.int32).reshape(values.shape)
    pairs = [np.moveaxis(index, axis, 0) for axis in range(values.ndim)]
    first, second = (
        np.concatenate([x[at].ravel() for x in pairs]) for at in (np.s_[:-1], np.s_[1:])
    )
    agreement = (flat[first] * flat[second].conj()).real.astype(float)
    costs = 2 - agreement / (abs(agreement).max() or 1)
    tree = csgraph.minimum_spanning_tree(coo_array((costs, (first, second)), (flat.size,) * 2))
    root = int(abs(flat).argmax())
    parents = csgraph.breadth_first_order(tree, root, directed=False)[1]
    parents[root] = root
    phase = np.angle(flat * flat[parents].conj()).astype(float)
    while (parents != root).any():  # each pass doubles the stretch that is summed
        phase, parents = phase + phase[parents], parents[parents]
    return (phase + np.angle(flat[root])).reshape(values.shape)


def filled(field: np.ndarray) -> np.ndarray:
    """The map with each NaN replaced by what the known values near it lead to."""
    known = np.isfinite(field)
    return field if known.all() else np.where(known, field, _planes(field, known, FILLING))


def _planes(field: np.ndarray, weights: np.ndarray, widths: Sequence[float]) -> np.ndarray:
    """Each pixel's value on the plane through the weighted field about it, nearer pixels first.

    A mean alone would be too flat at the object's edge, where it has neighbours on one side only.
    """
    places, known = np.indices(field.shape)[1:], weights > 0
    values = np.where(known, field, np.nan)
    slopes = np.array(np.gradient(values, axis=(1, 2)))
    mean, *centroid = _means([np.nan_to_num(values), *places], weights, widths)
    inside = weights * np.isfinite(slopes).all(0)
    tilts = _means([*np.nan_to_num(slopes)], inside, [width + 1 for width in widths])
    return mean + np.sum(tilts * (places - centroid).clip(-REACH, REACH), 0)


def _means(images: list[np.ndarray], weights: np.ndarray, widths: Sequence[float]) -> np.ndarray:
    rows, cols = weights.shape[1:]
    parts = np.array([*(image * weights for image in images), weights], np.float32)
    sums = 1e-9 * parts.mean((1, 2, 3), keepdims=True, dtype=float) + 1e-30
    parts = np.pad(parts, [(0, 0), (0, 0), (0, rows // 2), (0, cols // 2)])  # a blur is periodic
    for width in widths:
        near = blur(parts, width)[..., :rows, :cols]
        sums = sums + np.where(near[-1] > 1e-4 * weights.max(), near, 0) / width**4
    return sums[:-1] / sums[-1]


def _tissue(image: np.ndarray) -> np.ndarray:
    """The image over its bright tissue, and 0 in the air."""
    shares = image / (quantile(image, 0.99) or 1)
    return np.where(shares > TISSUE, shares, 0).astype(np.float32)


def _smoothed(field: np.ndarray, weights: np.ndarray, width: float) -> np.ndarray:
    return np.where(weights > 0, _planes(field, weights, [width]), np.nan)
