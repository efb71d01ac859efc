"""Sorts the readouts of a Pulseq scan, with counters and trajectory derived from its .seq file."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hcorosa_cli.data.axes import Axes
from hcorosa_cli.data.scan import Scan
from hcorosa_cli.data.values import as_numbers, check_numeric
from hcorosa_cli.io.paths import sequences_beside
from hcorosa_cli.io.raw.images import occurrence
from hcorosa_cli.io.raw.playback import Playback, added_noise, arrange, play
from hcorosa_cli.io.raw.readouts import LINE, MULTIBAND, Kind, Readouts, Space, kinds, number
from hcorosa_cli.io.raw.repetitions import count_frames, trajectory_labels
from hcorosa_cli.io.raw.sequence import Sequence, read_sequence, signature
from hcorosa_cli.io.raw.sorter import sort
from hcorosa_cli.notices import DataError, Notice, Option

ON_GRID = 0.05  # of a step
FRAME_LABELS = "REP", "ECO", "PHS", "SET"
ARRAY_AXES = "coil", "row", "col"
# How Siemens' interpreter plays x, y and z, in the read, phase and slice directions. In a standard
# slice of the orientation that the sequence names, they are then the magnet's own axes.
AGAINST = [[-1, 0, 0], [0, -1, 0], [0, 0, -1]]
MAPPINGS = {"SAG": [[0, 0, 1], [0, -1, 0], [-1, 0, 0]], "COR": [[0, 1, 0], [0, 0, -1], [1, 0, 0]]}


def find_sequence(scan: Path, named: Path | None, known: str | None) -> Path | None:
    """The .seq file that the user `named`, or the one beside the scan with the `known` hash."""
    if named is None:
        return next((p for p in sequences_beside(scan) if known and signature(p) == known), None)
    if known and signature(named) not in (None, known):
        raise DataError(
            f"its hash is not {known}, that of the sequence which {scan} played", source=named
        )
    return named


def placed_array(array: np.ndarray, path: Path, axes: Axes | None = None) -> Scan:
    """The scan from an array of ADC samples in acquisition order, with an optional coil axis."""
    check_numeric(array := as_numbers(array), None)
    given = axes
    if axes and len(axes) == array.ndim:
        axes = tuple(axis for axis, side in zip(axes, array.shape, strict=True) if side > 1)
    array, sequence, named, found = array.squeeze(), read_sequence(path), None, None
    if array.ndim <= 3 and array.dtype.kind == "c":
        padded = array[(None,) * (3 - array.ndim)]
        names = [*(axis for axis in ARRAY_AXES if axis not in (axes or ())), *(axes or ())]
        if axes and len(axes) == array.ndim and len(names) == 3:
            named = arrange(padded, sequence, [names.index(axis) for axis in ARRAY_AXES])
        found = named or arrange(padded, sequence, None)
    if not found:
        wanted = f"{len(sequence.lengths)} complex readouts of {sequence.lengths.max()} samples"
        raise DataError(f"its shape is {array.shape}, and {path} plays {wanted}")
    lengths = found[1]
    samples = np.split(found[0], lengths.cumsum(), 1)
    lines = np.zeros(len(lengths), LINE)
    lines["kind"], lines["coils"], lines["samples"] = Kind.IMAGING, len(samples[0]), lengths
    readouts = Readouts(lines, [Space(*np.zeros((4, 3), int))], lambda n: (samples[i] for i in n))
    scan = sort(apply_sequence(readouts, path, sequence), "kspace")
    # Every spoke has the same fall of energy, so the samples can't tell spokes from coils.
    if (
        not named
        and len(found[0]) == len(lengths) > 1
        and scan.raw
        and scan.raw.trajectory is not None
    ):
        doubt = (
            "it has as many coils as readouts, and the coils are taken to come first; if not, give "
        )
        scan.warnings.append(Notice(doubt, Option("axes")))
    return replace(scan, raw=scan.raw and scan.raw._replace(stored_axes=given if named else None))


def apply_sequence(
    readouts: Readouts,
    path: Path,
    sequence: Sequence | None = None,
    stopped: bool = False,
    is_siemens: bool = False,
) -> Readouts:
    """The readouts with the sequence's line kinds, counters, FOV and non-Cartesian trajectory."""
    sequence, measured = sequence or read_sequence(path), readouts.lines
    lines, added, (starts, events, runs, _) = _matched(measured, sequence, path, stopped)
    if is_siemens:
        lines["directions"] = MAPPINGS.get(sequence.mapping, AGAINST) @ lines["directions"]
    _set_labels(lines, sequence, events, runs, readouts.warnings)
    lines[added] = measured[added]
    paths = [sequence.points[at : at + n] for at, n in zip(starts, lines["samples"], strict=True)]
    view = np.where(sequence.view > 0, sequence.view, readouts.spaces[0].wanted_view)
    if not view[:2].all():
        raise DataError(
            "it states no FOV among its definitions, so its scale is unknown", source=path
        )
    # A 2-D sequence gives its slice's thickness, so only a span of several cycles is an encoding.
    whole = np.split(sequence.points, sequence.lengths.cumsum()[:-1])
    no_gradient = np.array([np.ptp(own, axis=0) @ view < 1 for own in whole])[events]
    lines["kind"][no_gradient & (lines["kind"] != Kind.NOISE)] = Kind.OTHER
    rows = np.flatnonzero(np.isin(lines["kind"], (Kind.IMAGING, Kind.REFERENCE)))
    if not rows.size:
        raise DataError(
            "none of its readouts is under a gradient, so it makes no image", source=path
        )
    readouts, rows = _with_halves_summed(
        readouts, lines, rows, paths, sequence.half_slices[events], view
    )
    encoded = np.ptp(np.concatenate([paths[row] for row in rows]), axis=0) * view > 0.9
    if encoded.sum() < 2:
        raise DataError("it encodes one direction only, so it makes no image", source=path)
    # Our x is the readout's axis, and our z the one that is not encoded.
    travel = np.sum([np.ptp(paths[row], axis=0) for row in rows], 0) * view
    order = np.lexsort((travel < 0.9 * travel.sum(), ~encoded))
    lines["directions"], view = lines["directions"][:, order], view[order]
    own, rank = [paths[row][:, order[: encoded.sum()]] for row in rows], int(encoded.sum())
    if rank == 2 and sequence.thickness > 0:
        view[2] = sequence.thickness

    shots = number(runs, sequence.shots[events])[rows]
    if (space := _onto_grid(lines, rows, own, view, shots)) is not None:
        _set_times(lines, rows, own, sequence, starts, events)
        return replace(readouts, lines=lines[: len(measured)], spaces=[space], fetch_points=None)
    reach = np.max([abs(points).max(0) for points in own], 0)
    matrix = np.append(2 * np.ceil(reach * view[:rank] - 0.1), [1] * (3 - rank)).astype(int)
    matrix[1] = _square_pixel_rows(matrix, view, 1)
    count_frames(lines, rows, shots, *trajectory_labels([points * view[:rank] for points in own]))
    _set_times(lines, rows, own, sequence, starts, events)

    def fetch_points(wanted: np.ndarray) -> Iterator[np.ndarray]:
        return (paths[row][:, order[:rank]] * (view / matrix)[:rank] for row in wanted)

    space = Space(matrix, view, matrix, view)
    return replace(
        readouts, lines=lines[: len(measured)], spaces=[space], fetch_points=fetch_points
    )


