"""One scan under one condition of a study: measured, reconstructed by each method, and scored."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from hcorosa_cli.batch.job import Finish, Job
from hcorosa_cli.batch.records import StudyFolder, key_of, warnings_of
from hcorosa_cli.batch.rivals import Rival
from hcorosa_cli.batch.score import region_of, score_scans
from hcorosa_cli.batch.study import Condition
from hcorosa_cli.data.axes import BATCH, Axes, as_slices
from hcorosa_cli.data.scan import Scan
from hcorosa_cli.metrics import scored_values
from hcorosa_cli.notices import DataError, Notice, Option
from hcorosa_cli.options import TIMING, Options
from hcorosa_cli.pipeline.result import Result
from hcorosa_cli.pipeline.run import run, start
from hcorosa_cli.process.workers import Workers
from hcorosa_cli.report.curves import Picture
from hcorosa_cli.report.tables import Row
from hcorosa_cli.scoring import Comparison, Scores, Scoring
from hcorosa_cli.simulation.measure import simulate


class Trial(Job):
    def __init__(
        self,
        source: str,
        load: Callable[[], Scan],
        condition: Condition,
        scoring: Scoring,
        workers: Workers,
    ) -> None:
        super().__init__(source, among_others=True)
        self.load, self.condition, self.scoring, self.workers = load, condition, scoring, workers
        self.results: dict[str, Row] = {}
        """Each method's scores by every metric, so that a rerun may ask for others."""
        self.made = 0
        """How many of them were made in this run."""
        self.pictures: dict[str, Picture] | None = None
        """Each method's, if they are wanted. No record holds an image."""
        self._achieved = 1.0
        self._keep: dict[str, Callable[[Row, list[Notice]], None]] = {}

    def resume(self, folder: StudyFolder, scan_key: str) -> None:
        """Take the results that are on record, and put those to come on record too."""
        trial_key = key_of(scan_key, asdict(self.condition.experiment))
        # No digest tells what a Python function does, so its results are always made anew.
        causes: dict[str, object] = {
            one.method: vars(one) for one in self.condition.methods if not one.runs_here
        }
        causes |= {x.name: x.causes for x in self.condition.rivals if not callable(x.action)}
        for name, own in causes.items():
            key = key_of(trial_key, own)
            if record := folder.recall(key):
                self.results[name] = record["result"]
                self.warnings += warnings_of(record)
            else:
                self._keep[name] = partial(folder.add, key)

    def start(self) -> Finish | None:
        """Measure the scan, and start the methods and rivals that lack a result or a picture."""
        done = self.results if self.pictures is None else ()
        methods = [one for one in self.condition.methods if one.method not in done]
        rivals = [one for one in self.condition.rivals if one.name not in done]
        if not (methods or rivals):
            return None
        scan, doubts = self.load(), list[Notice]()
        if region := scan.companions.get("region"):
            self.scoring = replace(self.scoring, region=region)
        measured, facts = simulate(scan, self.condition.experiment, doubts.append)
        self._achieved = facts.get("measured", 1) / facts["density"]
        kspace, reference = measured["kspace"], replace(measured["image"], name=scan.name)
        if self.scoring.phase and "reference" in measured:
            fault = "its reference is a root sum of squares, so any phase counts as error; "
            doubts.append(Notice(fault, "leave out ", Option("phase")))
        self.warnings += doubts
        if maps := scan.companions.get("maps"):
            kspace.companions["maps"] = _named(maps, self.condition.experiment.axes)
        theirs = [self._start_rival(one, measured, reference, doubts) for one in rivals]
        ours = [self._start_methods(methods, scan, measured, reference, doubts)] if methods else []

        def finish() -> None:
            for part in (*ours, *theirs):
                with self.keeping_errors():
                    part()

        return finish

    def _start_rival(
        self, rival: Rival, measured: dict[str, Scan], reference: Scan, doubts: list[Notice]
    ) -> Finish:
        kspace, truth = measured["kspace"], reference.stack()
        inputs = kspace.companions | {"kspace": kspace}
        if mask := measured.get("mask"):  # shaped so that `kspace * mask` works
            has_coils = "coil" in (kspace.axes or ()) and mask.array.ndim > 2
            axes = (kspace.axes or ())[-mask.array.ndim - 1 :]
            inputs["mask"] = Scan(mask.array[..., None, :, :], axes) if has_coils else mask
        if band := measured.get("band"):
            inputs["band"] = band
        region = region_of(reference, self.scoring)
        scored = [
            np.where(region.read(at) if region else True, scored_values(truth.read(at)), np.nan)
            for at in truth.indices()
        ]
        values, gain = np.reshape(scored, truth.shape), self.scoring.fit_gain
        task = partial(rival.run, inputs, values, gain, self.workers.threads)
        wait = task if callable(rival.action) else self.workers.submit(task)

        def finish() -> None:
            try:
                image, seconds, lam = wait()
                made = Scan(image, truth.axes, geometry=reference.geometry)
                facts = {"lambda": lam, "seconds": seconds}
                self._score(rival.name, made, facts, reference, [*doubts])
            except DataError as error:
                raise DataError(f"with {rival.name}, ", error) from None

        return finish

    def _start_methods(
        self,
        methods: list[Options],
        scan: Scan,
        measured: dict[str, Scan],
        reference: Scan,
        doubts: list[Notice],
    ) -> Finish:
        kspace = replace(measured["kspace"], companions=dict(measured["kspace"].companions))
        if "field_map" in scan.companions:
            roles = {"field_map", "sample_times"} & {*scan.companions}
            kspace.companions |= {role: scan.companions[role] for role in roles}
            timing = {name: getattr(self.condition.experiment, name) for name in TIMING}
            methods = [replace(one, **timing) for one in methods]
        if "band" in measured:
            kspace.companions["band"] = measured["band"]
        if methods[0].lam == "best":
            kspace.companions["reference"] = reference
            if region := region_of(reference, self.scoring):
                kspace.companions["region"] = Scan(region)
        if "trajectory" in measured:
            sides = reference.stack().shape[-measured["trajectory"].data.shape[-1] :]
            methods = [replace(one, shape=sides) for one in methods]
        wait: Callable[[], list[Result]] = list
        faults = list[Notice]()
        with self.keeping_errors(faults.append):
            wait = start(kspace, methods, self.workers)

        def finish() -> None:
            with self.keeping_errors(faults.append):
                results = wait()
            if faults and len(methods) == 1:
                raise faults[0]
            # After a fault each method is run alone, so that it stops no other.
            for result in self._run_alone(kspace, methods) if faults else results:
                of_the_study, lambdas = result.options.warnings(), result.per_slice("lambda")
                own = [*doubts, *(one for one in result.warnings if one not in of_the_study)]
                lam = float(np.median([*filter(None, lambdas)])) if any(lambdas) else None
                facts = {"lambda": lam, "seconds": result.seconds}
                self._score(result.options.method, result.as_scan("image"), facts, reference, own)

        return finish

    def _run_alone(self, kspace: Scan, methods: list[Options]) -> list[Result]:
        """The results of the methods that work. The others are named, unless all fail alike."""
        results, faults = [], dict[str, Notice]()
        for options in methods:
            with self.keeping_errors(partial(faults.__setitem__, options.method)):
                results.append(run(kspace, options, self.workers))
        is_the_scans = not results and len(set(faults.values())) == 1
        for method, fault in faults.items():
            named = DataError(f"with {method}, ", fault, source=fault.source)
            self.errors.append(fault if is_the_scans else named)
        return results

    def _score(
        self, method: str, image: Scan, facts: Row, reference: Scan, doubts: list[Notice]
    ) -> None:
        image = replace(image, name=str(self.source))
        scoring = replace(self.scoring, metrics=Scores._fields)
        found = score_scans(reference, image, scoring, doubts.append)
        self.warnings += doubts
        if self.pictures is not None:
            self.pictures[method] = _picture(found, scoring.fit_gain)
        if method in self.results:
            return
        facts |= {"air": found.air, "achieved": self._achieved}
        self.results[method] = found.whole._asdict() | facts
        self.made += 1
        if method in self._keep:
            self._keep[method](self.results[method], doubts)


def _named(maps: Scan, axes: Axes | None) -> Scan:
    """Maps that are laid out like the scan, with the names of those of its axes that they have."""
    for absent in (), ("time", "echo"), BATCH:
        names = tuple(axis for axis in axes or () if axis not in (*absent, "part", "average"))
        if not maps.axes and "coil" in names and len(names) == maps.array.squeeze().ndim:
            return replace(maps, data=maps.array.squeeze(), axes=as_slices(names))
    return maps


def _picture(found: Comparison, fit_gain: bool) -> Picture:
    """The middle slice of a pair that was scored."""
    middle = list(found.image.indices())[len(found.image) // 2]
    truth, guess = (scored_values(one.read(middle)) for one in (found.reference, found.image))
    guess = guess * found.gain if fit_gain else guess
    error = np.where(found.region.read(middle), abs(guess - truth), 0)
    return Picture(*np.array([truth, guess, error], np.float32))
