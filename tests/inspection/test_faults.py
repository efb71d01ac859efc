"""Slips in preparing data and faults of scanners are mended or named. Sound data draws no word."""

import numpy as np
import pytest
from support import exact_dft, fft, gaussian, radial_spokes, rss, sample, snr, with_phase

from hcorosa_cli import reconstruct
from hcorosa_cli.data.scan import Raw, Scan
from hcorosa_cli.inspection.inspect import inspect
from hcorosa_cli.options import Options
from hcorosa_cli.simulation.coils import loop_maps

FILLED = {"method": "zero-filled"}
COILS = {"axes": "coil,row,col"}


@pytest.fixture(scope="module")
def head():
    return with_phase(sample("head_sagittal")[::4, ::4])


def measure(images):
    return fft(images) + 0.001 * gaussian(np.random.default_rng(0), images.shape, complex)


def seen(image, coils=4):
    return image * loop_maps(coils, image.shape, 1.1, 0.5)


@pytest.mark.parametrize("axes", [(0, 1), 0])
def test_a_dense_mask_with_dc_in_the_corner(axes, head):
    mask = np.random.default_rng(0).random(head.shape) < 0.6
    mask[28:36, 28:36] = True
    reconstruct(measure(head), mask, **FILLED)
    with pytest.warns(UserWarning, match="fftshift the mask"):
        reconstruct(measure(head), np.fft.ifftshift(mask, axes), **FILLED)


@pytest.mark.parametrize("run_of", [1, 2])
@pytest.mark.parametrize("lines", ["rows", "columns"])
def test_reversed_lines(lines, run_of, head):
    kspace, backwards = measure(seen(head)), np.arange(64) // run_of % 2 == 1
    kspace[:, backwards] = kspace[:, backwards, ::-1]
    with pytest.warns(UserWarning, match=f"its {lines} seem to be read in both directions"):
        reconstruct(kspace if lines == "rows" else kspace.mT, fft="centered", **COILS, **FILLED)


def test_an_offset_in_one_coil_but_not_a_bead_in_the_middle(head):
    kspace = measure(seen(head))
    kspace[1] += 0.03j * rss(seen(head)).max()
    with pytest.warns(UserWarning, match="constant offset"):
        reconstruct(kspace, **COILS, **FILLED)
    assert reconstruct(np.ones((32, 32), complex), **FILLED)[16, 16] == pytest.approx(32)


@pytest.mark.parametrize("order", [np.asarray, np.fft.ifftshift])
def test_a_mask_over_padding_marks_no_samples_there(order, head):
    inside = np.broadcast_to(abs(np.arange(64) - 32) < 22, (64, 64))
    kspace = order(measure(head) * inside)
    options = {"fft": "centered" if order is np.asarray else "plain", "iterations": 2}
    expected = reconstruct(kspace, order(inside), **options)
    assert np.array_equal(reconstruct(kspace, np.ones((64, 64)), **options), expected)


def test_spokes_of_unequal_energy_with_no_trajectory(head):
    image = head[::2, ::2] * np.exp(0.3j * np.arange(32))
    spokes = exact_dft(radial_spokes(24, 64).reshape(-1, 2), image.shape) @ image.ravel()
    with pytest.warns(UserWarning, match="trajectory"):
        reconstruct(spokes.reshape(24, 64), **FILLED)


def test_surface_coils_show_that_a_body_that_fills_the_view_is_split():
    body = 1 + 0.3 * np.random.default_rng(0).random((64, 64))
    images = seen(with_phase(body), 3)
    kspace = measure(np.fft.fftshift(images, 1))
    with pytest.warns(UserWarning, match="shifted-rows"):
        reconstruct(kspace, **COILS, **FILLED)
    assert snr(rss(images), reconstruct(kspace, fft="shifted-rows", **COILS, **FILLED)) > 30


@pytest.mark.parametrize("count", [1, 7])
def test_a_burst_of_spikes_in_one_coil(count, head):
    kspace = measure(seen(head, 3))
    expected = kspace.copy()
    expected[:, 10, 45 : 45 + count] = 0
    kspace[2, 10, 45 : 45 + count] += 0.08 * abs(kspace).max()
    with pytest.warns(UserWarning, match="left out .* at row 10, column 45"):
        found = reconstruct(kspace, **COILS, **FILLED)
    assert snr(reconstruct(expected, **COILS, **FILLED), found) > 100


def test_a_head_that_moved(head):
    images = seen(np.pad(head[::2, ::2], 16))
    kspace, moved = measure(images), np.random.default_rng(0).random(64) < 0.3
    reconstruct(kspace, iterations=2, **COILS)
    kspace[:, moved] = measure(np.roll(images, 2, 1))[:, moved]
    with pytest.warns(UserWarning) as caught:
        reconstruct(kspace, iterations=2, **COILS)
    assert any("motion" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("columns", [False, True])
def test_a_vector_selects_the_lines_of_a_square_raw_scan(columns, head):
    vector = abs(np.arange(64) - 32) < 12
    scan = Scan(measure(head), ("row", "col"), Raw(lines_are_columns=columns))
    scan.companions["mask"] = Scan(vector)
    kspace = inspect(scan, Options())
    assert (kspace.block(()).grid.mask == (vector if columns else vector[:, None])).all()
    assert not kspace.warnings
