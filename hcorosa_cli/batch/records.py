"""The one store for resuming: a result is on record if a sidecar says what decided it.

A file's record is its own sidecar. A study's results are no files, so their records lie in a
hidden folder, under a digest of what decided them.
"""

import hashlib
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hcorosa_cli import __version__
from hcorosa_cli.data.scan import Scan
from hcorosa_cli.io import sidecar
from hcorosa_cli.io.source import Source
from hcorosa_cli.io.staging import check_outputs, prepare_folder, staged
from hcorosa_cli.notices import DataError, Notice, Option
from hcorosa_cli.report.tables import Row, render

STORE = ".hcorosa"


def recall(output: Path, causes: sidecar.Record) -> sidecar.Record | None:
    """The record of `output`, if this version made it from these causes, and it is unchanged."""
    record = sidecar.read(output) or {}
    if any(record.get(key) != x for key, x in (causes | {"tool_version": __version__}).items()):
        return None
    return record if "key" in causes or sidecar.describes(record, output) else None


def warnings_of(record: sidecar.Record) -> list[Notice]:
    """What was doubtful about a result still is when it is taken from its record."""
    return [Notice(str(text)) for text in record.get("warnings") or ()]


def key_of(*causes: Any) -> str:
    """The digest of all that decides a result."""

    def plain(value: Any) -> Any:
        if isinstance(value, Scan):
            raw = value.raw and (value.raw.crop, value.raw.noise, value.raw.is_3d)
            return value.array, value.axes, value.content, raw, repr(value.geometry)
        if isinstance(value, np.ndarray):
            return value.shape, str(value.dtype), value.tobytes()
        return hashlib.sha256(value).hexdigest() if isinstance(value, bytes) else repr(value)

    text = json.dumps(causes, default=plain, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def receipt_of(file: Path, folder: Path) -> Path:
    """The empty file that shows that the study in `folder` wrote a file with this content."""
    return folder / STORE / f"{sidecar.digest([file] if file.is_file() else [])[:32]}.written"


def has_receipt(scan: object, folder: Path) -> bool:
    """Whether a picture is a figure of the study in `folder`, from before figures had a mark."""
    with suppress(OSError):
        if isinstance(scan, Source) and scan.path.suffix.lower() == ".png":
            return receipt_of(scan.path, folder).exists()
    return False


class StudyFolder:
    """A study's tables, and the record of each of its results."""

    def __init__(
        self, folder: Path, tables: Sequence[str], inputs: Sequence[Path], force: bool
    ) -> None:
        """Refuse, before any work, a folder whose `tables` are not ours or can't be written."""
        self.folder, self.store, self.force = folder, folder / STORE, force
        prepare_folder(folder, create=True)
        for table in (folder / name for name in tables):
            check_outputs([table], inputs)
            if table.is_dir():
                raise DataError("cannot be written: it is a folder", source=table)
            if os.path.lexists(table) and not (force or receipt_of(table, folder).exists()):
                fault = "hcorosa didn't write this file as it is; name another output, or give "
                raise DataError(fault, Option("force"), source=table)
        prepare_folder(self.store, create=True)
        for picture in self.store.glob("*.npy"):  # version 0.4 kept a slice of each result
            picture.unlink(missing_ok=True)

    def recall(self, key: str) -> sidecar.Record | None:
        return None if self.force else recall(self.store / key, {"key": key})

    def add(self, key: str, result: Row, warnings: list[Notice]) -> None:
        record = {"tool": "hcorosa", "tool_version": __version__, "key": key, "result": result}
        with staged() as staging:
            text = json.dumps(record | {"warnings": sidecar.plain(warnings)})
            staging.draft(sidecar.path_of(self.store / key)).write_text(text)

    def write_table(self, name: str, rows: Sequence[Row]) -> None:
        with staged() as staging:
            draft = staging.draft(self.folder / name)
            draft.write_bytes(render(rows, "csv").encode())
            receipt_of(draft, self.folder).touch()

    def remove_table(self, name: str) -> None:
        """Remove an earlier run's table, unless it was edited since."""
        if (table := self.folder / name).is_file() and receipt_of(table, self.folder).exists():
            table.unlink()
