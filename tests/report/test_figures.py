from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread


@pytest.fixture
def images(run, measured):
    run("recon --kspace k.npy")
    np.save("$a_b^$.npy", 0.9 * np.load("image.npy"))
    return "score image.npy k_hcorosa.npy $a_b^$.npy"


def test_each_part_adds_rows(run, images):
    run(images, "--figure", "one.png", "--show", "images")
    run(images, "--figure", "all.png", "--show", "images,zoom,errors,weights,profile")
    run(images, "--figure", "masks.png", "--show", "images", *["--mask", "m.npy"] * 2)
    one, masks, every = (len(imread(f"{name}.png")) for name in ("one", "masks", "all"))
    assert one < masks / 1.5 < every / 4


@pytest.mark.parametrize("words", ["--zoom 0 0 20", "--mask m.npy", "--show nothing"])
def test_bad_options_draw_nothing(words, run, images):
    run(f"{images} --figure f.png {words}", status=2)
    assert not Path("f.png").exists()
