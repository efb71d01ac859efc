"""Whether a scan holds k-space or an image, and an image as the fully sampled scan that it is."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from hcorosa_cli.data.axes import Axes, as_slices, is_encoded
from hcorosa_cli.data.scan import Raw, Scan
from hcorosa_cli.data.stack import Stack
from hcorosa_cli.data.values import Index, finite
from hcorosa_cli.fourier import Shape, to_kspace
from hcorosa_cli.inspection.parts import as_complex, with_parts
from hcorosa_cli.notices import DataError, Notice, Option, Warn
from hcorosa_cli.options import Options

SMALLEST_SIDE = 12  # below which the two can't be told apart
STEP = 6  # the least fall of power at the edge of an interpolated image's band
TILES = 6  # a side, over which the energy is averaged to see whether it is level


def content_of(scan: Scan, axes: Axes | None = None, usual: str = "kspace") -> str:
    """Whether the scan holds `kspace` or an `image`: as its file says, or else as its values show.

    Real values are an image. Of complex values and their DFT, k-space is the one whose energy
    lies in far fewer samples, about one peak. Where that is unclear, as for noise or a tiny
    bead, the scan is taken to hold what is `usual`.
    """
    if scan.raw or scan.fft or "trajectory" in scan.companions:
        return "kspace"
    stored = scan
    try:
        stored = with_parts(scan.named(axes or axes_by_maps(scan)))
        stack = stored.stack()
        if not stack.is_complex:
            return "image"
        plane = _strong_plane(as_complex(stack, stored, lambda _: None))
    except DataError:  # whoever reads the scan will say what is wrong with it
        return usual if isinstance(stored.data, Stack) or stored.data.dtype.kind == "c" else "image"
    if min(plane.shape) < SMALLEST_SIDE or not plane.any():
        return usual
    energy = abs(plane) ** 2
    if usual == "image":
        return "kspace" if _is_kspace(plane, energy) else "image"
    # Nearly all k-space ends here, with no transform.
    if any(map(is_encoded, _profiles(energy))) or _has_gaps(energy) or _is_level(energy):
        return "kspace"
    is_image = not _are_readouts(energy) and _is_image(energy, _spectrum(plane))
    return "image" if is_image else "kspace"


def axes_by_maps(kspace: Scan, finer: Shape | None = None) -> Axes | None:
    """Unnamed axes, if maps of several coils on the scan's plane, or the `finer` one, show them."""
    if kspace.axes or "maps" not in kspace.companions or "trajectory" in kspace.companions:
        return None
    scans = kspace, kspace.companions["maps"]
    own, theirs = ([side for side in one.data.shape if side > 1] for one in scans)
    planes = own[-2:], [*(finer or ())][-2:]
    if len(own) not in (3, 4) or len(theirs) < 3 or theirs[-2:] not in planes:
        return None
    if len(own) == 3 and 2 * own[2] <= min(own[:2]) and own[2] <= 64:
        return "row", "col", "coil"
    return ("slice", "coil", "row", "col")[-len(own) :] if own[-3] <= min(own[-2:]) else None


def as_kspace(scan: Scan, options: Options, warn: Warn) -> Scan:
    """The scan itself if it is k-space, and an image as a fully sampled scan."""
    if scan.content == "kspace":
        return scan
    if options.content == "auto":
        if not scan.stack().is_complex:  # it may as well be a mask, or k-space in parts
            return scan
        warn(
            Notice(
                "it seems to be an image, and was taken as a fully sampled scan; pass ",
                *(Option("content", "image"), " to confirm that, or ", Option("content", "kspace")),
            )
        )
    if scan.raw or "trajectory" in scan.companions:
        raise DataError("raw files and trajectories hold samples; leave out ", Option("content"))
    return _fully_sampled(scan, options.solves, warn)


def _fully_sampled(image: Scan, solves: bool, warn: Warn) -> Scan:
    """The centred k-space of each slice of an image, or of each of its coils' images."""
    stack = image.stack()
    stack = as_complex(stack, image, warn) if stack.is_complex else stack
    kspace = Stack(stack.shape, as_slices(stack.axes), True, partial(_transformed, stack))
    # A drawn image may have exact zeros in its spectrum, and they are no gaps.
    mask = _measured_band(kspace) if solves else np.ones(stack.plane, bool)
    companions = {"mask": Scan(mask, ("row", "col"))} | image.companions
    raw = Raw(is_3d="depth" in stack.axes, of_real_image=not stack.is_complex)
    return replace(image, data=kspace, axes=kspace.axes, raw=raw, order=None, companions=companions)


