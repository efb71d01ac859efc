"""A whole study: undersample each scan in each way, reconstruct it by each method, and score it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from hcorosa_cli.batch.discovery import is_batch, pairing
from hcorosa_cli.batch.job import run_jobs
from hcorosa_cli.batch.records import StudyFolder, has_receipt, key_of
from hcorosa_cli.batch.study import Study, Subject
from hcorosa_cli.batch.trial import Trial
from hcorosa_cli.data.scan import Scan
from hcorosa_cli.io.access import load
from hcorosa_cli.io.paths import digest_of, files_of
from hcorosa_cli.io.reader import Given, Inputs, read
from hcorosa_cli.io.source import Source
from hcorosa_cli.io.staging import check_outputs, staged
from hcorosa_cli.notices import Notice, OptionError, Warn
from hcorosa_cli.process.progress import Progress
from hcorosa_cli.process.workers import Workers
from hcorosa_cli.report.curves import Picture, draw_curves, draw_sheet
from hcorosa_cli.report.figures import check_figure
from hcorosa_cli.report.pages import study_page
from hcorosa_cli.report.paired import FEWEST_SCANS, paired
from hcorosa_cli.report.scores import means, wide
from hcorosa_cli.report.tables import Row
from hcorosa_cli.scoring import air_note


class Comparer:
    """Runs a study. A scan that fails is passed to `fail`, and the others go on."""

    def __init__(self, study: Study, workers: Workers, warn: Warn, fail: Warn) -> None:
        self.study, self.workers, self.warn, self.fail = study, workers, warn, fail
        self.rows: list[Row] = []
        self.paired: list[Row] = []
        self.remarks: list[str] = []
        self.made = 0
        """How many of the rows were made in this run."""
        self.air: list[float] = []
        """Each result's share of the error that lies in the air."""
        self.pictures: list[tuple[Row, Picture]] = []
        """Those of the first scan that has results, if a sheet is asked for."""

    def run(
        self,
        scans: Mapping[str, Subject],
        companions: Inputs,
        progress: Progress,
        output: Path | None,
        figure: Path | None,
        sheet: Path | None,
        force: bool,
        spared: Sequence[Source] = (),
        report: Path | None = None,
    ) -> None:
        """Fill `rows`, resuming from any `output` folder, and write the table and the figures."""
        figures = [path for path in (figure, sheet) if path]
        for path in figures:
            check_figure(path)
        if report:
            if report.suffix.lower() != ".html":
                raise OptionError(f"{report}: a study's report is a page, whose name ends in .html")
            check_figure(report.with_suffix(".png"))
        if output:
            scans = {name: x for name, x in scans.items() if not has_receipt(x.given, output)}
        sources = (*(one.given for one in scans.values()), *companions.values(), *spared)
        inputs = [file for one in sources if isinstance(one, Source) for file in files_of(one)]
        tables = ["scores.csv", "paired.csv"] if self.study.baseline else ["scores.csv"]
        folder = StudyFolder(output, tables, inputs, force) if output else None
        check_outputs([*figures, report] if report else figures, inputs)
        for warning in self.study.warnings:
            self.warn(warning)

        conditions, metrics = self.study.conditions, self.study.scoring.metrics
        if len(scans) * len(conditions) > 1:
            self.workers.start()
        progress.begin(len(scans) * sum(len(one.tuned) for one in conditions), "results")
        to_draw = [*scans][:1] if sheet or report else []
        for trial in run_jobs(self._trials(scans, companions, folder, to_draw), self.workers):
            self._add(trial)
            for _ in trial.condition.tuned:
                progress.step()
        if to_draw and self.rows and not self.pictures:  # the first scan failed
            name = self.rows[0]["scan"]
            trials = self._trials({name: scans[name]}, companions, folder, [name])
            for trial in run_jobs(trials, self.workers):
                self._add_pictures(trial)
        if self.rows and self.study.baseline:
            self._pair(self.study.baseline)
        for name, rows in zip(tables, (self.rows, self.paired), strict=False):
            if folder and rows:
                folder.write_table(name, rows)
        if folder and self.rows and not self.paired:
            folder.remove_table("paired.csv")  # which would no longer go with the scores
        with staged() as staging:
            if figure and self.rows:
                staging.write(figure, draw_curves(self.rows, metrics, figure.suffix))
            if sheet and self.pictures:
                staging.write(sheet, draw_sheet(self.pictures, metrics[0], sheet.suffix))
            if report and self.rows:
                staging.write(report, self._page())

    def _pair(self, baseline: str) -> None:
        self.paired = paired(self.rows, self.study.scoring.metrics, baseline)
        count = min((row["scans"] for row in self.paired), default=0)
        if count < FEWEST_SCANS:
            rests = "there is no p-value" if count < 2 else "p and the interval are only rough"
            scans = f"{count} scan{'s' * (count != 1)}"
            self._tell(self.warn, Notice(f"too few scans for a paired test: with {scans}, {rests}"))

    def _tell(self, to: Warn, notice: Notice, scan: str | None = None) -> None:
        """Pass a notice on, and keep it for the page under the scan's name, not its path."""
        to(notice)
        self.remarks.append(f"{scan}: {notice.anonymous()}" if scan else notice.anonymous())

    def _page(self) -> bytes:
        metrics = self.study.scoring.metrics
        return study_page(
            {
                "Mean ± SD over scans": wide(means(self.rows, metrics), metrics),
                "Paired differences": self.paired,
                "Warnings and errors": [*dict.fromkeys(self.remarks)],
                "Curves": draw_curves(self.rows, metrics, ".png"),
                "One scan": draw_sheet(self.pictures, metrics[0], ".png") if self.pictures else b"",
                "Each scan": self.rows,
            }
        )

    def air_note(self) -> Notice | None:
        """A remark if most of the error lies in the air, for the median result."""
        return air_note(float(np.median(self.air))) if self.air else None

    def _trials(
        self,
        scans: Mapping[str, Subject],
        companions: Inputs,
        folder: StudyFolder | None,
        to_draw: list[str],
    ) -> Iterator[Trial]:
        scoring = self.study.scoring
        if self.study.regions:
            companions = {**companions, "region": self.study.regions}
        folders = {
            role: pairing(one, role, {})
            for role, one in companions.items()
            if isinstance(one, Source) and is_batch(one)
        }
        digests = {role: _digest(one) for role, one in companions.items() if role not in folders}
        shared = key_of(vars(scoring) | {"metrics": None}, digests)
        for name, (given, noise_name) in scans.items():
            source = str(given) if isinstance(given, Source) else name
            stem = (noise_name or name).removesuffix("_kspace")
            own = {role: one for role, partner in folders.items() if (one := partner(stem))}
            reader = cache(partial(self._load, source, given, {**companions, **own}))
            scan_key = key_of(shared, *map(_digest, (given, *own.values()))) if folder else ""
            for usual in self.study.conditions:
                condition = usual._replace(
                    experiment=replace(usual.experiment, noise_name=noise_name),
                    columns={"scan": name} | usual.columns,
                )
                trial = Trial(source, reader, condition, scoring, self.workers)
                trial.pictures = {} if name in to_draw else None
                if folder:
                    trial.resume(folder, scan_key)
                yield trial

    def _load(self, source: str, given: Given, companions: Inputs) -> Scan:
        asked = self.study.conditions[0].experiment
        others = {role: one for role, one in companions.items() if role != "region"}
        scan = replace(read(given, asked.axes, asked.content, "image", others), name=source)
        if isinstance(region := companions.get("region"), Source):
            scan.companions = scan.companions | {"region": load(region, "mask", axes_given=True)}
        return scan

    def _add(self, trial: Trial) -> None:
        name = trial.condition.columns["scan"]
        for warning in trial.warnings:
            self._tell(self.warn, warning.about(warning.source or trial.source), name)
        for error in trial.errors:
            self._tell(self.fail, error, name)
        self.rows += self._rows(trial)
        self.air += [result["air"] for result in trial.results.values()]
        self.made += trial.made
        self._add_pictures(trial)

    def _add_pictures(self, trial: Trial) -> None:
        drawn = trial.pictures or {}
        rows = (row for row in self._rows(trial) if row["method"] in drawn)
        self.pictures += [(row, drawn[row["method"]]) for row in rows]

    def _rows(self, trial: Trial) -> list[Row]:
        names = *self.study.scoring.metrics, "lambda", "seconds", "achieved"
        some_tuned = any(rival.is_tuned for rival in trial.condition.rivals)
        return [
            trial.condition.columns
            | {"method": method}
            | {name: result[name] for name in names}
            | ({"tuned": "on the reference" if is_tuned else None} if some_tuned else {})
            for method, is_tuned in trial.condition.tuned.items()
            if (result := trial.results.get(method))
        ]


def _digest(given: Given) -> object:
    return digest_of(given) if isinstance(given, Source) else given
