"""A Pulseq .seq file, read by pypulseq: where each sample lies, and what each readout is for."""

import io
import re
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hcorosa_cli.io.raw.pulses import Pulses
from hcorosa_cli.io.raw.readouts import number
from hcorosa_cli.io.raw.seqfile import LABELS, open_sequence
from hcorosa_cli.notices import DataError, reading, require
from hcorosa_cli.process.memory import check_memory


class Sequence(NamedTuple):
    """A sequence's trajectory, labels and timing, with an entry per readout unless stated."""

    points: np.ndarray
    """(sample, 3) for all readouts in a row: x, y and z in cycles per millimetre."""
    lengths: np.ndarray
    labels: dict[str, np.ndarray]
    shots: np.ndarray
    """The number of the excitation before the readout, from 1, or 0 if there is none."""
    places: np.ndarray
    """(readout, 3): the position of the excited slice, in millimetres."""
    half_slices: np.ndarray
    """(readout, 3): the direction of the slice gradient if a half pulse excited it, or else 0."""
    echo_times: np.ndarray
    """For each sample, the milliseconds since the excitation."""
    repetition_times: np.ndarray
    """TR: the milliseconds since the previous excitation of the same slice, or 0."""
    inversion_times: np.ndarray
    """TI: the milliseconds from the last inversion to the excitation, or 0."""
    view: np.ndarray
    """The field of view in millimetres, or zeros."""
    stamps: np.ndarray
    """The milliseconds since the sequence began."""
    thickness: float
    """The slices' thickness in millimetres, or 0."""
    mapping: str
    """The orientation that it was programmed in: AX, SAG or COR."""

    def label(self, name: str) -> np.ndarray:
        return self.labels.get(LABELS[name], 0 * self.lengths)

    @property
    def is_noise(self) -> np.ndarray:
        return (self.label("NOISE") > 0) | (self.shots == 0)


def signature(path: Path) -> str | None:
    """The hash at the file's end, which a Siemens scan's header repeats."""
    with reading(path), path.open("rb") as file:
        file.seek(max(path.stat().st_size - 512, 0))
        found = re.search(rb"^Hash\s+(\w+)", file.read(), re.MULTILINE)
    return found[1].decode().lower() if found else None


def read_sequence(path: Path) -> Sequence:
    with reading(path), warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
        return _translated(open_sequence(path))


def _translated(seq: Any) -> Sequence:
    adc_blocks = (seq.get_block(n) for n, events in seq.block_events.items() if events[5])
    lengths = np.array([block.adc.num_samples for block in adc_blocks], int)
    if not lengths.size:
        raise DataError("it has no readouts")
    check_memory(200 * lengths.sum(), "check the lengths of its readouts")
    shapes = seq.get_gradients()[:3]
    (played := Pulses(seq, shapes)).mark_uses()
    points, *_, times = seq.calculate_kspace()
    pulses, offsets, *_ = seq.rf_times()
    places = np.zeros((len(pulses) + 1, 3))
    if len(pulses):
        gradients = np.array([0 * offsets[0] if g is None else g(pulses) for g in shapes])
        places[1:] = 1000 * (offsets[0] * gradients / (np.sum(gradients**2, 0) + 1e-9)).T
    last = np.searchsorted(pulses, times[lengths.cumsum() - lengths])
    shots = np.unique(last[last > 0])
    starts, labels = np.append(0, pulses), seq.evaluate_labels(evolution="adc")
    return Sequence(
        np.nan_to_num(points[:3].T) / 1000,
        lengths,
        {name: np.broadcast_to(values, lengths.shape) for name, values in labels.items()},
        last,
        places[last],
        np.vstack([np.zeros(3), played.half_slices()])[last],
        1000 * (times - starts[np.repeat(last, lengths)]),
        1000 * _repetition_times(starts, places, shots)[last],
        1000 * _inversion_times(seq, starts[last]),
        _field_of_view(seq.definitions, np.ptp(places[shots, 2]) if shots.size else 0),
        1000 * times[lengths.cumsum() - lengths],
        _thickness(seq.definitions),
        str(seq.definitions.get("OrientationMapping", "")).strip().upper()[:3],
    )


def _repetition_times(starts: np.ndarray, places: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """Each excitation's TR: the time since its slice's previous one, or else until the next."""
    repetition_times, slices = np.zeros(len(starts)), number(places.round(1))
    for place in np.unique(slices[shots]):
        own = shots[slices[shots] == place]
        if len(gaps := np.diff(starts[own])):
            repetition_times[own] = np.append(gaps[0], gaps)
    return repetition_times


def _inversion_times(seq: Any, starts: np.ndarray) -> np.ndarray:
    """The time from the last inversion to each of `starts`, or 0 if inversions are per slice."""
    blocks = [*seq.block_events]
    clock = np.cumsum([0, *(seq.block_durations[n] for n in blocks)])
    kinds = [seq.rf_library.type.get(seq.block_events[n][1]) for n in blocks]
    pulses = {at: seq.get_block(blocks[at]).rf for at, kind in enumerate(kinds) if kind == "i"}
    if len({rf.freq_offset for rf in pulses.values()}) != 1:
        return 0 * starts
    centre = require("pypulseq", "scanner", "a Pulseq file").calc_rf_center
    times = np.array([clock[at] + rf.delay + centre(rf)[0] for at, rf in pulses.items()])
    return (starts - times[times.searchsorted(starts) - 1]).clip(0)


def _thickness(definitions: dict[str, Any]) -> float:
    """The SliceThickness in mm. It should be in metres, but some files give millimetres."""
    stated = definitions.get("SliceThickness")
    return stated * (1 if stated > 0.4 else 1000) if isinstance(stated, float) else 0


def _field_of_view(definitions: dict[str, Any], span: float) -> np.ndarray:
    """The FOV in mm. A z that covers all slices, whose centres `span` mm, is cut to one slice."""
    view = np.resize(np.array(definitions.get("FOV", 0), float), 3)
    view *= 1 if view.max() > 1 else 1000  # early files give it in millimetres
    if view[2] > 1.01 * span:
        view[2] -= span
    return view
