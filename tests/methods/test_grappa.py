import numpy as np
import pytest
from support import fft, gaussian, ifft, rss, snr

import hcorosa_cli as hc
from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.acquisition.trajectory import Trajectory
from hcorosa_cli.data.block import Block
from hcorosa_cli.fourier import resize_centred
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline.solve import solve_block

SHAPE = 60, 48
ROW, COL = np.indices(SHAPE)
CENTRE = (abs(ROW - 30) < 12) & (abs(COL - 24) < 12)
GRAPPA = {"method": "grappa", "axes": "coil,row,col", "fft": "centered"}


@pytest.fixture
def full(rng):
    """The maps' spectra are 5 x 5, so a small kernel is exact for any image."""
    maps = ifft(resize_centred(gaussian(rng, (24, 5, 5), np.complex64), SHAPE))
    return fft(maps * gaussian(rng, SHAPE, np.complex64))


@pytest.mark.parametrize(
    "lattice",
    [ROW % 2 == 0, ROW % 3 == 1, COL % 3 == 2, COL % 4 == 1, (ROW % 2 == 1) & (COL % 2 == 0)],
)
def test_it_is_exact_without_noise(lattice, full):
    mask = lattice | CENTRE
    assert snr(rss(ifft(full)), hc.reconstruct(full * mask, mask, **GRAPPA)) > 60


def test_calibration_may_be_separate_and_of_another_gain(full):
    mask = ROW % 3 == 0
    block = Block(Grid(mask), full[:, mask], acs=50j * full * CENTRE)
    assert snr(rss(ifft(full)), solve_block(block, Options("grappa")).images["image"]) > 60


def test_partial_fourier_stays_zero_filled(full):
    mask = ((ROW % 2 == 0) | CENTRE) & (COL >= 10)
    assert snr(rss(ifft(full * (COL >= 10))), hc.reconstruct(full * mask, mask, **GRAPPA)) > 30


def test_each_frame_has_its_own_offset(full):
    masks = np.stack([(offset == ROW % 2) | CENTRE for offset in (0, 1)])
    series = hc.reconstruct(full * masks[:, None], **GRAPPA | {"axes": "time,coil,row,col"})
    assert min(snr(rss(ifft(full)), frame) for frame in series) > 60


def test_lambda_can_be_given_or_tuned(full, rng):
    truth, mask = rss(ifft(full)), (ROW % 3 == 0) | CENTRE
    noisy = mask * (full + 0.1 * full.std() * gaussian(rng, full.shape, np.complex64))
    heavy, automatic, best = (
        snr(truth, hc.reconstruct(noisy, mask, **GRAPPA, **given))
        for given in ({"lam": 10}, {}, {"lam": "best", "reference": truth})
    )
    assert heavy + 3 < automatic < best


def test_other_data_is_refused(full, rng):
    for coils, mask, reason in [
        (1, (ROW % 2 == 0) | CENTRE, "several coils"),
        (24, ROW % 2 == 0, "calibration region"),
        (24, (rng.random((60, 1)) < 0.4) | CENTRE, "evenly spaced"),
        (24, (rng.random(SHAPE) < 0.4) | CENTRE, "lattice"),
    ]:
        with pytest.raises(ValueError, match=reason):
            hc.reconstruct(full[:coils] * mask, mask, **GRAPPA)
    spokes = Block(Trajectory(rng.random((2, 48)) - 0.5, SHAPE), full[:, 0])
    with pytest.raises(ValueError, match="trajectory"):
        solve_block(spokes, Options("grappa"))


def test_options_that_it_lacks_are_named():
    with pytest.raises(ValueError, match=r"grappa only fills .* no maps"):
        Options("grappa", save=("maps",))
    assert ["sigma" in str(one) for one in Options("grappa", sigma=0.1).warnings()] == [True]