def _measured_band(kspace: Stack) -> np.ndarray:
    """The mask without the padding of an interpolated image, whose silence is not its noise.

    The band's edge is where a level spectrum falls by `STEP` within a few samples, for good.
    """
    power = np.fft.ifftshift(abs(_strong_plane(kspace)) ** 2)
    kept = []
    for lines in power, power.T:
        side, quarter = len(lines), max(lines.shape[1] // 8, 1)
        profile, width = lines[:, np.r_[-quarter:quarter]].mean(1), max(side // 64, 2)
        profile, edge = (profile + np.roll(profile[::-1], 1))[: side // 2], side
        for place in range(max(side // 6, 3 * width), side // 2 - 2 * width):
            before, inside = (profile[place - n * width :][:width].mean() for n in (3, 1))
            if before < 2 * inside and inside > STEP * profile[place + width :].max():
                edge = place
        kept.append(abs(np.arange(side) - side // 2) <= edge)
    return np.outer(*kept)


def _transformed(image: Stack, index: Index) -> np.ndarray:
    return to_kspace(finite(image.read(index), index).astype(complex))


def _strong_plane(stack: Stack) -> np.ndarray:
    """The strongest coil of the first and middle slices, where DC may lie, with a peak of 1."""
    indices = product(*({0, count // 2} for count in stack.batch))
    read = stack.read if stack.array is None else stack.array.__getitem__  # which copies nothing
    planes = (plane for index in indices for plane in read(index).reshape(-1, *stack.plane))
    with np.errstate(all="ignore"):
        plane = max(planes, key=lambda one: np.nan_to_num(abs(one).sum()))
        plane = np.where(np.isfinite(plane), plane, 0)
        return np.nan_to_num(plane / abs(plane).max()).astype(np.complex64)


def _is_kspace(plane: np.ndarray, energy: np.ndarray) -> bool:
    """Whether the energy peaks as that of a grid does, or in every readout as that of spokes."""
    if _are_readouts(energy):
        return True
    peak = np.divide(np.unravel_index(energy.argmax(), energy.shape), energy.shape)
    # DC is in the middle or in the corner, or off to one side in a partial Fourier scan.
    placed = (abs((peak + 0.25) % 0.5 - 0.25) < 0.15).all()
    core, near, around, far = _rings(energy)
    falls = around > 2 * far and (placed or (core > 2 * near and near > 2 * around))
    margin = 1 if (abs(peak - 0.5) < 0.015).all() else 2 if placed else 8
    is_narrower = margin * _spread(energy) < _spread(_spectrum(plane))
    return bool(falls and is_narrower and not _has_smooth_phase(plane))


def _has_smooth_phase(plane: np.ndarray) -> bool:
    """Whether the phase hardly changes between strong samples four apart.

    That holds in a small object's image, whereas k-space changes its sign from lobe to lobe.
    """
    for lines in plane, plane.T:
        steps = (lines[4:] * lines[:-4].conj()).ravel()
        strong = steps[abs(steps) >= np.sort(abs(steps))[-min(128, steps.size // 8)]]
        if abs(np.sign(strong).mean()) < 0.95:
            return False
    return True


def _are_readouts(energy: np.ndarray) -> bool:
    """Whether all rows, or all columns, peak alike: in their middle, or at their start."""
    profiles = _profiles(energy)
    for along, across in (profiles, profiles[::-1]):
        peaks = is_encoded(along) or along[: len(along) // 4].sum() > 0.8 * along.sum()
        if peaks and across.std() < 0.4 * across.mean():
            return True
    return False


def _is_image(energy: np.ndarray, spectrum: np.ndarray) -> bool:
    """Whether the spectrum is far narrower, and keeps falling from its peak as edges make it."""
    core, near, around, far = _rings(spectrum)
    falls = 2 * near < core < 1e4 * near and 1.5 * around < near < 200 * around and around > 2 * far
    return falls and 4 * _spread(spectrum) < _spread(energy)


def _spectrum(plane: np.ndarray) -> np.ndarray:
    return abs(np.fft.fft2(plane, norm="ortho")) ** 2


def _profiles(energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return energy.sum(1), energy.sum(0)


def _spread(energy: np.ndarray) -> float:
    """The number of samples that share the energy: (Σ E)² / Σ E²."""
    return float(energy.sum(dtype=float) ** 2 / np.square(energy, dtype=float).sum())


def _rings(energy: np.ndarray) -> list[float]:
    """The mean energy in four ever wider rings about the peak."""
    peak = np.unravel_index(energy.argmax(), energy.shape)
    rows, cols = (
        np.roll(np.fft.fftfreq(n, 1 / n), at) for at, n in zip(peak, energy.shape, strict=True)
    )
    edges = np.array([2, 5, 12]) * min(min(energy.shape) / 32, 1)
    ring = np.digitize(np.hypot(rows[:, None], cols), edges).ravel()
    sums, counts = np.bincount(ring, energy.ravel(), 4), np.bincount(ring, minlength=4)
    return (sums / counts.clip(1)).tolist()


def _has_gaps(energy: np.ndarray) -> bool:
    """Whether much of the energy lies next to zeros, or many lines are skipped, as by a mask."""
    zero = energy == 0
    beside = np.any([np.roll(zero, step, axis) for step in (-1, 1) for axis in (0, 1)], 0)
    skips = max(np.count_nonzero(np.diff(zero.all(axis))) // 2 for axis in (0, 1))
    return bool(skips > 8 or energy[beside].sum() > 0.2 * energy.sum())


def _is_level(energy: np.ndarray) -> bool:
    """Whether the energy is the same all over, as in the k-space of a point."""
    bands = np.array_split(energy, TILES)
    means = np.array([tile.mean() for band in bands for tile in np.array_split(band, TILES, 1)])
    return bool(means.std() < 0.1 * means.mean())
