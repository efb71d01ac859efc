"""Which image each line belongs to. Lines are averaged only if nothing tells them apart."""

from typing import NamedTuple
from zlib import crc32

import numpy as np

from hcorosa_cli.io.raw.readouts import (
    CONTRAST,
    PHASE,
    REPETITION,
    SET,
    Kind,
    Readouts,
    number,
)
from hcorosa_cli.notices import DataError, Notice

DIFFERENT = 0.01  # of two lines' energy, as with a gain of 15% or a phase of 8 degrees
COMPARED = 256  # pairs of lines


class Images(NamedTuple):
    """For each line: its frame, its slice in spatial order, and whether it images or calibrates."""

    frames: np.ndarray
    places: np.ndarray
    imaging: np.ndarray
    reference: np.ndarray
    """Calibration (ACS) lines. Unless they are `separate`, they are imaging lines too."""
    echoes: int = 1
    """The length of the series' second axis, if it has two. It changes fastest in `frames`."""

    @property
    def separate(self) -> bool:
        return bool((self.reference & ~self.imaging).any())

    @property
    def counts(self) -> tuple[int, int]:
        """The numbers of frames and of slices."""
        return int(self.frames.max()) + 1, int(self.places.max()) + 1

    def rows(self, frame: int, place: int) -> np.ndarray:
        return np.flatnonzero(self.imaging & (self.frames == frame) & (self.places == place))


def find_images(readouts: Readouts) -> Images:
    imaging, reference = _line_roles(readouts)
    rows = np.flatnonzero(imaging)
    lines, on_grid = readouts.lines[rows], readouts.fetch_points is None
    steps, frames, places = number(lines["step"]), number(lines["frame"]), number(lines["slice"])
    if readouts.fetch_points:
        steps = number(steps, np.array([crc32(p.tobytes()) for p in readouts.fetch_points(rows)]))
    counted = frames
    pose = np.column_stack([lines["position"], 20 * lines["directions"].reshape(-1, 9)]).round()
    places = _split_by_tag(places, number(frames, steps), number(pose))
    for tag in lines["user"], lines["reverse"]:
        frames = _split_by_tag(frames, number(places, steps), number(tag))
    if on_grid and number(frames, places, lines["reverse"]).max() > number(frames, places).max():
        raise DataError("some of an image's lines are read in both directions, and others in one")

    # Where the counters repeat, only the samples can tell an average from another image.
    keys = number(frames, places, steps, lines["average"])
    nth, repeats = occurrence(keys), np.bincount(keys)[keys]
    if nth.any() and _repeats_differ(readouts, rows, keys, nth):
        fault = "lines with the same counters differ in content"
        if np.median(repeats[nth == 0]) == repeats.max():
            frames = number(frames, nth)
            readouts.warnings.append(
                Notice(f"{fault}, so they became {repeats.max()} separate frames")
            )
        else:
            imaging[rows[nth < repeats - 1]] = False
            readouts.warnings.append(Notice(f"some {fault}; only the last of each was used"))

    first = np.unique(places, return_index=True)[1]
    places = _ranks_in_space(lines[first])[places]
    times, contrasts = (
        number(lines["frame"][:, at]) for at in ([REPETITION, PHASE], [CONTRAST, SET])
    )
    echoes = int(contrasts.max()) + 1
    if times.any() and frames.max() == counted.max() == (times.max() + 1) * echoes - 1:
        frames = number(times, contrasts)
    else:
        echoes = 1
    found = Images(np.full(len(imaging), -1), np.full(len(imaging), -1), imaging, reference, echoes)
    found.frames[rows], found.places[rows] = frames, places
    if missing := np.prod(found.counts) - len(set(number(frames, places))):
        readouts.warnings.append(Notice(f"{missing} of its images have no lines, and stay blank"))
    if found.separate:
        found.places[reference] = _matching_slices(
            readouts.lines[reference], lines[first], places[first]
        )
    return found


