"""The Python reference is whole and current, the examples run, and the links lead somewhere."""

import re
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, snr

import hcorosa_cli as hc
from docs import reference

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
EXTENDING = (ROOT / "docs" / "extending.md").read_text("utf-8")
MOTION, SIGPY, CALLBACK, DENOISER = re.findall(r"(?s)```python\n(.*?)```", EXTENDING)


def test_the_reference_is_current():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "run `make docs`"
    assert set(hc.__all__) <= {public.__name__ for public in reference.PUBLIC}


@pytest.mark.parametrize("function", [one for one in reference.PUBLIC if not isinstance(one, type)])
def test_every_parameter_is_documented(function):
    _, sections = reference.sections(function)
    documented = [name for name, _, _ in reference.entries(sections.get("Parameters", ""))]
    assert documented == list(reference.parameters(function))


@pytest.fixture
def names():
    """The variables of the first example in extending.md, on which the others build."""
    Path("sample_data").symlink_to(ROOT / "sample_data")
    exec(MOTION, names := {})
    return names


def test_the_example_of_motion(names):
    image, kspace = names["image"], names["phase"] * np.fft.fft2(names["image"])
    assert snr(image, names["corrected"]) > snr(image, abs(np.fft.ifft2(kspace))) + 6


def test_the_example_of_sigpy(names):
    pytest.importorskip("sigpy")
    exec(SIGPY, names)
    zero_filled = abs(names["sense"].H(names["coil_data"]))
    assert snr(names["image"], names["unfolded"]) > snr(names["image"], zero_filled) + 3


def test_the_examples_of_a_callback_and_a_denoiser(names):
    exec(CALLBACK + DENOISER, names)
    assert names["errors"][-1] < names["errors"][0] / 2
    assert Path("convergence.png").stat().st_size
    zero_filled = hc.reconstruct(names["kspace"], method="zero-filled")
    assert snr(names["image"], names["denoised"]) > snr(names["image"], zero_filled) + 1


def prose(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text("utf-8"))


def anchors(page):
    """The anchors that GitHub gives the page's headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
