"""DAGAN, on a tiny network."""

from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.ndimage import zoom
from support import sample, snr

torch = pytest.importorskip("torch")

from experiments.dagan.__main__ import dealias, main  # noqa: E402
from experiments.dagan.examples import Examples, check_apart  # noqa: E402
from experiments.dagan.networks import Generator, Vgg  # noqa: E402
from experiments.dagan.training import Training, content_loss  # noqa: E402


@pytest.fixture(autouse=True)
def _one_thread():
    torch.set_num_threads(1)


def test_the_loss_falls():
    training = Training(2, adversary=0.02)
    batch = Examples({"a": sample("shoulder")}, [(0.1, 0.05)]).draw(2)
    losses = [training.step(*batch, 0.01) for _ in range(40)]
    assert losses[-1] < 0.9 * losses[0]


def test_an_untrained_network_is_zero_filling_at_any_size(rng):
    filled = 900 * rng.random((2, 70, 300), np.float32)
    assert snr(filled, dealias(Generator(1), filled)) > 100


def test_a_test_image_is_refused_in_any_disguise():
    head = sample("head_sagittal")
    others = {name: sample(name) for name in ("head_midline", "brain_sagittal")}
    check_apart(others, {"test": head})
    for twin in (head, np.pad(head.T[::-1], 30), zoom(head, 1.3, order=1)):
        with pytest.raises(ValueError, match="twin: it is the test image test"):
            check_apart(others | {"twin": twin}, {"test": head})


def test_training_resumes(brain):
    for folder, image in [("train", sample("shoulder")), ("test", brain)]:
        Path(folder).mkdir()
        np.save(f"{folder}/a.npy", image)
    line = "train train test net.pt --case 0.1 0 --width 1 --batch 1 --rate 0.001 --minutes"
    seen = []
    for minutes in ("0.005", "0.005", "0.05"):
        done = CliRunner().invoke(main, [*line.split(), minutes], catch_exceptions=False)
        assert "trained on 1 slices" in done.stdout
        seen.append(torch.load("net.pt")[2])
    assert 0 < seen[0] == seen[1] < seen[2]


def test_the_vgg_loss_is_used_if_given():
    state, inputs = {}, 3
    for number in (n for block in Vgg.CONVOLUTIONS for n in block):
        state[f"features.{number}.weight"] = torch.ones(2, inputs, 3, 3) / 4
        state[f"features.{number}.bias"], inputs = torch.zeros(2), 2
    torch.save(state, "vgg.pth")
    images = torch.ones(1, 1, 32, 32), torch.full((1, 1, 32, 32), 0.9)
    assert content_loss(*images, Vgg(Path("vgg.pth"))) > 2 * content_loss(*images, None)
    Path("vgg.pth").write_text("no weights")
    with pytest.raises(ValueError, match="state dict of VGG-16"):
        Vgg(Path("vgg.pth"))
