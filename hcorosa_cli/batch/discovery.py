"""Finding the scans in a folder, and pairing them by name."""

import glob
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby, islice
from pathlib import Path
from typing import TypeVar

from hcorosa_cli.io import sidecar
from hcorosa_cli.io.access import is_vendors_raw, stated_content
from hcorosa_cli.io.foreign import is_foreign_scan
from hcorosa_cli.io.paths import visible_files
from hcorosa_cli.io.settings import files_named
from hcorosa_cli.io.source import STREAM, Source
from hcorosa_cli.io.table import bruker_files, recognise, split_name, twin
from hcorosa_cli.notices import DataError, OptionError
from hcorosa_cli.report.figures import is_our_figure

COMPANION_ENDINGS = (
    "_mask",
    "_maps",
    "_trajectory",
    "_field_map",
    "_sample_times",
    "_calibration_scan",
    "_preview",
)
"""Name endings of the files that go with a scan."""
DERIVED_IMAGES = "residual", "error", "weights", "field"
ENDINGS = ("_kspace", *COMPANION_ENDINGS)

Scans = dict[str, Source]
"""By path from the folder that was searched, without a suffix."""
AnyInput = TypeVar("AnyInput")


def find_scans(root: Path, *skip: Path) -> Scans:
    """Every scan below `root`, by its relative path without a suffix. Stray files are left out."""
    return _named_apart(_scans_below(root, *skip))


def gather_scans(sources: Sequence[Source], *skip: Path) -> Scans:
    """Several files or folders as if they were one folder's, with the companions beside them."""
    found: dict[Source, Path] = {}
    for source in sources:
        path = source.path if source.path.name not in ("", "..") else source.path.resolve()
        stem, folder = split_name(path)[0], path.parent
        if is_batch(source):
            found |= {scan: path / name for name, scan in _scans_below(path, *skip)}
        elif path.suffix.lower() not in (".json", ".seq"):  # a wildcard brings these along
            selector = f"_{Path(source.selector).name}" if source.selector else ""
            found[source] = folder / f"{stem}{selector}"
            found |= {one: folder / name for name, one in _companions_near(path).items()}
    places = {one: Path(os.path.normpath(name.absolute())) for one, name in found.items()}
    root = os.path.commonpath([place.parent for place in places.values()] or [Path()])
    return _named_apart((place.relative_to(root).as_posix(), one) for one, place in places.items())


def _companions_near(path: Path) -> Scans:
    """The masks, maps and trajectories whose names start like that of this scan."""
    stem, folder = split_name(path)[0].removesuffix("_kspace"), path.parent
    beside = (one for one in folder.glob(f"{glob.escape(stem)}_*") if one.is_file())
    files = sorted(one for one in beside if split_name(one)[0].endswith(COMPANION_ENDINGS))
    return dict(_scans_in(folder, files, folder))


def with_companions(inputs: Mapping[str, AnyInput]) -> dict[str, AnyInput | Source]:
    """One file's inputs, with the mask, maps or trajectory beside it that a folder would give it.

    What we wrote in another run belongs to another scan, or is this scan's own result.
    """
    scan, found = inputs["kspace"], dict[str, AnyInput | Source](inputs)
    if not isinstance(scan, Source) or scan.selector or not scan.path.is_file():
        return found
    found |= files_named(scan.path)
    stem, near, own = split_name(scan.path)[0], _companions_near(scan.path), sidecar.read(scan.path)
    sampling = () if {"mask", "trajectory"} & {*found} else ("mask", "trajectory")
    for role in *sampling, "maps", "field_map", "sample_times", "calibration_scan":
        if role in found or not (other := near.get(f"{stem.removesuffix('_kspace')}_{role}")):
            continue
        record = sidecar.read(other.path)
        if own and record:
            belongs = all(own.get(key) == record.get(key) for key in ("inputs", "asked"))
        else:
            belongs = not record or (role == "mask" and stem.endswith("_kspace"))
        found |= {role: other} if belongs else {}
    return found


