"""Rivals from outside, paired differences, the wide table, and the true acceleration."""

import csv
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import fft, ifft, rss, sample

import hcorosa_cli as hc
from hcorosa_cli.fourier import to_kspace
from hcorosa_cli.report.paired import paired
from hcorosa_cli.simulation.coils import loop_maps

SCANS = "compare scans --axes coil,row,col --content kspace"
STUDY = f"{SCANS} --pattern regular --acceleration 3 --calibration 12"
PLAIN = f"{STUDY} --method zero-filled --jobs 1"
PROGRAM = """import sys, numpy as np
open("calls", "a").write(".")
k = np.fft.ifftshift(np.load(sys.argv[1]) * np.load(sys.argv[2]), (-2, -1))
image = np.linalg.norm(np.fft.fftshift(np.fft.ifft2(k, norm="ortho"), (-2, -1)), axis=0)
np.save(sys.argv[3], image)
"""
MINE = f"'mine={sys.executable} mine.py {{kspace}} {{mask}} {{output}}'"
AWKWARD = "a b; touch made $(touch made)"


@pytest.fixture
def run(run):
    """With quotes, as a shell takes them."""
    return lambda line, **keywords: run("", *shlex.split(line), **keywords)


@pytest.fixture
def images():
    Path("scans").mkdir()
    Path("mine.py").write_text(PROGRAM)
    head = sample("brain_t2")[::2, ::2][8:56, 8:56]
    images = {AWKWARD: head, "turned": head.T}
    for name, image in images.items():
        np.save(f"scans/{name}.npy", fft(loop_maps(4, image.shape) * image))
    return images


def table(name="scores"):
    return [*csv.DictReader(Path(f"study/{name}.csv").read_text().splitlines())]


def scores(method):
    return [float(row["snr"]) for row in table() if row["method"] == method]


def test_a_program_gets_our_samples_and_runs_again_only_if_it_changes(images, run):
    run(f"{PLAIN} --external {MINE}")
    assert scores("mine") == pytest.approx(scores("zero-filled"), abs=1e-3)
    assert not Path("made").exists()
    run(f"{PLAIN} --external {MINE}")
    assert Path("calls").read_text() == ".."
    Path("mine.py").write_text(PROGRAM + "\n")
    run(f"{PLAIN} --external {MINE}")
    assert Path("calls").read_text() == "...."


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("echo no licence; exit 3 # {output}", "status 3: no licence"),
        (": {output}", "wrote no output"),
        ("cp {kspace} {output}", "an image of shape"),
        ("cp {trajectory} {output}", "has none"),
    ],
)
def test_a_rival_that_fails_is_named_and_the_other_rows_stand(images, run, command, cause):
    said = run(f"{PLAIN} --external 'bad={command}'", status=1).stderr
    assert "with bad, " in said
    assert cause in said
    assert len(table()) == 2


@pytest.mark.parametrize(
    "words", ["x", "x=true", "'tv1=: {output}'", "'x=: {output}' --baseline y"]
)
def test_a_malformed_rival_is_refused(images, run, words):
    run(f"{PLAIN} --external {words}", status=2)


@pytest.mark.skipif(not shutil.which("bart"), reason="needs BART")
def test_bart_is_tuned_and_the_table_says_so(images, run):
    pics = "bart pics -S -l2 -r{lambda} -i8 {kspace:cfl} {maps:cfl} {output:cfl}"
    np.save("maps.npy", loop_maps(4, (48, 48)) / rss(loop_maps(4, (48, 48))))
    line = PLAIN.replace("scans", "scans/turned.npy") + " --maps maps.npy --fit-gain --layout wide"
    heavy = pics.replace("{lambda}", "1")
    assert "bart (tuned)" in run(f"{line} --external 'bart={pics}' --external 'b={heavy}'").stdout
    assert scores("bart") > scores("b")


def test_a_function_can_multiply_a_stack_by_its_mask(images):
    stack = np.stack([np.load(path) for path in Path("scans").iterdir()])
    ours, theirs = hc.compare(
        stack,
        axes="slice,coil,row,col",
        pattern="lines",
        density=0.5,
        content="kspace",
        vary=True,
        method="zero-filled",
        external={"mine": lambda kspace, mask: np.linalg.norm(ifft(kspace * mask), axis=1)},
    )
    assert theirs["snr"] == pytest.approx(ours["snr"], abs=1e-3)


