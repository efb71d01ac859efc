"""Vendors' EPI and ramp sampling, brought onto the grid.

Each readout is resampled to even steps. Reversed ones are turned around, and the phase between
the two directions is taken out: first as the navigators show it, and then as the image does.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from hcorosa_cli.corrections.epi import least_edges
from hcorosa_cli.fourier import to_image, to_kspace
from hcorosa_cli.io.raw.readouts import Kind, Readouts, Trapezoid, number

DAMPING = 1e-3  # of the least-squares fit to the samples on the ramps
FARTHEST = 0.6, 0.3  # the delay in samples, and the phase, that navigators may leave


def is_epi(readouts: Readouts) -> bool:
    """Whether an image's lines are read in both directions, and no line in both."""
    lines = readouts.lines[readouts.lines["kind"] == Kind.IMAGING]
    if not lines["reverse"].any():
        return False
    images = number(lines["frame"], lines["slice"], lines["average"])
    steps = number(images, lines["step"])
    both = [number(labels, lines["reverse"]).max() > labels.max() for labels in (images, steps)]
    return both == [True, False]


def on_even_steps(readouts: Readouts) -> Readouts:
    """The readouts resampled from the places that their trapezoid gives to even ones."""
    lines, trapezoid = readouts.lines, readouts.trapezoid
    imaging, reference = (lines["kind"] == kind for kind in (Kind.IMAGING, Kind.REFERENCE))
    if not (trapezoid and imaging.any()):
        return readouts
    count = int(lines["samples"][imaging][0])
    ramped = (lines["samples"] == count) & (lines["kind"] != Kind.NOISE)
    if is_epi(readouts) and not lines["reverse"][reference].any():  # it is a gradient echo
        ramped &= ~reference
    matrix = _resampler(trapezoid, count)
    return _changed(readouts, lambda row, values: values @ matrix if ramped[row] else values)


def _resampler(gradient: Trapezoid, count: int) -> np.ndarray:
    """The matrix from a readout's samples to as many even ones over the same part of k-space."""
    corners = np.cumsum([0, gradient.up, gradient.flat, gradient.down])
    ticks = np.linspace(0, corners[-1], 4001)
    area = np.cumsum(np.interp(ticks, corners, [0, 1, 1, 0]))
    times = gradient.delay + gradient.duration * (np.arange(count) + 0.5) / count
    start, end = np.interp(gradient.delay + np.array([0, gradient.duration]), ticks, area)
    places = (np.interp(times, ticks, area) - start) * count / (end - start) - 0.5
    # The widest step, on the flat top, sets how far from the middle an object can be told.
    reach = int(count / 2 / np.diff(places).max())
    uneven, even = (
        np.exp(-2j * np.pi * np.outer(np.arange(-reach, reach + 1), at) / count)
        for at in (places, np.arange(count))
    )
    gram = uneven @ uneven.conj().T + DAMPING * count * np.eye(len(uneven))
    return (uneven.conj().T @ np.linalg.solve(gram, even)).astype(np.complex64)


def in_one_direction(readouts: Readouts) -> Readouts:
    """An EPI's readouts as those of an ordinary scan, with no ghost."""
    lines = readouts.lines.copy()
    reverse, count = lines["reverse"].copy(), lines["samples"][lines["kind"] == Kind.IMAGING][0]
    navigators = lines["navigator"] & (lines["samples"] == count)
    trains = np.cumsum(np.diff(navigators, prepend=False) & navigators)
    in_train = (lines["samples"] == count) & (lines["kind"] != Kind.NOISE)
    if not reverse[reference := lines["kind"] == Kind.REFERENCE].any():
        in_train &= ~reference
    turned = _changed(readouts, lambda row, values: values[:, ::-1] if reverse[row] else values)
    places = (np.arange(count) - count // 2) / count

    @cache
    def seen(train: int, place: int) -> np.ndarray:
        rows = np.flatnonzero(navigators & (trains == train) & (lines["slice"] == place))
        if len(set(reverse[rows])) < 2:
            return np.zeros(count)
        return _phase_between(
            to_image(np.array([*turned.fetch(rows)]), [-1]), reverse[rows], places
        )

    def corrected(more: np.ndarray | float) -> Readouts:
        def line(row: int, values: np.ndarray) -> np.ndarray:
            if not in_train[row]:
                return values
            phase = (seen(trains[row], lines["slice"][row]) / 2 + more) * (
                1 if reverse[row] else -1
            )
            return to_kspace(to_image(values, [-1]) * np.exp(1j * phase).astype("F"), [-1])

        return _changed(turned, line)

    more = _ghost_phase(corrected(0), places, navigators.any())
    lines["reverse"] = False
    lines["centre"][in_train] = lines["centre"][in_train & ~reverse][0]
    lines["discard"][reverse] = lines["discard"][reverse, ::-1]
    return replace(corrected(more), lines=lines)


def row_spacing(readouts: Readouts) -> float | None:
    """The seconds from one row of an EPI's full grid to the next."""
    steps = np.diff(readouts.lines["step"][readouts.lines["kind"] == Kind.IMAGING, 0])
    return readouts.echo_spacing / float(np.median(steps[steps != 0])) or None


def _phase_between(profiles: np.ndarray, reverse: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The linear phase of the forward navigators (line, coil, x) over the reversed ones."""
    cross = (profiles[~reverse].mean(0) * profiles[reverse].mean(0).conj()).sum(0).astype(complex)
    spectrum = abs(np.fft.fft(cross, 64 * len(cross)))
    ramp = 2 * np.pi * np.fft.fftfreq(len(spectrum))[spectrum.argmax()] * len(cross) * places
    return ramp + np.angle(np.vdot(np.exp(1j * ramp), cross))


def _ghost_phase(readouts: Readouts, places: np.ndarray, is_near: bool) -> np.ndarray:
    """Half the linear phase between the directions that leaves the fewest edges in an image."""
    lines = readouts.lines
    rows = np.flatnonzero(lines["kind"] == Kind.IMAGING)
    images = number(lines["frame"][rows], lines["average"][rows])
    slices = np.unique(lines["slice"][rows])
    rows = rows[(images == images[0]) & (lines["slice"][rows] == slices[len(slices) // 2])]
    steps = np.unique(lines["step"][rows, 0], return_inverse=True)[1]
    halves = np.zeros((2, lines["coils"][rows[0]], steps.max() + 1, len(places)), np.complex64)
    for row, step, values in zip(rows, steps, readouts.fetch(rows), strict=True):
        halves[int(lines["reverse"][row]), :, step] += np.nan_to_num(values)
    halves = to_image(halves / (abs(halves).max() or 1))
    (delay, phase), _ = least_edges([*halves], 1 / len(places), 1, FARTHEST if is_near else None)
    return phase - 2 * np.pi * delay * places


def _changed(readouts: Readouts, change: Callable[[int, np.ndarray], np.ndarray]) -> Readouts:
    def fetch(rows: np.ndarray) -> Iterator[np.ndarray]:
        return map(change, rows.tolist(), readouts.fetch(rows))

    return replace(readouts, fetch=fetch)