def _named_apart(scans: Iterable[tuple[str, Source]]) -> Scans:
    found = list(scans)
    counts = Counter(name for name, _ in found)
    return {_with_suffix(name, s) if counts[name] > 1 else name: s for name, s in found}


def is_batch(source: Source) -> bool:
    """Whether `source` is a folder of scans, and not a file or a folder that is one series."""
    if source.selector or source.files or not source.path.is_dir():
        return False
    # Two scans settle it, which spares reading every DICOM header twice.
    found = (scan for _, scan in _scans_below(source.path))
    scans = list(islice(found, 2))
    if any(map(_is_picture, scans)):
        scans += found
    if any(len(scan.files) > 1 for scan in scans):  # then a picture is only a thumbnail
        scans = [scan for scan in scans if not _is_picture(scan)]
    if len(scans) != 1 or not scans[0].files or is_vendors_raw(scans[0]):
        return True
    return scans[0].files[0].parent != source.path and not (source.path / "DICOMDIR").exists()


def images_in(root: Path, scans: Scans, originals: bool = False) -> Scans:
    """The images among `scans`. `originals` leaves out our results, unless there is no other."""
    images = {
        name: s
        for name, s in scans.items()
        if not (name.endswith(ENDINGS) or is_vendors_raw(s) or stated_content(s) in DERIVED_IMAGES)
    }
    others = {name: s for name, s in images.items() if not is_result(s)} if originals else {}
    return _not_empty(root, others or images, "image")


def subjects_in(root: Path, scans: Scans) -> Scans:
    """The images and k-space among `scans` that can be undersampled: ours only if no other is."""
    # The images that ParaVision made lie inside a scan's folder.
    inside = {source.path / "pdata" for source in scans.values() if is_vendors_raw(source)}
    subjects = {
        name: source
        for name, source in scans.items()
        if not name.endswith(COMPANION_ENDINGS)
        and not (name.endswith("_kspace") and name.removesuffix("_kspace") in scans)
        and stated_content(source) not in ("kspace", *DERIVED_IMAGES)
        and inside.isdisjoint(source.path.parents)
    }
    others = {name: s for name, s in subjects.items() if not stated_content(s)}
    return _not_empty(root, others or subjects, "image or k-space")


def is_companion(source: Source) -> bool:
    """Whether it only goes with a scan: a sidecar, a sequence, a figure, a mask or the like."""
    path = source.path
    is_named = split_name(path)[0].endswith(COMPANION_ENDINGS)
    return is_named or path.suffix.lower() in (".json", ".seq") or is_our_figure(path)


def is_result(source: Source) -> bool:
    """Whether its sidecar says that the file is an image that hcorosa wrote."""
    return stated_content(source) in ("image", *DERIVED_IMAGES)


def is_reference(source: Source) -> bool:
    """Whether its sidecar says that the file is the reference that `simulate` made of k-space."""
    return stated_content(source) == "reference"


def kspaces_in(root: Path, scans: Scans) -> Scans:
    """The k-space among `scans`, by name without `_kspace`."""

    def stem(source: Source) -> str:
        return str(source.path.parent / split_name(source.path)[0])

    # NAME beside NAME_kspace is the image that was measured.
    stems = set(map(stem, scans.values()))
    # The images that ParaVision made lie inside a scan's folder.
    inside = {source.path / "pdata" for source in scans.values() if source.files}
    chosen = {
        name.removesuffix("_kspace"): source
        for name, source in scans.items()
        if not name.endswith(COMPANION_ENDINGS)
        and f"{stem(source)}_kspace" not in stems
        and not is_result(source)
        and stated_content(source) != "reference"
        and inside.isdisjoint(source.path.parents)
    }
    return _not_empty(root, chosen, "k-space")


def partner(scans: Scans, name: str, ending: str) -> Source | None:
    """The scan NAME_ENDING, such as `knee_mask`, or else the scan NAME."""
    return scans.get(f"{name}_{ending}") or scans.get(name)


