"""`recon --report`: how each scan of a folder ended, with those that need a look first."""

from collections.abc import Iterable
from contextlib import suppress
from io import BytesIO
from pathlib import Path

import numpy as np

from hcorosa_cli.batch.recon import Recon
from hcorosa_cli.io.access import load
from hcorosa_cli.io.source import STREAM, Source
from hcorosa_cli.io.staging import check_outputs, prepare_folder, staged
from hcorosa_cli.metrics import scored_values
from hcorosa_cli.notices import DataError, OptionError, require
from hcorosa_cli.report.figures import grey_range
from hcorosa_cli.report.tables import Row, render

STATUSES = "failed", "doubtful", "ok"
THUMBNAIL = 256, 256


class Review:
    """Gathers the jobs as they end, and then writes one table or page."""

    def __init__(self, path: Path, inputs: Iterable[Path]) -> None:
        if path.suffix.lower() not in (".csv", ".html"):
            raise OptionError(f"{path}: a report's name ends in .csv or .html")
        self.path, self.is_page = path, path.suffix.lower() == ".html"
        if self.is_page:
            require("PIL", "pictures", "a page with pictures")
        prepare_folder(path.parent, create=True)
        check_outputs([path], inputs)
        self.entries: list[tuple[Row, bytes | None]] = []

    def add(self, name: str, job: Recon) -> None:
        """The picture is read from the output, so a scan that an earlier run made has one too."""
        told = [*dict.fromkeys(one.anonymous() for one in (*job.errors, *job.warnings))]
        status = "failed" if job.errors else "doubtful" if told else "ok"
        row = {"scan": name, "method": job.options.method, "status": status, "warnings": told}
        output = job.files.outputs["image"].path
        is_drawn = self.is_page and not job.errors and output != STREAM
        self.entries.append((row, _thumbnail(output) if is_drawn else None))

    def write(self) -> None:
        ordered = sorted(self.entries, key=lambda entry: STATUSES.index(entry[0]["status"]))
        rows = [row for row, _ in ordered]
        if self.is_page:
            from hcorosa_cli.report.pages import folder_page  # XML would slow every start

            content = folder_page(rows, [picture for _, picture in ordered])
        else:
            table = [row | {"warnings": " | ".join(row["warnings"])} for row in rows]
            content = render(table, "csv").encode()
        with staged() as staging:
            staging.write(self.path, content)


def _thumbnail(path: Path) -> bytes | None:
    """The middle slice of an image as a small PNG, or None if it can't be read."""
    from PIL import Image

    with suppress(DataError):
        stack = load(Source(path)).stack()
        values = scored_values(stack.read(list(stack.indices())[len(stack) // 2]))
        low, high = grey_range(values)
        picture = Image.fromarray(np.interp(values, (low, high), (0, 255)).astype(np.uint8))
        picture.thumbnail(THUMBNAIL)
        picture.save(file := BytesIO(), "png")
        return file.getvalue()
    return None
