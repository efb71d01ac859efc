"""One k-space file to its image file."""

import time
from dataclasses import replace
from hashlib import sha256
from pathlib import Path

from hcorosa_cli.batch.files import FileJob, Files
from hcorosa_cli.batch.job import Finish
from hcorosa_cli.io import sidecar
from hcorosa_cli.io.outputs import output_warnings, outputs_beside, write_outputs
from hcorosa_cli.io.reader import read
from hcorosa_cli.io.staging import staged
from hcorosa_cli.notices import DataError, Notice
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline import run
from hcorosa_cli.process.progress import Progress
from hcorosa_cli.process.workers import Workers
from hcorosa_cli.report.preview import draw_preview
from hcorosa_cli.report.summary import summary


class Recon(FileJob):
    """Reads k-space, reconstructs it, and writes the image, its extras and any preview."""

    def __init__(
        self, files: Files, options: Options, workers: Workers, progress: Progress | None = None
    ) -> None:
        files.outputs = outputs_beside(files.outputs["image"], options.save)
        super().__init__(files, options.record())
        self.options, self.workers, self.progress = options, workers, progress

    def needed(self, record: sidecar.Record) -> list[Path]:
        if "delays" not in record["result"]:
            self._drop_trajectory()
        return self.files.paths

    def _drop_trajectory(self) -> None:
        """Among others, a scan on a grid just has no trajectory to save."""
        kept = tuple(name for name in self.options.save if name != "trajectory")
        self.options = replace(self.options, save=kept)
        self.files.outputs = outputs_beside(self.files.outputs["image"], kept)

    def begin(self) -> Finish:
        files, began = self.files, time.perf_counter()
        axes, content = self.options.axes, self.options.content
        scan = read(files.inputs["kspace"], axes, content, inputs=files.inputs)
        if files.in_folder and not scan.has_trajectory:
            self._drop_trajectory()
        wait = run.start(scan, [self.options], self.workers, self.progress)

        def finish() -> None:
            (result,) = wait()
            previews = {path: draw_preview(result, path.suffix) for path in files.figures}
            record = self.record | result.record()
            record["warnings"] += output_warnings(files.outputs, result.as_scan("image"), record)
            if previews:
                record["figures"] = [sha256(one).hexdigest() for one in previews.values()]
            write_outputs(files.outputs, result.as_scan, record)
            self.warnings += record["warnings"]
            for path, preview in previews.items():
                try:
                    with staged() as staging:
                        staging.write(path, preview)
                except DataError as error:
                    spared = "; the image was written without its preview"
                    self.warnings.append(Notice(error, spared, source=error.source))
            self.summary = f"{summary(result)}, {time.perf_counter() - began:.2f} s"

        return finish