def pairing(source: Source | None, role: str, beside: Scans) -> Callable[[str], Source | None]:
    """A function from a scan's name to its input of this role.

    That is `source` itself, or the scan's partner if `source` is a folder. Without a `source` it
    is any file NAME_role `beside` the scan.
    """
    if source is None:
        return lambda name: beside.get(f"{name}_{role}")
    if source.path == STREAM:
        raise OptionError("several scans can't share standard input; name a file")
    if not is_batch(source):
        return lambda name: source
    # If there is no partner, the job fails on the name that it should have had.
    scans = find_scans(source.path)
    return lambda name: partner(scans, name, role) or Source(source.path / name)


def reference_name(name: str, references: Scans) -> str | None:
    """The longest of the references' names that `name` is, or extends as NAME_METHOD."""
    while name not in references:
        name, underscore, ending = name.rpartition("_")
        if not underscore or "/" in ending:
            return None
    return name


def _with_suffix(name: str, source: Source) -> str:
    """A scan's name with its suffix, to tell a.npy from a.nii. An ending like _mask stays last."""
    ending = next((ending for ending in ENDINGS if name.endswith(ending)), "")
    return name.removesuffix(ending) + source.path.name[len(Path(name).name) :] + ending


def _not_empty(root: Path, scans: Scans, content: str) -> Scans:
    """The scans, or a `DataError` if there are none."""
    if not scans:
        raise DataError(f"the folder holds no {content} file", source=root)
    return scans


def _is_picture(scan: Source) -> bool:
    return scan.path.suffix.lower() in (".png", ".jpg", ".jpeg", ".bmp", ".gif")


def _scans_below(root: Path, *skip: Path) -> Iterator[tuple[str, Source]]:
    """The name and source of each scan in `root` and its subfolders, apart from `skip`."""
    unreadable: list[Path] = []
    found = visible_files(root, *skip, unreadable=unreadable)
    files = sorted(found, key=lambda path: (path.parent, path.name))
    for folder, group in groupby(files, lambda path: path.parent):
        yield from _scans_in(folder, list(group), root)
    # Each counts as a scan, so that its fault gets reported and stops no other.
    for folder in unreadable:
        yield folder.relative_to(root if folder != root else root.parent).as_posix(), Source(folder)


def _scans_in(folder: Path, files: list[Path], root: Path) -> Iterator[tuple[str, Source]]:
    """The name and source of each scan in one folder. A DICOM series is one scan."""

    def name(path: Path) -> str:
        return (path.parent / split_name(path)[0]).relative_to(root).as_posix()

    folder_name = root.resolve().name if folder == root else name(folder)
    dicom = []
    if scan := bruker_files(folder):
        yield folder_name, Source(folder, None, scan)
    for path in files:
        try:
            entry = recognise(path)
        except OSError:
            entry = None
        # A file that is only named like a scan is kept, so that its fault gets reported.
        named = split_name(path)[1]
        entry = entry or (named if named and named.owns_suffix else None)
        is_lone_list = path.suffix.lower() == ".list" and not twin(path, ".data").exists()
        if not entry and (is_lone_list or path.suffix.lower() != ".list") and is_foreign_scan(path):
            yield name(path), Source(path)
        if not entry or path.suffix.lower() == ".hdr":  # a header counts with its data file
            continue
        if entry.name == "picture" and is_our_figure(path):
            continue
        if entry.name == "text" and not name(path).endswith(COMPANION_ENDINGS):
            continue
        if entry.name == "npz" and named is None:  # any ZIP archive has that signature
            continue
        if entry.name == "dicom":
            dicom.append(path)
        elif entry.name != "bruker":
            yield name(path), Source(path)
    if not dicom:
        return
    from hcorosa_cli.io.images.dicom.series import group

    found, damaged = group(dicom)
    if not any(len(series.files) > 1 for series in found):
        yield from ((name(path), Source(path)) for path in damaged)
    for series in found:
        # A damaged file may be a slice of any series here, so those fail rather than lose it.
        members = (*series.files, *damaged)
        if len(series.files) == 1 and sidecar.read(folder.absolute()) is None:
            yield name(series.files[0]), Source(series.files[0], None, series.files)
        elif len(found) == 1:
            yield folder_name, Source(folder, None, members)
        else:
            yield name(folder / f"series{series.label}"), Source(folder, series.label, members)
