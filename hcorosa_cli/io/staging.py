"""Atomic output: write in a hidden folder, and move the files out once all are complete."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path

from hcorosa_cli.io.source import real_path
from hcorosa_cli.notices import DataError

PREFIX, SUFFIX = ".hcorosa-", ".partial"


class Staging(ExitStack):
    """Drafts, which go with the context unless they were committed."""

    def __init__(self) -> None:
        super().__init__()
        self.drafts: dict[Path, Path] = {}
        self.current: Path | None = None
        self._hidden: dict[Path, Path] = {}

    def draft(self, path: Path) -> Path:
        """The name under which to write the file or folder that will become `path`."""
        self.current, target = path, real_path(path)
        if target.parent not in self._hidden:
            self._hidden[target.parent] = self._hidden_folder(target.parent)
        self.drafts[target] = self._hidden[target.parent] / str(len(self.drafts))
        return self.drafts[target]

    def write(self, path: Path, content: bytes) -> None:
        self.draft(path).write_bytes(content)

    def commit(self) -> None:
        # Sidecars are drafted last and renamed first, so that no output is ever without one.
        for target, draft in reversed(self.drafts.items()):
            self.current = target
            if target.is_dir():
                # A folder can't be renamed over another, so the old one steps aside first.
                target.rename(draft.with_suffix(".old"))
            draft.replace(target)

    def _hidden_folder(self, parent: Path) -> Path:
        """A new folder that is locked while it is in use, which tells it from a killed run's."""
        while True:
            folder = Path(tempfile.mkdtemp(SUFFIX, PREFIX, parent))
            self.callback(_remove, folder)
            self.enter_context(_locked(folder, wait=True))
            if folder.exists():  # or another run cleared it away just before it was locked
                return folder


@contextmanager
def staged() -> Iterator[Staging]:
    """A `Staging` whose files all appear when the block ends, or none do if it fails."""
    with Staging() as staging:
        try:
            yield staging
            staging.commit()
        except OSError as error:
            if isinstance(error, BrokenPipeError) or not staging.current:
                raise
            cause = error.strerror or error
            raise DataError(f"cannot be written: {cause}", source=staging.current) from None


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse, before any work, outputs that can't be written or that would replace an input."""
    sources = [path for path in inputs if path.exists()]
    seen: set[Path] = set()
    for path in outputs:
        if problem := _problem(path, sources, seen):
            raise DataError(problem, source=path)
        seen.add(real_path(path))


def prepare_folder(folder: Path, create: bool) -> None:
    """Make an output's folder if asked to, and clear away what a killed run left in it."""
    if create:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise DataError(f"cannot be made a folder: {error.strerror}", source=folder) from None
    _remove_stale_drafts(folder.resolve())


@lru_cache(maxsize=16)  # once is enough for a run of scans that share a folder
def _remove_stale_drafts(folder: Path) -> None:
    for path in folder.glob(f"{PREFIX}*{SUFFIX}"):
        with _locked(path, wait=False) as is_stale:
            if is_stale:
                _remove(path)


def _problem(path: Path, inputs: list[Path], outputs: set[Path]) -> str | None:
    target = real_path(path)
    if target in outputs:
        return "two outputs have this name; give each its own"
    if not target.parent.is_dir():
        return "cannot be written: its folder does not exist"
    if target.exists():
        if any(target.samefile(source) or target in real_path(source).parents for source in inputs):
            return "this is an input, and inputs are never overwritten; choose another output"
        if not (target.is_file() or target.is_dir()) or not os.access(target, os.W_OK):
            return "cannot be written: it is read-only, or not a regular file"
    try:
        with Staging() as probe:
            probe.draft(path)
    except OSError as error:
        return f"cannot be written: {error.strerror}"
    return None


@contextmanager
def _locked(path: Path, wait: bool) -> Iterator[bool]:
    """A context that holds the path's lock if it can, and says whether it does."""
    with ExitStack() as stack:
        held = False
        with suppress(ImportError, OSError):  # Windows and some network disks have no such locks
            import fcntl

            stack.callback(os.close, descriptor := os.open(path, os.O_RDONLY))
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            held = True
        yield held


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