def _matched(
    measured: np.ndarray, sequence: Sequence, path: Path, stopped: bool
) -> tuple[np.ndarray, np.ndarray, Playback]:
    """The lines to the sequence's end, the indices of those it didn't play, and their playback."""
    for added in added_noise(measured["kind"] == Kind.NOISE, sequence) if len(measured) else ():
        if played := play(lengths := measured["samples"][~added], sequence, stopped):
            places = np.flatnonzero(added) - np.arange(added.sum())
            rest = measured[-1:].repeat(len(played.starts) - len(lengths))
            rest["samples"] = played.lengths[len(lengths) :]
            whole = Playback(*(np.insert(values, places, 0) for values in played))
            return np.append(measured, rest), np.flatnonzero(added), whole
    raise DataError(
        f"it plays {len(sequence.lengths)} readouts of {sequence.lengths.max()} samples, and the "
        f"scan holds {len(measured)} of {measured['samples'].max(initial=0)}",
        source=path,
    )


def _with_halves_summed(
    readouts: Readouts,
    lines: np.ndarray,
    rows: np.ndarray,
    paths: list[np.ndarray],
    normals: np.ndarray,
    view: np.ndarray,
) -> tuple[Readouts, np.ndarray]:
    """Half pulses select a slice only in the sum over both signs of its gradient, `normals`.

    Each pair's first line gets (a + b) / √2, which keeps the noise level, and the other is dropped.
    """
    halves = rows[normals[rows].any(1) & (rows < len(readouts.lines))]
    negative = normals[halves] @ normals[halves[:1]].sum(0) < -0.99
    if not negative.any():
        return readouts, rows
    normal, own = normals[halves[0]], lines[halves]
    flat = np.diag(view) - np.outer(normal, normal * view)
    _, tracks = trajectory_labels([paths[row] @ flat for row in halves])
    keys = number(own["frame"], own["slice"], tracks)
    keys = number(keys, occurrence(number(keys, negative)))
    _, first, second = np.intersect1d(keys[~negative], keys[negative], return_indices=True)
    partners = dict(zip(halves[~negative][first], halves[negative][second], strict=True))
    if 2 * len(partners) < len(halves) - 1:
        readouts.warnings.append(
            Notice(
                "some of its half pulses have no partner of the opposite gradient in their frame, "
                "so signal from outside the slice remains"
            )
        )
    lines["kind"][[*partners.values()]] = Kind.OTHER

    def fetch(wanted: np.ndarray) -> Iterator[np.ndarray]:
        needed = np.union1d(wanted, [partners.get(row, row) for row in wanted]).astype(int)
        read = dict(zip(needed, readouts.fetch(needed), strict=True))
        for row in wanted:
            yield (read[row] + read[partners[row]]) / 2**0.5 if row in partners else read[row]

    return replace(readouts, fetch=fetch), rows[lines["kind"][rows] != Kind.OTHER]


