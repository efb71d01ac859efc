"""One k-space file to its image file."""

import time

from hcorosa_cli.batch.files import FileJob, Files
from hcorosa_cli.batch.job import Finish
from hcorosa_cli.io.outputs import misleading_files, outputs_beside, write_outputs
from hcorosa_cli.io.reader import read
from hcorosa_cli.io.staging import staged
from hcorosa_cli.notices import DataError, Notice
from hcorosa_cli.options import EXTRAS, Options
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

    def begin(self) -> Finish:
        files, options, began = self.files, self.options, time.perf_counter()
        scan = read(files.inputs["kspace"], options.axes, options.content, inputs=files.inputs)
        wait = run.start(scan, [options], self.workers, self.progress)

        def finish() -> None:
            (result,) = wait()
            record = self.record | result.record()
            record["warnings"] += misleading_files(files.outputs, EXTRAS, record, scan.times)
            write_outputs(files.outputs, result.as_scan, record)
            self.warnings += record["warnings"]
            for path in files.figures:
                try:
                    with staged() as staging:
                        draw_preview(result, path, staging)
                except DataError as error:
                    spared = "; the image was written without its preview"
                    self.warnings.append(Notice(error, spared, source=error.source))
            self.summary = f"{summary(result)}, {time.perf_counter() - began:.2f} s"

        return finish
