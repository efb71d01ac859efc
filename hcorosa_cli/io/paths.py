"""Which files a name stands for, and which of them an output may replace."""

import os
from collections.abc import Iterator
from pathlib import Path

from hcorosa_cli.io import bids, sidecar
from hcorosa_cli.io.source import STREAM, Source, real_path
from hcorosa_cli.io.table import PAIRS, Format, bruker_files, split_name, twin
from hcorosa_cli.notices import DataError, Option

SERIES_PREFIX = "hcorosa_"


def locate(text: str) -> Source:
    """The source that an argument names: a path, or `path:selector` if that is no path."""
    path, _, selector = text.rpartition(":")
    if path and selector and not os.path.lexists(text) and os.path.lexists(path):
        return Source(Path(path), selector)
    named = Path(text)
    if files := bruker_files(named):
        return Source(files[0].parent, None, files)
    # BART's users leave the suffix off.
    for suffix, (header, _) in PAIRS.items():
        if named.suffix.lower() == header and os.path.lexists(pair := twin(named, suffix)):
            return Source(pair)
    if os.path.lexists(f"{text}.cfl") and not os.path.lexists(text):
        return Source(Path(f"{text}.cfl"))
    return Source(Path(text))


def visible_files(root: Path, *skip: Path, unreadable: list[Path] | None = None) -> Iterator[Path]:
    """The files below `root` in a fixed order, without hidden ones or those in `skip`.

    A folder that can't be listed is an error, unless there is a list `unreadable` to add it to.
    """
    seen = {real_path(path) for path in skip} - {root.resolve()}

    def cannot_list(error: OSError) -> None:
        if unreadable is None:
            raise error
        unreadable.append(Path(error.filename))

    for folder, folders, names in os.walk(root, onerror=cannot_list, followlinks=True):
        real = Path(folder).resolve()
        if real in seen:  # or a link would lead round in a circle
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        paths = (Path(folder, name) for name in sorted(names) if not name.startswith("."))
        yield from (
            path
            for path in paths
            if (path.is_file() or not path.exists()) and real_path(path) not in seen
        )


def parts_of(path: Path, entry: Format | None = None) -> list[Path]:
    """The files that one name stands for: itself, the header of a pair, and our sidecar."""
    suffix = ".cfl" if entry and entry.name == "cfl" else path.suffix.lower()
    header = [twin(path, PAIRS[suffix][0])] if suffix in PAIRS else []
    return [path, *header, sidecar.path_of(path)]


def files_of(source: Source) -> list[Path]:
    """Every file that reading the scan may use, whether or not it exists."""
    if source.path == STREAM:
        return []
    if not source.path.is_dir():
        sequences = sequences_beside(source.path) if source.path.suffix.lower() == ".dat" else []
        return [*parts_of(source.path), *sequences]
    # A folder that can't be listed fails when it is loaded.
    files = source.files or visible_files(source.path, unreadable=[])
    return [*files, sidecar.path_of(source.path)]


def digest_of(source: Source) -> str | None:
    """What a rerun compares. A stream has none, and an unreadable file fails when it's loaded."""
    try:
        files = [file for file in files_of(source) if file.is_file()]
        return sidecar.digest(files, source.selector or "") if files else None
    except OSError:
        return None


def sequences_beside(path: Path) -> list[Path]:
    """The Pulseq .seq files in the folder of a Siemens scan."""
    return sorted(other for other in path.parent.glob("*.[sS][eE][qQ]") if other.is_file())


def check_replaceable(path: Path, entry: Format) -> None:
    if path == STREAM:
        return
    # The user's own options may lie there, and without a suffix any NAME.json of theirs.
    if sidecar.is_the_users(path) and not bids.is_free(sidecar.path_of(path)):
        raise DataError(
            "the sidecar would replace it; choose another -o", source=sidecar.path_of(path)
        )
    if entry.name == "dicom" and split_name(path)[1] is None:
        if path.exists() and not holds_only_our_series(path):
            raise DataError(
                "it holds other files; a DICOM series needs its own folder", source=path
            )
    elif path.is_dir():
        raise DataError("cannot be written: it is a folder", source=path)


def check_ours(path: Path, others: list[Path]) -> None:
    """Refuse to overwrite files under a default name, unless a sidecar shows that we wrote them."""
    record = sidecar.read(path)
    if record and (not path.exists() or sidecar.describes(record, path)):
        return
    taken = (n for n in others if not bids.is_free(n))
    if name := next((n for n in taken if not (n.is_dir() and holds_only_our_series(n))), None):
        raise DataError(
            "hcorosa didn't write this file; name another output, or give ",
            Option("force"),
            source=name,
        )


def holds_only_our_series(folder: Path) -> bool:
    """Whether `folder` is empty or an earlier output, so that a series may replace it."""
    if not folder.is_dir() or folder.samefile("."):
        return False
    return all(path.match(f"{SERIES_PREFIX}[0-9]*.dcm") for path in folder.iterdir())
