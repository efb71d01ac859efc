"""The one reader: a file or an array as the k-space or the image that it proves to be."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hcorosa_cli.data.axes import Axes, is_encoded
from hcorosa_cli.data.scan import Scan
from hcorosa_cli.inspection.content import content_of
from hcorosa_cli.io import bids
from hcorosa_cli.io.access import is_raw_file, load
from hcorosa_cli.io.beside import unused_mask
from hcorosa_cli.io.settings import settings_of
from hcorosa_cli.io.source import STREAM, Source
from hcorosa_cli.notices import Notice

COMPANIONS = {
    "mask": "mask",
    "maps": "maps",
    "trajectory": "trajectory",
    "reference": "image",
    "like": "image",
    "field_map": "image",
    "sample_times": "image",
    "calibration_scan": "kspace",
}
"""What the file of each role holds."""
Given = Source | np.ndarray | Scan
"""A file, an array, or a scan that has been read already."""
Inputs = Mapping[str, Given]
"""By role, such as `kspace` or any of `COMPANIONS`."""


def read(
    given: Given,
    axes: Axes | None = None,
    content: str = "auto",
    usual: str = "kspace",
    inputs: Inputs | None = None,
) -> Scan:
    """The scan with its `content` decided, and with the companions that are among `inputs`.

    `axes` and `content` are what the user said of it, unless a JSON beside the file says
    otherwise. Where nothing tells k-space from an image, it is taken to hold what is `usual`.
    """
    settings, doubts = given.settings if isinstance(given, Scan) else {}, list[Notice]()
    if isinstance(given, Source) and given.path != STREAM:
        settings = settings_of(given.path, doubts.append)
    axes, content = settings.get("axes", axes), settings.get("content", content)
    inputs = {**(inputs or {}), **(settings if usual == "kspace" else {})}
    companions = {role: one for role, one in inputs.items() if role in COMPANIONS}
    role = content if content != "auto" else "kspace" if is_raw_file(given) else usual
    sequence = companions.get("trajectory")
    # A Pulseq file is no trajectory, but tells the reader where the samples belong.
    if isinstance(sequence, Source) and sequence.path.suffix.lower() == ".seq":
        del companions["trajectory"]
        scan = _played(given, sequence, axes)
    else:
        scan = read_as(given, role, axes)
    others = {
        name: _field_map(one, axes) if name == "field_map" else read_as(one, name, axes)
        for name, one in companions.items()
    }
    scan.companions = scan.companions | others
    found = content
    if content == "auto":
        found = scan.content if isinstance(given, Scan) else content_of(scan, axes, usual)
    # These formats name the axes of k-space otherwise than an image's.
    if found == "kspace" != role and (scan.bart_layout or scan.order):
        scan = replace(read_as(given, found, axes), companions=scan.companions)
    if "mask" in others:
        scan.companions["mask"] = _in_bart_layout_of(scan, others["mask"])
    elif isinstance(given, Source) and role == "kspace" and "trajectory" not in others:
        scan.warnings += [one.about(given) for one in unused_mask(scan, given)]
    scan.warnings += [one.about(given) for one in doubts]
    settings = {name: value for name, value in settings.items() if name not in COMPANIONS}
    return replace(scan, content=found, settings=settings)


def read_as(given: Given, role: str, axes: Axes | None = None) -> Scan:
    """The scan in a role that is known. Messages call an array by that role."""
    if isinstance(given, Scan):
        return replace(given, warnings=[*given.warnings])
    if not isinstance(given, Source):
        return Scan(given, name=role)
    scan = load(given, COMPANIONS.get(role, role), axes_given=bool(axes))
    return _with_users_axes(scan, axes) if role == "kspace" else scan


def _field_map(given: Given, axes: Axes | None) -> Scan:
    """A map with any unit that BIDS states for it, or the k-space to find one from."""
    if isinstance(given, Scan) or is_raw_file(given):
        return read(given)
    scan = read_as(given, "field_map", axes)
    if scan.array.dtype.kind == "c":
        return read(given, axes, "kspace")
    unit = bids.unit_of(given.path) if isinstance(given, Source) else None
    return replace(scan, content="image", unit=unit)


def _played(given: Given, sequence: Source, axes: Axes | None) -> Scan:
    """A raw file, or an array of readouts, placed as a Pulseq file plays them."""
    from hcorosa_cli.io.raw import pulseq

    if isinstance(given, Source):
        given = given._replace(sequence=sequence.path)
    scan = read_as(given, "kspace", axes)
    if scan.raw:
        return scan
    placed = pulseq.placed_array(scan.array, sequence.path, None if scan.axes else axes)
    warnings = [*scan.warnings, *(one.about(sequence) for one in placed.warnings)]
    return replace(placed, name=scan.name, warnings=warnings, states=scan.states)


def _with_users_axes(scan: Scan, axes: Axes | None) -> Scan:
    """BART's dimensions name the axes, unless the data shows that the user's are right."""
    if not (axes and scan.axes and scan.bart_layout and scan.order):
        return scan
    if len(axes) != len(scan.order):
        return scan
    array = scan.array.transpose([scan.axes.index(axis) for axis in scan.order])
    profiles = [np.zeros(side) for side in array.shape]
    for number, part in enumerate(np.moveaxis(array, -1, 0)):
        energy = abs(part).astype(float) ** 2
        profiles[-1][number] = energy.sum()
        for axis, profile in enumerate(profiles[:-1]):
            profile += np.moveaxis(energy, axis, 0).reshape(len(profile), -1).sum(1)
    barts, users = ([a in ("depth", "row", "col") for a in names] for names in (scan.order, axes))
    if users == list(map(is_encoded, profiles)) != barts:
        return replace(scan, data=array, axes=axes, bart_layout={}, order=None)
    return scan


def _in_bart_layout_of(kspace: Scan, mask: Scan) -> Scan:
    """A BART mask with its axes named by the dimensions that they have in its k-space."""
    names = {place: axis for axis, place in kspace.bart_layout.items()}
    places = [mask.bart_layout.get(axis) for axis in mask.axes or ()]
    sizes = {names.get(p or 0): n for p, n in zip(places, mask.data.shape, strict=False) if n > 1}
    if not (names and mask.bart_layout and kspace.axes) or None in sizes:
        return mask
    axes = tuple(axis for axis in kspace.axes if axis != "coil" or axis in sizes)
    array = mask.array.squeeze().transpose([[*sizes].index(a) for a in axes if a in sizes])
    return replace(mask, data=array.reshape([sizes.get(axis, 1) for axis in axes]), axes=axes)
