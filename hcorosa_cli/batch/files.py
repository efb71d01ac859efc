"""A job that turns one scan's files into others, as `recon` and `simulate` do."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from hcorosa_cli.batch.job import Finish, Job
from hcorosa_cli.batch.records import recall, warnings_of
from hcorosa_cli.io import sidecar
from hcorosa_cli.io.outputs import Outputs, check_writable
from hcorosa_cli.io.paths import check_ours, digest_of, files_of, parts_of
from hcorosa_cli.io.source import STREAM, Source
from hcorosa_cli.io.staging import prepare_folder


@dataclass
class Files:
    """What a job reads and writes."""

    inputs: Mapping[str, Source]
    """By role, the main one first."""
    outputs: Outputs
    figures: list[Path] = field(default_factory=list)
    in_folder: bool = False
    """Whether it is one of a folder's scans, and so is skipped if it is up to date."""
    force: bool = False
    creates: bool = False
    """Whether the outputs' folders are made even for a single scan."""

    @property
    def paths(self) -> list[Path]:
        """The outputs that are files. A pipe is not among them."""
        return [output.path for output in self.outputs.values() if output.path != STREAM]


class FileJob(Job):
    def __init__(self, files: Files, asked: sidecar.Record) -> None:
        super().__init__(next(iter(files.inputs.values())), files.in_folder)
        self.files, self.record = files, {"asked": sidecar.plain(asked)}
        """What a rerun compares: the options `asked`, and once it has started the `inputs`."""
        self.summary: str | None = None
        """None unless the job was done in this run."""

    @abstractmethod
    def begin(self) -> Finish | None:
        """`start`, once the outputs are known to be needed and writable."""

    def start(self) -> Finish | None:
        return self.begin() if self.is_due else None

    @cached_property
    def is_due(self) -> bool:
        """False if the outputs are up to date. Raises if they can't be written."""
        files = self.files
        for folder in {path.parent for path in (*files.paths, *files.figures)}:
            prepare_folder(folder, create=files.in_folder or files.creates)
        inputs = [file for source in files.inputs.values() for file in files_of(source)]
        check_writable(files.outputs, inputs, files.figures, files.force)
        self.record["inputs"] = {role: digest_of(one) for role, one in files.inputs.items()}
        if files.in_folder and not files.force:
            check_ours(files.paths[0], files.figures)  # a folder's figures have default names too
            if (record := recall(files.paths[0], self.record)) and self._is_whole(record):
                self.warnings += warnings_of(record)
                return False
        return True

    def needed(self, record: sidecar.Record) -> list[Path]:
        """The outputs that go with the one of this record."""
        return self.files.paths

    def _is_whole(self, record: sidecar.Record) -> bool:
        """Whether the other outputs and the figures are those of the same run."""
        paths, figures = self.needed(record), self.files.figures
        parts = [part for path in paths for part in parts_of(path)]
        return (
            all(map(Path.exists, [*parts, *figures]))
            and all(recall(path, self.record) for path in paths[1:])
            and all(sidecar.digest([path]) in record.get("figures", ()) for path in figures)
        )