def occurrence(keys: np.ndarray) -> np.ndarray:
    """For each key, how often it came before."""
    order, nth = np.argsort(keys, kind="stable"), np.zeros(len(keys), int)
    nth[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return nth


def _line_roles(readouts: Readouts) -> tuple[np.ndarray, np.ndarray]:
    lines = readouts.lines
    filled = (lines["samples"] > lines["discard"].sum(1)) & (lines["coils"] > 0)
    imaging, reference = (filled & (lines["kind"] == k) for k in (Kind.IMAGING, Kind.REFERENCE))
    if not imaging.any():
        raise DataError("it holds no imaging data")
    if len(set(lines["space"][imaging])) > 1:
        raise DataError("several encoding spaces are not supported")
    if len(set(lines["coils"][imaging])) > 1:
        raise DataError("the number of coils changes within the scan")
    reference &= (lines["coils"] == lines["coils"][imaging][0]) & (readouts.fetch_points is None)
    # A separate reference scan may have another contrast, so it serves the maps alone. Unlike
    # embedded ACS lines it repeats phase encodings, or has another encoding space or length.
    steps = number(lines["frame"], lines["slice"], lines["step"])
    encodings = number(lines["space"], lines["samples"])
    again, alike = (np.isin(key[reference], key[imaging]) for key in (steps, encodings))
    # Reference lines with gaps are embedded, whatever the header says: imaging lines fill them.
    gapless = (np.diff(np.unique(lines["step"][reference, 0])) == 1).all()
    separate = (gapless and (readouts.separate_reference or again.sum() > 1)) or not alike.all()
    return imaging if separate else imaging | reference, reference


def _split_by_tag(labels: np.ndarray, within: np.ndarray, tag: np.ndarray) -> np.ndarray:
    """The labels, split by `tag` if that tells apart lines which would be merged.

    A tag that changes from line to line, as a clock or a motion tracker does, marks no images.
    """
    tag = np.unique(tag, return_index=True)[1][tag]  # in the order of their measurement
    lines, finer = number(labels, within), number(labels, tag)
    separates = number(lines, tag).max() > lines.max()
    few_groups = finer.max() < np.bincount(lines).max() * (labels.max() + 1)
    return finer if separates and few_groups else labels


def _repeats_differ(
    readouts: Readouts, rows: np.ndarray, keys: np.ndarray, nth: np.ndarray
) -> bool:
    """Whether repeated lines differ from their first acquisition by clearly more than noise."""
    second = np.flatnonzero(nth)
    second = second[:: -(-len(second) // COMPARED)]
    pairs = rows[np.column_stack([np.unique(keys, return_index=True)[1][keys[second]], second])]
    wanted = np.union1d(pairs, rows[:: -(-len(rows) // 16)])
    values = {r: v.astype(complex) for r, v in zip(wanted, readouts.fetch(wanted), strict=True)}
    if any(values[a].shape != values[b].shape for a, b in pairs):
        return True
    energies = {row: np.mean(abs(line) ** 2) for row, line in values.items()}
    gaps = np.array([np.mean(abs(values[a] - values[b]) ** 2) for a, b in pairs])
    sizes = np.array([energies[a] + energies[b] for a, b in pairs])
    # Most samples of the weakest line are noise.
    floor = min(np.median(np.mean(abs(line) ** 2, 0)) for line in values.values())
    noise = min(np.median(gaps), 5 * floor)
    return bool((gaps - 2 * noise).clip(0).sum() > DIFFERENT * sizes.sum())


def _ranks_in_space(slices: np.ndarray) -> np.ndarray:
    """Each slice's rank along the slice normal. Slices that aren't parallel keep their order."""
    normals = slices["directions"][:, 2]
    depths = slices["position"] @ normals[0]
    if not np.ptp(normals, axis=0).max() < 0.02:
        depths = 0 * depths
    return np.argsort(np.argsort(depths, kind="stable"))


def _matching_slices(lines: np.ndarray, slices: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Each reference line's slice, matched by position and then by slice counter, or -1."""
    apart = abs(lines["position"][:, None] - slices["position"]).sum(-1).round()
    other = lines["slice"][:, None] != slices["slice"]
    costs = apart + 0.5 * other if lines["position"].any() else other
    return np.where(costs.min(1) < (10 if len(slices) == 1 else 1), places[costs.argmin(1)], -1)