def test_paired_differences_agree_with_scipy(rng):
    ours, theirs = rng.normal(size=(2, 7))
    rows = [
        {"scan": number, "method": name, "snr": value, "nmse": value}
        for name, values in {"a": ours, "b": theirs[:-1]}.items()
        for number, value in enumerate(values)
    ]
    snr, nmse = paired(rows, ["snr", "nmse"], "b")
    test = stats.ttest_rel(ours[:-1], theirs[:-1])
    expected = [*test.confidence_interval(), test.pvalue]
    assert [snr["low"], snr["high"], snr["p"]] == pytest.approx(expected)
    assert snr["wins"] == sum(ours[:-1] > theirs[:-1]) == 6 - nmse["wins"]


def test_the_wide_table_and_too_few_scans(images, run):
    line = f"{STUDY} --method zero-filled,sense --baseline sense --metrics nmse --layout wide"
    done = run(f"{line} --format markdown --jobs 1")
    header, _, row = (text.split("|") for text in done.stdout.splitlines())
    assert [name for name, cell in zip(header, row, strict=True) if "**" in cell] == [" sense "]
    assert "too few scans" in done.stderr
    assert [row["wins"] for row in table("paired")] == ["0"]
    assert float(table()[0]["achieved"]) == pytest.approx(48 / (16 + 8))


def test_folders_of_regions_and_masks_pair_by_name(images, run):
    for folder in "regions", "masks":
        Path(folder).mkdir()
    for step, (name, image) in enumerate(images.items(), 2):
        np.save(f"regions/{name}.npy", image > 0.1 * step * image.max())
        np.save(f"masks/{name}_mask.npy", np.tile(np.arange(48)[:, None] % step == 0, 48))
    line = f"{SCANS} --method zero-filled --jobs 1"
    run(f"{line} --region regions --mask-from masks")
    assert [float(row["achieved"]) for row in table()] == [2, 3]
    paired_up = scores("zero-filled")[1]
    run(f"{line} --region regions/turned.npy --mask-from masks/turned_mask.npy")
    assert scores("zero-filled")[1] == paired_up
    twice = f"{line} --pattern lines --acceleration 2,3"
    run(f"{twice} --region regions")
    paired_up = scores("zero-filled")[2:]
    run(f"{twice} --region regions/turned.npy")
    assert scores("zero-filled")[2:] == paired_up
    Path("regions/turned.npy").unlink()
    assert "turned" in run(f"{line} --region regions --mask-from masks", status=1).stderr


@pytest.mark.parametrize("lacking", [np.s_[:14], np.r_[:12, -12:0]], ids=["partial", "padded"])
def test_a_rival_loses_nothing_by_filling_lines_that_the_reference_lacks(images, lacking):
    head = images["turned"]
    kspace = fft(np.array([0.6, 0.8j])[:, None, None] * head)
    kspace[:, lacking] = 0
    rivals = {"fills": lambda *_: head, "leaves": lambda *_: rss(ifft(kspace))}
    given = {"axes": "coil,row,col", "content": "kspace", "pattern": "lines", "density": 0.8}
    rows = hc.compare({"a": kspace}, method="zero-filled", external=rivals, **given)
    assert [row["snr"] > 80 for row in rows] == [False, True, True]


def test_paired_differences_of_an_earlier_run_go_unless_they_were_edited(run, images):
    table, study = Path("study/paired.csv"), f"{PLAIN} --method zero-filled,grappa"
    for is_edited in False, True:
        run(f"{study} --baseline grappa")
        table.write_bytes(table.read_bytes() + b"a note" * is_edited)
        run(study)
        assert table.exists() == is_edited


@pytest.mark.parametrize(("axis", "pattern"), [(1, "lines"), (2, "lines"), (3, "random")])
def test_a_partial_fourier_volume_is_scored_within_its_band(axis, pattern):
    head = sample("brain_t2")[::4, ::4]
    volume = np.array([np.roll(head, n // 3, 0) * (4 < n < 12) for n in range(16)])
    kspace = to_kspace(np.multiply.outer([0.6, 0.8j], volume), (1, 2, 3))
    kspace.swapaxes(0, axis)[: kspace.shape[axis] * 3 // 8] = 0
    given = {"axes": "coil,depth,row,col", "content": "kspace", "pattern": pattern, "density": 0.95}
    ours, rival = hc.compare({"a": kspace}, external={"fills": lambda *_: volume}, **given)
    assert ours["snr"] > 25
    assert rival["snr"] > 80


def test_a_rival_that_diverges_is_named(images):
    given = {"axes": "coil,row,col", "content": "kspace", "method": "zero-filled", "density": 0.5}
    with pytest.warns(UserWarning, match="with wild, .* infinite"):
        hc.compare("scans", external={"wild": lambda *_: np.full((48, 48), np.inf)}, **given)
