"""ISMRMRD's XML header, as loosely as programs write it: in any case, with anything left out."""

import math
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

import numpy as np

from hcorosa_cli.io.raw.readouts import UNKNOWN, Space, Trapezoid
from hcorosa_cli.notices import DataError

Element = ElementTree.Element


def parse(dataset: Any) -> Element:
    """The XML tree in an HDF5 dataset, with tags in lower case and without namespaces."""
    stored = np.ravel(dataset[()])
    text = stored[0] if stored.dtype.kind in "OSU" else stored.astype(np.uint8).tobytes()
    text = text if isinstance(text, str) else bytes(text).decode(errors="replace")
    try:
        root = ElementTree.fromstring(text.strip("\0\ufeff \t\r\n") or "<empty/>")
    except ElementTree.ParseError as error:
        raise DataError(f"its XML header is damaged: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    return root


def word(element: Element, path: str) -> str:
    return (element.findtext(path.lower()) or "").strip().lower()


def value(element: Element, path: str, default: float = 0) -> float:
    try:
        found = float(word(element, path))
    except ValueError:
        return default
    return found if math.isfinite(found) and found >= 0 else default


def values(element: Element, path: str) -> list[float]:
    """The finite numbers in all elements at `path`, negative ones included."""
    found = []
    for one in element.findall(path.lower()):
        with suppress(ValueError):
            found.append(float(one.text or ""))
    return [number for number in found if math.isfinite(number)]


def user_count(root: Element, name: str) -> int:
    """The value of the `userParameterLong` with this name, or 0."""
    entries = root.findall("userparameters/userparameterlong")
    return next((int(value(e, "value")) for e in entries if word(e, "name") == name.lower()), 0)


def trapezoid(encoding: Element) -> Trapezoid | None:
    """The readout gradient, if the trajectory's description says that its ramps are sampled."""
    entries = encoding.findall("trajectorydescription/*")
    stated = {word(entry, "name"): value(entry, "value") for entry in entries}
    names = "rampuptime", "flattoptime", "rampdowntime", "acqdelaytime", "numsamples", "dwelltime"
    up, flat, down, delay, count, dwell = (stated.get(name, 0) for name in names)
    return Trapezoid(up, flat, down, delay, count * dwell) if up > delay and count * dwell else None


def encodings(root: Element) -> list[Element]:
    return root.findall("encoding") or [Element("encoding")]


def space(encoding: Element) -> Space:
    """An encoding's `Space`. `encodedSpace` and `reconSpace` fill in each other's missing sizes."""
    sizes = []
    for name in ("matrixSize", "fieldOfView_mm"):
        encoded, wanted = (
            np.array([value(encoding, f"{which}Space/{name}/{axis}") for axis in "xyz"])
            for which in ("encoded", "recon")
        )
        sizes.append((np.where(encoded, encoded, wanted), np.where(wanted, wanted, encoded)))
    (matrix, wanted_matrix), (view, wanted_view) = sizes
    limits = (f"encodingLimits/kspace_encoding_step_{n}/center" for n in (1, 2))
    centre = tuple(int(value(encoding, path, UNKNOWN)) for path in limits)
    return Space(matrix.astype(int), view, wanted_matrix.astype(int), wanted_view, centre)
