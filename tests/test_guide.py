"""The guide's commands run, print what it says, and draw its pictures."""

import re
import shlex
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from support import ROOT
from twix import measurement, write

from hcorosa_cli import simulate

JOBS = (ROOT / "docs" / "guide.md").read_text("utf-8").split("\n## ")[1:]
FIGURE = re.compile(r"-?\d+\.\d+(?:e[-+]?\d+)?")


def write_raw_file(name, density):
    image = np.load(ROOT / "sample_data/slices/brain_t2.npy")
    kspace, mask = simulate(np.pad(image, ((0, 0), (64, 64))), "lines", density, coils=8, psnr=40)
    rows = np.flatnonzero(mask[:, 0])
    lines = [(kspace[:, y], {"lin": y, "centre": 128, "middle": 64}) for y in rows]
    sizes = {"sKSpace.lBaseResolution": 128, "sKSpace.lPhaseEncodingLines": 128}
    view = {f"sSliceArray.asSlice[0].d{axis}FOV": 220 for axis in ("Readout", "Phase")}
    write(measurement(lines, **sizes, **view), name=name)


def without_times(text):
    """Mask a summary's time, and the column of a table that is headed "seconds"."""
    text = re.sub(r"[\d.]+ s$", "TIME s", text, flags=re.MULTILINE)
    head, seconds, rows = text.partition(" seconds")
    later = len(rows.partition("\n")[0].replace("|", "").split())  # columns to the right of it
    time = rf"(?m)\d+\.\d+(?=([ |]+\d+\.\d+){{{later}}}( \|)?$)"
    return head + seconds + re.sub(time, "TIME", rows)


def words_and_figures(text):
    text = without_times(text)
    return FIGURE.sub("FIGURE", text).split(), FIGURE.findall(text)


def assert_agrees(output, printed):
    """Words and integers are exact. A figure may be off by 0.2%, plus one in its last digit."""
    words, figures = words_and_figures(output)
    printed_words, printed_figures = words_and_figures(printed)
    assert words == printed_words
    for figure, shown in zip(map(Decimal, figures), map(Decimal, printed_figures), strict=True):
        # Trailing zeros may be dropped, so the longer of the two gives the precision.
        last_digit = Decimal(10) ** min(figure.as_tuple().exponent, shown.as_tuple().exponent)
        assert abs(figure - shown) <= abs(shown) / 500 + last_digit, output


@pytest.mark.parametrize(
    "old, new",
    [("128", "129"), ("0.0016", "0.00164"), ("27.49", "27.32"), ("0.9410", "0.9351"), ("dB", "%")],
)
def test_a_figure_that_drifts_is_caught(old, new):
    printed = "128 rows, λ 0.0016, 27.49 dB, 3.15 s\nSSIM seconds\n0.9410 0.23\n"
    assert_agrees("128 rows, λ 0.00161, 27.51 dB, 12.00 s\nSSIM seconds\n0.9408 11.50\n", printed)
    with pytest.raises(AssertionError):
        assert_agrees(printed.replace(old, new), printed)


def test_the_first_commands_of_the_readme_need_no_checkout(run):
    first_screen = (ROOT / "README.md").read_text("utf-8").split("\n## ")[0]
    (commands,) = re.findall(r"(?s)```sh\n(python -c .*?)```", first_screen)
    fetch, *lines = (shlex.split(line, comments=True) for line in commands.splitlines())
    exec(fetch[-1], {})
    for _, *words in lines:
        assert "warning" not in run("", *words).output.lower()
    assert {"preview.png", "study.png"} <= {path.name for path in Path().iterdir()}


@pytest.mark.parametrize("job", JOBS, ids=lambda job: job.splitlines()[0])
def test_a_job(job, run, capsys):
    Path("sample_data").symlink_to(ROOT / "sample_data")
    write_raw_file("meas.dat", 0.35)
    write_raw_file("full.dat", 1)
    for line, printed in re.findall(r"(?m)^\$ hcorosa (.*)\n((?:[^$`].*\n)*)", job):
        assert_agrees(run(line).output, printed)
    for code, printed in re.findall(r"(?s)```python\n(.*?)```\s+```text\n(.*?)```", job):
        exec(code, {})
        assert_agrees(capsys.readouterr().out, printed)
    (picture,) = re.findall(r"\]\((\w+\.png)\)", job)
    assert Path(picture).stat().st_size
    assert (ROOT / "docs" / picture).exists()
