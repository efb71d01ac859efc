"""Naming, checking and writing a set of outputs: all of them, or none."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from hcorosa_cli.data.scan import Scan
from hcorosa_cli.io import bids, sidecar
from hcorosa_cli.io.access import save
from hcorosa_cli.io.paths import check_ours, check_replaceable, digest_of, parts_of
from hcorosa_cli.io.source import STREAM, Source
from hcorosa_cli.io.staging import check_outputs, staged
from hcorosa_cli.io.table import WRITABLE, Format, split_name
from hcorosa_cli.notices import Notice, Option, OptionError
from hcorosa_cli.options import EXTRAS

FORMATS_THAT_HOLD = {
    "maps": ("npy", "cfl", "nifti"),
    "trajectory": ("npy", "cfl"),
    "weights": ("npy",),
}


class Output(NamedTuple):
    path: Path
    format: Format
    by_default: bool = False
    """Whether we chose the name, which may then replace only a file of ours."""


Outputs = Mapping[str, Output]
"""By content, such as `image` or `maps`."""


def outputs_beside(image: Output, extras: Iterable[str]) -> Outputs:
    """OUT_maps.npy for OUT.npy, and so on: in the image's format if that can hold them."""
    outputs, stem = {"image": image}, split_name(image.path)[0]
    for name in extras:
        if image.path == STREAM:
            raise OptionError(Option("save"), " needs a file for -o, to write its results beside")
        suffix, entry = image.path.name[len(stem) :], image.format
        if entry.name not in FORMATS_THAT_HOLD.get(name, WRITABLE):
            suffix, entry = ".npy", WRITABLE["npy"]
        outputs[name] = Output(image.path.parent / f"{stem}_{name}{suffix}", entry, True)
    return outputs


def check_writable(
    outputs: Outputs, inputs: Iterable[Path], figures: Iterable[Path] = (), force: bool = False
) -> None:
    """Refuse outputs that can't be written, or that would replace an input or a stranger's file."""
    files = [output for output in outputs.values() if output.path != STREAM]
    written = [part for path, entry, _ in files for part in parts_of(path, entry)]
    check_outputs([*written, *figures], inputs)
    for path, entry, by_default in files:
        check_replaceable(path, entry)
        if by_default and not force:
            check_ours(path, parts_of(path))


def output_warnings(outputs: Outputs, scan: Scan, record: sidecar.Record) -> Iterator[Notice]:
    """Warn of what the files of this image will seem to say, and may not."""
    image = outputs["image"]
    if image.path == STREAM:
        return
    if image.format.name == "dicom" and not (scan.geometry and scan.geometry.places_slices):
        yield Notice(
            "it states no orientation and DICOM needs one, so left and right in the result are "
            "made up; take the true ones from an image with ",
            Option("like"),
        )

    def origin(one: sidecar.Record) -> object:
        # The misfit tells apart the scans that came from no file.
        misfit = (one.get("result") or {}).get("misfit")
        return sidecar.plain([one.get("inputs"), one.get("asked"), misfit])

    for name, (path, *_) in outputs_beside(image, EXTRAS).items():
        earlier = {} if name in outputs else sidecar.read(path) or {}
        if earlier.get("content") != name or not path.exists() or origin(earlier) == origin(record):
            continue
        if digest_of(Source(path)) not in record["inputs"].values():
            remedy = "delete it, or renew it with ", Option("save", name)
            yield Notice(path, " belongs to an earlier result, and not to this one; ", *remedy)
    path = bids.path_of(image.path)
    if scan.times and split_name(image.path)[1] == WRITABLE["nifti"] and not bids.is_free(path):
        fault = " holds other entries, so it was left as it is; this scan's times are in "
        yield Notice(path, fault, sidecar.path_of(image.path))


def write_outputs(
    outputs: Outputs, scan_of: Callable[[str, str], Scan], record: sidecar.Record
) -> None:
    """Write `scan_of(content, format)` for each output, with `record` in its sidecar."""
    with staged() as staging:
        for content, (path, entry, _) in outputs.items():
            save(scan_of(content, entry.name), path, entry, {"content": content, **record}, staging)
