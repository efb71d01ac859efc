"""Rivals from outside: any program or Python function, run on the samples that our methods get."""

import os
import re
import shlex
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from hcorosa_cli.data.scan import Scan
from hcorosa_cli.fourier import band_limited, resized
from hcorosa_cli.io.access import load
from hcorosa_cli.io.arrays import cfl
from hcorosa_cli.io.paths import digest_of
from hcorosa_cli.io.source import Source
from hcorosa_cli.io.staging import staged
from hcorosa_cli.methods import METHODS
from hcorosa_cli.metrics import scored_values
from hcorosa_cli.notices import DataError, Option, OptionError
from hcorosa_cli.pipeline.search import best_lambda, scored

PLACEHOLDER = re.compile(r"(?<!\$)\{(kspace|mask|trajectory|maps|output|work|lambda)(:cfl)?\}")
FIRST_LAMBDA = 0.005  # the search reaches a thousand times to either side
LAST_LINES = 3


class Attempt(NamedTuple):
    """What a rival made, how long that took, and at which λ."""

    image: np.ndarray
    seconds: float
    lam: float | None


@dataclass(frozen=True)
class Rival:
    """A shell command with placeholders, or a function from k-space and mask to an image."""

    name: str
    action: str | Callable[[np.ndarray, np.ndarray], Any]

    @property
    def is_tuned(self) -> bool:
        return isinstance(self.action, str) and "{lambda}" in self.action

    @cached_property
    def causes(self) -> list[object]:
        """What decides a command's result: its text, and the files that it names."""
        words = re.findall(r"""'([^']*)'|"([^"]*)"|([^\s;&|<>()='"]+)""", str(self.action))
        files = filter(os.path.isfile, map("".join, words))
        return [self.action, *(digest_of(Source(Path(one))) for one in files)]

    def run(
        self, inputs: Mapping[str, Scan], truth: np.ndarray, fit_gain: bool, cores: int
    ) -> Attempt:
        """The best `Attempt` by SNR against `truth`, which is NaN where it is not scored."""

        def judged(output: np.ndarray, seconds: float, lam: float | None) -> tuple[float, Attempt]:
            images = [_fitted(one, inputs["kspace"], truth.shape) for one in _forms(output, inputs)]
            scores = np.fmax([_score(truth, image, fit_gain) for image in images], -1000)
            return scores.max(), Attempt(images[scores.argmax()], seconds, lam)

        if not isinstance(self.action, str):
            return judged(*_call(self.action, inputs), None)[1]
        with TemporaryDirectory(prefix="hcorosa-") as folder:
            _write(self.action, inputs, Path(folder))

            def trial(lam: float | None) -> tuple[float, Attempt]:
                return judged(*_execute(str(self.action), Path(folder), lam, cores), lam)

            return best_lambda(trial, FIRST_LAMBDA)[1] if self.is_tuned else trial(None)[1]


def rivals_of(given: Any) -> list[Rival]:
    """Rivals from texts such as NAME=COMMAND, or from commands and functions by name."""
    given = [given] if isinstance(given, str) else given or ()
    pairs = given.items() if isinstance(given, Mapping) else (x.partition("=")[::2] for x in given)
    rivals, option = (
        [Rival(str(name).strip(), action) for name, action in pairs],
        Option("external"),
    )
    for rival in rivals:
        if not rival.name or "{" in rival.name or not rival.action:
            raise OptionError(option, " takes NAME=COMMAND")
        if rival.name in METHODS or [one.name for one in rivals].count(rival.name) > 1:
            raise OptionError(option, f": another method is called {rival.name}; rename it")
        if not callable(rival.action) and "{output" not in str(rival.action):
            raise OptionError(option, f": {rival.name} must write {{output}} or {{output:cfl}}")
    return rivals


