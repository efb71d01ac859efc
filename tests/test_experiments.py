"""The Makefile's rules, on two small images."""

import csv
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, needs, sample, save_denoiser, snr

from experiments.tables import row_title
from hcorosa_cli import reconstruct


@needs("make")
def test_tables(tmp_path):
    Path("my scans").mkdir()
    Path("outside/My|Net/random10").mkdir(parents=True)
    images = {"a b": sample("brain_axial")[::6, ::6], "=c_d": sample("shoulder")[::8, ::8]}
    for name, image in images.items():
        np.save(f"my scans/{name}.npy", image)
        np.save(f"outside/My|Net/random10/{name}.npy", image * 0.999)
    save_denoiser("mean.onnx")

    def make(*words):
        settings = [f"VENV={sys.prefix}", f"RESULTS={tmp_path}/out", f"IMAGES={tmp_path}/my scans"]
        settings += ["DENOISER=", "EXTENSIONS=", "rows.table1=tv2", "rows.table2=zero-filled"]
        settings += ["rows.table3=hcorosa+auto $(PNP)"]
        env = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
        done = subprocess.run(
            ["make", "-C", ROOT, "-j2", *settings, *words], capture_output=True, text=True, env=env
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def table(number):
        with next(Path("out").glob(f"*/table{number}.csv")).open() as file:
            return {(row["Image"], row["Method"]): row for row in csv.DictReader(file)}

    make("tables")
    assert len(list(Path("out").glob("*/table[1-4].*"))) == 12
    make("cases")
    kspace = next(Path("out").glob("*/work/spiral20-psnr20/measured/a b_kspace.npy"))
    result = reconstruct(kspace, method="tv2", lam="best", reference=images["a b"])
    rows = table(1)
    cell = [float(rows[name, "TV2"]["SNR spiral 20%"]) for name in ("a b", "'=c_d", "Mean")]
    assert cell[0] == pytest.approx(snr(images["a b"], result), abs=1e-3)
    assert cell[2] == pytest.approx(np.mean(cell[:2]), abs=1e-3)
    assert ("Mean", "PnP") not in table(3)
    make("--question", "tables")

    log = make("tables", f"DENOISER={tmp_path}/mean.onnx", f"EXTERNAL={tmp_path}/outside")
    assert log.count(" compare ") == log.count("--method pnp") == 4
    assert ("Mean", "PnP") in table(4)
    assert ("Mean", "My|Net (external)") not in table(4)
    markdown = next(Path("out").glob("*/table3.md")).read_text()
    assert r"| My\|Net (external) | **1.000** |  | **60.00** |  |" in markdown

    plan = make("--dry-run", "tables", "PSNR=40")
    assert "--psnr 40" in plan
    assert "psnr40/table1" in plan
    assert "--pattern random" not in plan

    if find_spec("torch"):
        Path("others").mkdir()
        np.save("others/a.npy", sample("abdomen"))
        make("dagan", f"TRAINING={tmp_path}/others", "DAGAN_WIDTH=1", "DAGAN_MINUTES=0.01")
        make("tables")
        assert ("Mean", "DAGAN") in table(4)
        assert "trained on 1 slices" in next(Path("out").glob("*/table3.md")).read_text()


@pytest.mark.parametrize(
    ("choice", "title"), [("best", "PnP"), ("auto", "PnP (automatic λ)"), ("0.3", "PnP (λ 0.3)")]
)
@needs("make")
def test_a_row_says_when_its_lambda_was_not_tuned(choice, title):
    settings = [f"DENOISER={__file__}", f"PNP_LAMBDA={choice}", "--eval=row: ; @echo $(PNP)"]
    done = subprocess.run(["make", "-sC", ROOT, *settings, "row"], capture_output=True, text=True)
    assert row_title(done.stdout.strip()) == title
