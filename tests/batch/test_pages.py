"""The reports of a folder and of a study, as a spreadsheet and a real browser take them."""

import csv
import json
import re
import shutil
import subprocess
from html import escape, unescape
from pathlib import Path

import numpy as np
import pytest
from support import fft, sample

from hcorosa_cli.batch.review import _thumbnail
from hcorosa_cli.report.pages import folder_page

AWKWARD = "=<img src=x onerror=alert(1)>" + "long" * 20
RECON = "recon scans -o out --method zero-filled --jobs 1"
PROBE = """<script>onload = () => { document.body.textContent = JSON.stringify(
[...document.querySelectorAll("iframe")].map(({contentDocument: page}) => ({
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  pictures: [...page.images].map(picture => picture.naturalWidth > 0),
  text: page.body.innerText})))}</script>"""


@pytest.fixture
def folder():
    Path("scans").mkdir()
    kspace = fft(sample("brain_t2")[::2, ::2])
    np.save(f"scans/{AWKWARD}.npy", kspace)
    kspace[5, 9] += 20 * abs(kspace).max()
    np.save("scans/spiked.npy", kspace)
    Path("scans/torn.npy").write_bytes(b"\x93NUMPY")


def test_the_table_has_the_worst_first_and_covers_an_earlier_run(folder, run):
    run(RECON, status=1)
    assert "2 up to date" in run(f"{RECON} --report report.csv", status=1).stderr
    rows = [*csv.DictReader(Path("report.csv").read_text().splitlines())]
    assert [(row["scan"], row["status"], bool(row["warnings"])) for row in rows] == [
        ("torn", "failed", True),
        ("spiked", "doubtful", True),
        (f"'{AWKWARD}", "ok", False),
    ]


def test_a_report_of_another_kind_is_refused_before_any_work(folder, run):
    assert ".csv or .html" in run(f"{RECON} --report report.txt", status=2).stderr
    assert not Path("out").exists()


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_pages_fit_a_phone_and_a_desk_and_names_stay_text(folder, run):
    run(f"{RECON} --report few.html", status=1)
    run("compare scans --method zero-filled --pattern lines --jobs 1 --report study.html", status=1)
    row = {"scan": AWKWARD, "method": "tv1", "status": "ok", "warnings": []}
    picture = _thumbnail(next(Path("out").glob("=*.npy")))
    Path("many.html").write_bytes(folder_page([row] * 200, [picture] * 200))
    cases = [
        (*one, width) for one in (("few", 2), ("many", 200), ("study", 2)) for width in (360, 1400)
    ]
    frames = (
        f'<iframe width={width} srcdoc="{escape(Path(f"{name}.html").read_text())}"></iframe>'
        for name, _, width in cases
    )
    Path("all.html").write_text(PROBE + "".join(frames))
    flags = "--headless", "--no-sandbox", "--disable-background-networking", "--user-data-dir=user"
    browser = ["chromium", *flags, "--dump-dom", Path("all.html").absolute().as_uri()]
    shown = subprocess.run(browser, capture_output=True, text=True, check=True, timeout=90).stdout
    pages = json.loads(unescape(re.search(r"(?s)<body>(.*)</body>", shown)[1]))
    for (_, pictures, _), page in zip(cases, pages, strict=True):
        assert page["overflow"] == 0
        assert page["pictures"] == [True] * pictures
        assert AWKWARD in page["text"]
