"""What researchers measure in an image comes out true, under default options."""

import numpy as np
import pytest
from support import fft, gaussian, sample, snr, with_phase

import hcorosa_cli as hc
from hcorosa_cli.simulation.coils import wire_maps

SIDE = 64
ROWS, COLS = np.indices((SIDE, SIDE)) - SIDE // 2
HEAD = np.pad(sample("brain_t2")[16:112:2, 16:112:2], 8)
MAPS = wire_maps(8, HEAD.shape)


def disc(row, col, radius):
    return np.hypot(ROWS - row, COLS - col) <= radius


def lines(step, first=0, central=12):
    return ((ROWS - first) % step == 0) | (abs(ROWS + 0.5) < central / 2)


def scanned(images, mask, rng, sigma=0.005, maps=MAPS):
    kspace = fft(maps * images[..., None, :, :])
    return (kspace + sigma * gaussian(rng, kspace.shape, "F")) * mask[..., None, :, :]


@pytest.mark.parametrize("radius", [1, 2])
def test_a_small_vessel_keeps_its_flow(radius, rng):
    vessel = disc(3, -5, radius)
    image = with_phase(np.maximum(HEAD, 0.6 * vessel))
    kspace = scanned(np.stack([image, image * np.exp(1j * vessel)]), lines(3), rng)
    still, moving = hc.reconstruct(kspace, axes="echo,coil,row,col", keep_phase=True)
    assert np.angle(moving * still.conj())[vessel].mean() == pytest.approx(1, abs=0.1)


def test_one_coil_gives_the_phase_of_a_vessel_in_an_otherwise_real_image(rng):
    vessel = disc(3, -5, 2)
    truth = np.maximum(HEAD, 0.5 * vessel) * np.exp(0.5j * vessel)
    image = hc.reconstruct(fft(truth) + 0.02 * gaussian(rng, truth.shape, "F"), keep_phase=True)
    assert np.angle(image[vessel].sum()) == pytest.approx(0.5, abs=0.06)


def test_a_faint_vial_far_from_the_head_is_not_cropped_as_air(rng):
    truth, vial = np.pad(HEAD, ((0, 0), (48, 48))), np.pad(disc(0, 0, 4), ((0, 0), (96, 0)))
    mask = np.tile(lines(2)[:, :1], 160)
    kspace = scanned(truth + 0.02 * vial, mask, rng, 0.01, wire_maps(8, truth.shape))
    image = hc.reconstruct(kspace, axes="coil,row,col")
    assert image[vial].mean() == pytest.approx(0.02, rel=0.3)


def test_the_noise_of_many_coils_leaves_no_haze_in_the_air(rng):
    truth, mask = np.pad(HEAD, ((0, 0), (48, 48))), np.tile(lines(2)[:, :1], 160)
    kspace = scanned(truth, mask, rng, 0.02, wire_maps(16, truth.shape))
    image, filled = (
        hc.reconstruct(kspace, axes="coil,row,col", method=m) for m in ("hcorosa", "zero-filled")
    )
    assert image[:, :32].mean() < 0.008 * filled[:, :32].mean()


def test_frames_that_barely_change_are_solved_alone_and_keep_their_difference(rng):
    labelled = 1 - 0.02 * (np.arange(6) % 2)[:, None, None]
    masks = np.stack([lines(2, n // 2) for n in range(6)])
    result = hc.solve(scanned(HEAD * labelled, masks, rng, 0.002), axes="time,coil,row,col")
    assert "joint none" in repr(result)
    control, label = (result.image[n::2, HEAD > 0.2].mean() for n in (0, 1))
    assert 1 - label / control == pytest.approx(0.02, rel=0.1)


def test_frames_that_change_much_are_solved_together(rng):
    beating = np.stack([HEAD + 0.5 * disc(0, 0, 4 + n) for n in range(6)])
    masks = np.stack([lines(3, n) for n in range(6)])
    assert "joint time" in repr(hc.solve(scanned(beating, masks, rng), axes="time,coil,row,col"))


def test_frames_that_take_turns_at_the_lines_need_no_calibration_region(rng):
    masks = np.stack([lines(2, n, 0) for n in range(4)])
    kspace = scanned(np.stack([HEAD] * 4), masks, rng)
    found, best = (hc.reconstruct(kspace, axes="time,coil,row,col", maps=m) for m in (None, MAPS))
    assert snr([HEAD] * 4, found) > snr([HEAD] * 4, best) - 3


def test_maps_that_fade_to_zero_are_never_divided_by(rng):
    soft = MAPS * np.exp(-((np.hypot(ROWS, COLS) / 30) ** 12))
    kspace = scanned(HEAD, lines(1), rng, 0.01, soft)
    assert hc.reconstruct(kspace, axes="coil,row,col", maps=soft).max() < 1.1 * HEAD.max()


def test_a_change_of_sign_costs_little(rng):
    images = (with_phase(HEAD * np.where(disc(0, 4, 12), sign, 1)) for sign in (1, -1))
    plain, signed = (hc.reconstruct(scanned(x, lines(2), rng), axes="coil,row,col") for x in images)
    assert snr(HEAD, signed) > snr(HEAD, plain) - 3


@pytest.mark.parametrize("sigma", [0.002, 0.03])
def test_denoising_never_makes_an_image_worse(sigma, rng):
    truth = sample("brain_axial")
    noisy = truth + sigma * gaussian(rng, truth.shape)
    assert snr(truth, hc.reconstruct(noisy, content="image")) > snr(truth, noisy) - 1


class TestTwoSeriesAxes:
    """Each frame and echo has its own brightness, so that any mix-up of the two shows."""

    truth = HEAD * np.arange(1, 7).reshape(3, 2, 1, 1)

    @pytest.mark.parametrize(("axes", "place"), [("time,echo", 0), ("echo,time", 1)])
    def test_the_result_keeps_both_with_time_first(self, axes, place, rng):
        kspace = scanned(self.truth, lines(2), rng).swapaxes(0, place)
        image = hc.reconstruct(kspace, axes=f"{axes},coil,row,col")
        assert image.shape == self.truth.shape
        assert snr(self.truth, image) > 28

    def test_on_a_trajectory(self):
        kspace, points = hc.simulate(HEAD, "radial", 1.0, off_grid=True)
        kspace = np.arange(1, 7).reshape(3, 2, 1, 1) * kspace
        given = {"trajectory": points, "shape": HEAD.shape, "axes": "time,echo,spoke,sample"}
        assert snr(self.truth, hc.reconstruct(kspace, **given)) > 15

    @pytest.mark.parametrize("name", ["out.npy", "out.cfl", "out.nii.gz"])
    def test_a_file_reads_back_as_it_was_written(self, name, run):
        np.save("k.npy", fft(self.truth))
        run(f"recon k.npy --axes time,echo,row,col --method zero-filled -o {name} --preview p.png")
        run(f"simulate {name} --pattern full --kspace again.npy --mask m.npy")
        again = hc.read("again.npy")
        assert again.axes[:2] == ("time", "echo")
        assert snr(fft(self.truth), again.kspace) > 60