def _set_labels(
    lines: np.ndarray,
    sequence: Sequence,
    events: np.ndarray,
    runs: np.ndarray,
    warnings: list[Notice],
) -> None:
    def label(name: str) -> np.ndarray:
        return sequence.label(name)[events]

    lines["kind"] = kinds(sequence.is_noise[events], *(label(n) > 0 for n in ("NAV", "REF", "IMA")))
    imaging, offline = lines["kind"] == Kind.IMAGING, label("OFF") > 0
    # A scan that is all offline was meant for a program like this one.
    if (imaging & offline).any() and (imaging & ~offline).any():
        lines["kind"][imaging & offline] = Kind.OTHER
        count = np.sum(imaging & offline)
        warnings.append(
            Notice(f"{count} readouts have the label OFF, and are left out as on the scanner")
        )
    if label("SMS").any():
        warnings.append(Notice(f"its sequence sets the label SMS; {MULTIBAND}, so slices overlap"))
    lines["frame"] = np.column_stack([label(name) for name in FRAME_LABELS])
    lines["frame"][:, 0] = number(runs, label("REP"))
    places = sequence.places[events]
    lines["slice"], lines["average"] = number(label("SLC"), places.round(1)), label("AVG")
    lines["position"] += np.einsum("la,lab->lb", places, lines["directions"])
    for name in ("step", "centre_step", "user", "reverse", "space", "flip"):
        lines[name] = 0