def _call(function: Callable[..., Any], inputs: Mapping[str, Scan]) -> tuple[np.ndarray, float]:
    sampling = inputs.get("trajectory") or inputs["mask"]
    kspace, began = inputs["kspace"].array.copy(), time.perf_counter()
    try:
        image = np.asarray(function(kspace, sampling.array.copy()))
    except Exception as error:
        raise DataError(f"the function raised {error!r}") from error
    return image, time.perf_counter() - began


def _write(command: str, inputs: Mapping[str, Scan], folder: Path) -> None:
    """Write the inputs that the command names."""
    for role, as_cfl in set(PLACEHOLDER.findall(command)):
        if role in ("output", "work", "lambda"):
            continue
        if role not in inputs:
            raise DataError(f"the command names {{{role}}}, and this study has none")
        if as_cfl and "trajectory" in inputs and role != "maps":  # BART has other axes and units
            raise DataError(f"off a grid there is no {{{role}:cfl}}; convert {{{role}}} yourself")
        if as_cfl:
            with staged() as staging:
                cfl.write(inputs[role], folder / f"{role}.cfl", staging)
        else:
            np.save(folder / f"{role}.npy", inputs[role].array)


def _execute(command: str, folder: Path, lam: float | None, cores: int) -> tuple[np.ndarray, float]:
    """Run the command once. Only our own temporary names reach the shell, and no scan's."""
    output = folder / ("output.cfl" if "{output:cfl}" in command else "output.npy")
    output.unlink(missing_ok=True)
    (folder / "work").mkdir(exist_ok=True)

    def value(found: re.Match[str]) -> str:
        suffix = "" if found[2] or found[1] == "work" else ".npy"
        return f"{lam:.6g}" if found[1] == "lambda" else shlex.quote(f"{folder / found[1]}{suffix}")

    # The rival gets as many threads as our methods do.
    threads = {f"{name}_NUM_THREADS": str(cores) for name in ("OMP", "OPENBLAS", "MKL")}
    began = time.perf_counter()
    done = subprocess.run(
        PLACEHOLDER.sub(value, command),
        shell=True,
        env=os.environ | threads,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        check=False,
    )
    seconds = time.perf_counter() - began
    if done.returncode or not output.exists():
        fault = f"ended with status {done.returncode}" if done.returncode else "wrote no output"
        said = " | ".join(done.stdout.strip().splitlines()[-LAST_LINES:])[-400:]
        raise DataError(f"the command {fault}", f": {said}" if said else "")
    try:
        return np.array(load(Source(output)).array), seconds
    except DataError as error:
        raise DataError("its output can't be read: ", error) from None


def _score(truth: np.ndarray, image: np.ndarray, fit_gain: bool) -> float:
    """The SNR. A λ at which the rival diverges must not end the search."""
    return scored(truth, scored_values(image), fit_gain) if np.isfinite(image).all() else -np.inf


def _forms(image: np.ndarray, inputs: Mapping[str, Scan]) -> Iterator[np.ndarray]:
    """The image, and the same without the outer lines that its reference lacks, if there are any.

    A rival that fills those lines would lose by it. One that gives the magnitude of an image
    without them would lose if they were cut again. So the better of the two counts.
    """
    yield image
    if "band" in inputs and np.isfinite(own := image.squeeze()).all():
        band = inputs["band"].array.astype("f")
        # Without its oversampling, the image has fewer lines over the same band.
        limited = band_limited(own, resized(band, own.shape[-band.ndim :]) > 0.5)
        yield limited if image.dtype.kind == "c" else abs(limited)


def _fitted(image: np.ndarray, kspace: Scan, shape: tuple[int, ...]) -> np.ndarray:
    """The image in the reference's shape, with any oversampling cut off as it is from ours."""
    if kspace.raw and image.shape[-2:] == kspace.data.shape[-2:]:
        rows, cols = kspace.raw.crop
        image = image[..., rows, cols]
    if image.dtype.kind not in "iufc" or [*image.squeeze().shape] != [n for n in shape if n > 1]:
        raise DataError(f"it gave an image of shape {image.shape}, and the reference has {shape}")
    return image.reshape(shape)
