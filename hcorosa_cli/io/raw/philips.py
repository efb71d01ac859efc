"""Philips' .data and .list: the list's table of vectors, translated for the sorter."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hcorosa_cli.data.scan import Scan
from hcorosa_cli.io.raw.images import occurrence
from hcorosa_cli.io.raw.readouts import LINE, Kind, Readouts, Space, number
from hcorosa_cli.io.raw.sorter import sort
from hcorosa_cli.io.source import Source
from hcorosa_cli.io.table import twin
from hcorosa_cli.notices import DataError, reading

COLUMNS = """mix dyn card echo loca chan extr1 extr2 ky kz n.a. aver sign rf grad enc rtop rr
size offset"""
VECTOR = np.dtype([("type", "U3"), *((name, "i8") for name in COLUMNS.split())])
ENTRY = re.compile(r"(?m)^\.\s+(\d+)\s+(\d+)\s+(\d+)\s+(.+?)\s*:(.*)$")
Entries = dict[str, dict[tuple[int, ...], np.ndarray]]
"""The list's general information by name, and then by (mix, echo, location)."""


def read(source: Source, role: str) -> Scan:
    path = twin(source.path, ".data")
    entries, vectors = _parsed(twin(path, ".list"))
    if (needed := (vectors["offset"] + vectors["size"]).max()) > (held := path.stat().st_size):
        raise DataError(f"it is cut short: it holds {held:,} bytes, and its list needs {needed:,}")
    vectors = vectors[np.isin(vectors["type"], ("STD", "NOI"))]
    # A readout has a vector for each channel, and nothing else tells them apart.
    keys = number(*(vectors[name] for name in VECTOR.names or () if name not in ("chan", "offset")))
    readouts = number(keys, occurrence(number(keys, vectors["chan"])))
    _, firsts, counts = np.unique(readouts, return_index=True, return_counts=True)
    starts = np.split(vectors["offset"][np.lexsort((vectors["chan"], readouts))], counts.cumsum())
    order = np.argsort(firsts)
    heads, lines = vectors[firsts[order]], np.zeros(len(order), LINE)
    is_noise = heads["type"] == "NOI"
    if heads["grad"][~is_noise].any() and np.ptp(heads["sign"][~is_noise]):
        raise DataError("Philips' EPI is not supported")
    lines["kind"] = np.where(is_noise, Kind.NOISE, Kind.IMAGING)
    lines["coils"], lines["samples"] = counts[order], heads["size"] // 8
    lines["step"] = np.column_stack([heads["ky"], heads["kz"]])
    lines["slice"], lines["average"] = heads["loca"], heads["aver"]
    others = number(heads["mix"], heads["extr1"], heads["extr2"])
    lines["frame"] = np.column_stack([heads["dyn"], heads["echo"], heads["card"], others])
    labels = number(heads["mix"], heads["echo"], heads["loca"])
    places = [
        tuple(head) for head in heads[["mix", "echo", "loca"]][np.unique(labels, True)[1]].tolist()
    ]
    lines["centre"] = np.array([-_stated(entries, "kx_range", at, [0])[0] for at in places])[labels]
    offsets = np.array([_offsets(entries, at) for at in places])[labels] * ~is_noise[:, None]

    def fetch(rows: np.ndarray) -> Iterator[np.ndarray]:
        with reading(path), path.open("rb") as file:
            for row in rows:
                line = lines[row]
                values = np.empty((line["coils"], line["samples"]), "<c8")
                for coil, start in zip(values, starts[order[row]], strict=True):
                    file.seek(start)
                    file.readinto(coil)
                along = (np.arange(values.shape[-1]) - line["centre"]) * offsets[row, 0]
                yield values * np.exp(
                    -2j * np.pi * (along + line["step"] @ offsets[row, 1:])
                ).astype("F")

    return replace(sort(Readouts(lines, [_space(entries)], fetch), role), geometry=None)


def _parsed(path: Path) -> tuple[Entries, np.ndarray]:
    with reading(path):
        text, entries = path.read_text("latin-1"), Entries()
        for *at, name, values in ENTRY.findall(text):
            entries.setdefault(name, {})[tuple(map(int, at))] = np.array(values.split(), float)
        rows = re.findall(r"(?m)^[ \t]*[A-Z]{3}[ \t].*", text)
        if not rows or "kx_range" not in entries:
            raise DataError("it lists no k-space of an image; it may be spectroscopy, or cut short")
        if "START OF DATA VECTOR INDEX" in text and "END OF DATA VECTOR INDEX" not in text:
            raise DataError("it is cut short: its table of vectors has no end")
        return entries, np.loadtxt(rows, VECTOR, ndmin=1)


def _stated(entries: Entries, name: str, at: tuple[int, ...], default: list[float]) -> np.ndarray:
    """An entry for a (mix, echo, location), or for the nearest that the list has."""
    own, (mix, echo, _) = entries.get(name, {}), at
    keys = at, (mix, echo, 0), (mix, 0, 0), *own
    return next((own[key] for key in keys if key in own), np.array(default))


def _offsets(entries: Entries, at: tuple[int, ...]) -> list[float]:
    """How far the image's middle lies from the origin along x, y and z, in encoded views."""
    shares = []
    for axis in "XYZ":
        first, last = _stated(entries, f"{axis}_range", at, [0, -1])
        side = _stated(entries, f"{axis}-resolution", at, [abs(last - first) + 1])[0]
        wider = _stated(entries, f"k{axis.lower()}_oversample_factor", at, [1])[0]
        shares.append(np.ceil((first + last) / 2) / (side * wider))
    return shares


def _space(entries: Entries) -> Space:
    ranges = np.array([_stated(entries, f"k{axis}_range", (0, 0, 0), [0, 0]) for axis in "xyz"])
    wider = [_stated(entries, f"k{axis}_oversample_factor", (0, 0, 0), [1])[0] for axis in "xyz"]
    low, high = ranges.astype(int).T
    matrix = np.where(low == -high, 2 * high + 1, 2 * np.maximum(-low, high + 1))
    wanted = np.rint(matrix / np.maximum(wider, 1)).astype(int).clip(1)
    return Space(matrix, np.zeros(3), wanted, np.zeros(3), (0, 0))
