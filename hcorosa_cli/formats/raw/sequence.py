"""A Pulseq .seq file, read by pypulseq: where each sample lies, and what each readout is for."""

import io
import re
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hcorosa_cli.errors import DataError, reading, require

READABLE = {"TRIGGERS", "LABELSET", "LABELINC", "DELAYS"}


class Sequence(NamedTuple):
    """Its fields have an entry for each readout, unless they say otherwise."""

    points: np.ndarray
    """(sample, 3) for all readouts in a row: x, y and z in cycles per millimetre."""
    lengths: np.ndarray
    labels: dict[str, np.ndarray]
    excited: np.ndarray
    """Whether any pulse came before it."""
    places: np.ndarray
    """(readout, 3): where its pulse selected a slice, in millimetres."""
    ages: np.ndarray
    """For each sample, the milliseconds since its pulse."""
    repetition: float
    """The usual milliseconds between the pulses of a slice, or 0."""
    view: np.ndarray
    """The field of view in millimetres, or zeros."""


def signature(path: Path) -> str | None:
    """The hash at the file's end, which a Siemens scan's header repeats."""
    with reading(path), path.open("rb") as file:
        file.seek(max(path.stat().st_size - 512, 0))
        found = re.search(rb"^Hash\s+(\w+)", file.read(), re.MULTILINE)
    return found[1].decode().lower() if found else None


def read_sequence(path: Path) -> Sequence:
    with reading(path), warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
        text = path.read_text("latin-1")
        if "[BLOCKS]" not in text:
            raise DataError("it is no Pulseq sequence in text form, as it has no [BLOCKS]")
        if unknown := set(re.findall(r"^extension\s+(\w+)", text, re.MULTILINE)) - READABLE:
            raise DataError(f"it uses Pulseq's {min(unknown)} extension, which pypulseq can't read")
        played = require("pypulseq", "scanner", "a Pulseq file").Sequence()
        # Before version 1.5 only a pulse's angle tells that it refocuses.
        played.read(str(path), detect_rf_use=True)
        return _translated(played)


def _translated(played: Any) -> Sequence:
    reading_blocks = (played.get_block(n) for n, events in played.block_events.items() if events[5])
    lengths = np.array([block.adc.num_samples for block in reading_blocks], int)
    if not lengths.size:
        raise DataError("it has no readouts")
    points, *_, times = played.calculate_kspace()
    pulses, offsets, *_ = played.rf_times()
    places = np.zeros((len(pulses) + 1, 3))
    if len(pulses):
        shapes = played.get_gradients()[:3]
        gradients = np.array([0 * offsets[0] if g is None else g(pulses) for g in shapes])
        places[1:] = 1000 * (offsets[0] * gradients / (np.sum(gradients**2, 0) + 1e-9)).T
    last = np.searchsorted(pulses, times[lengths.cumsum() - lengths])
    gaps = np.diff(np.append(0, pulses)[np.unique(last[(places[last] == places[last[-1]]).all(1)])])
    labels = played.evaluate_labels(evolution="adc")
    view = np.resize(np.array(played.definitions.get("FOV", 0), float), 3)
    return Sequence(
        np.nan_to_num(points[:3].T) / 1000,
        lengths,
        {name: np.broadcast_to(values, lengths.shape) for name, values in labels.items()},
        last > 0,
        places[last],
        1000 * (times - np.append(0, pulses)[np.repeat(last, lengths)]),
        1000 * float(np.median(gaps)) if gaps.size else 0,
        view if view.max() > 1 else 1000 * view,  # early files give it in millimetres
    )