def _onto_grid(
    lines: np.ndarray,
    rows: np.ndarray,
    paths: list[np.ndarray],
    view: np.ndarray,
    shots: np.ndarray,
) -> Space | None:
    """Set the lines' counters and return their `Space`. None if they are non-Cartesian or EPI."""
    pitch = abs(paths[0][-1, 0] - paths[0][0, 0]) / max(len(paths[0]) - 1, 1)
    firsts = np.array([points[0] for points in paths])
    signs = np.sign([points[-1, 0] - points[0, 0] for points in paths])
    for points, sign in zip(paths, signs, strict=True):
        drift = points - points[0]
        drift[:, 0] -= sign * pitch * np.arange(len(points))
        if (abs(drift) * view[: len(points[0])] > ON_GRID).any():
            return None
    steps = [_phase_step(firsts[:, axis], 1 / view[axis]) for axis in range(1, firsts.shape[1])]
    places = firsts / [pitch, *steps]
    # A grid that misses the centre by part of a step only tilts the image's phase.
    offsets = places - places[0]
    offsets[:, 0] = places[:, 0] - [places[signs == sign, 0][0] for sign in signs]
    if abs(offsets - offsets.round()).max() > ON_GRID:
        return None
    counters = np.floor(places + 0.25).astype(int)
    trial = lines.copy()
    trial["step"][rows, : len(steps)], trial["reverse"][rows] = counters[:, 1:], signs < 0
    echoes = np.where(signs > 0, -counters[:, 0], lines["samples"][rows] - 1 - counters[:, 0])
    trial["centre"][rows] = echoes
    count_frames(trial, rows, shots, *[number(counters[:, 1:])] * 2)
    images = number(trial["frame"][rows], trial["slice"][rows])
    if number(images, signs).max() > images.max():
        return None
    lines[...] = trial
    low = np.append(-echoes.max(), counters[:, 1:].min(0))
    high = np.append((lines["samples"][rows] - 1 - echoes).max(), counters[:, 1:].max(0))
    matrix = np.append(np.maximum(2 * np.maximum(-low, high), high - low + 1), 1)[:3]
    encoded = np.append(1 / np.array([pitch, *steps]), view[2])[:3]
    if len(taken := np.unique(counters[:, 1])) < matrix[1]:
        matrix[1] = _square_pixel_rows(matrix, encoded, np.diff(taken).max())
    wanted = np.minimum(view, encoded)
    return Space(matrix, encoded, np.rint(matrix * wanted / encoded).astype(int), wanted, (0, 0))


def _square_pixel_rows(matrix: np.ndarray, view: np.ndarray, gap: int) -> int:
    """The row count for square pixels, if skipping lines by `gap` explains why there are fewer."""
    rows = round(matrix[0] * view[1] / view[0])
    return int(rows if 0 < rows - matrix[1] <= 2 * gap else matrix[1])


def _set_times(
    lines: np.ndarray,
    rows: np.ndarray,
    paths: list[np.ndarray],
    sequence: Sequence,
    starts: np.ndarray,
    events: np.ndarray,
) -> None:
    """Set each frame's TE, TR and TI, with TE and TI at the sample nearest the k-space centre."""
    if not np.ptp(lines["stamp"]):  # a scanner's own stamps also count the waits for triggers
        lines["stamp"] = sequence.stamps[events]
    first, last = (sequence.echo_times[starts[rows] + n] for n in (0, lines["samples"][rows] - 1))
    lines["start"][rows] = first
    lines["dwell"][rows] = 1000 * (last - first) / (lines["samples"][rows] - 1).clip(1)
    distances = [np.linalg.norm(points, axis=1) for points in paths]
    frames, least = number(lines["frame"][rows]), np.array([d.min() for d in distances])
    for frame in range(frames.max() + 1):
        central, own = np.where(frames == frame, least, np.inf).argmin(), rows[frames == frame]
        lines["times"][own] = (
            sequence.echo_times[starts[rows[central]] + distances[central].argmin()],
            np.median(sequence.repetition_times[events[own]]),
            sequence.inversion_times[events[rows[central]]],
        )


def _phase_step(places: np.ndarray, usual: float) -> float:
    """The phase-encoding step: `usual` (1/FOV), or less if lines lie closer, as if oversampled."""
    gaps = np.diff(np.sort(places))
    least = gaps[gaps > ON_GRID * usual].min(initial=usual)
    return usual if least > (1 - 1e-3) * usual else np.ptp(places) / round(np.ptp(places) / least)
