"""Readouts under wrong or missing labels, from memory."""

import numpy as np
import pytest
from support import fft, gaussian, ifft, snr, with_phase

from hcorosa_cli.io.raw.readouts import LINE, UNKNOWN, Kind, Readouts, Space
from hcorosa_cli.io.raw.sorter import sort


def space(cols=32, rows=40, centre=UNKNOWN, view=None, **more):
    matrix = np.array([cols, rows, 1])
    view = matrix * 1.0 if view is None else np.array(view)
    return Space(matrix, view, matrix, view, (centre, UNKNOWN), **more)


def lines(kspace, rows=None, first=0, **fields):
    rows = range(len(kspace)) if rows is None else rows
    return [(kspace[y], {"step": (y + first, 0), **fields}) for y in rows]


def scan(items, *spaces, **more):
    heads = np.zeros(len(items), LINE)
    for head, (samples, fields) in zip(heads, items, strict=True):
        usual = {"kind": Kind.IMAGING, "coils": 1, "samples": len(samples), "directions": np.eye(3)}
        for name, value in (usual | fields).items():
            head[name] = value

    def fetch(rows):
        assert (np.diff(rows) > 0).all()
        return (items[row][0][None].astype("F") for row in rows)

    return sort(Readouts(heads, list(spaces or [space()]), fetch, **more), "kspace")


@pytest.fixture
def kspace(brain):
    return fft(with_phase(np.pad(brain[::2, ::2], ((2, 1), (0, 1)))))


@pytest.mark.parametrize(
    ("header", "own", "warns"), [(12, 0, False), (20, 12, False), (20, 0, True), (0, 0, True)]
)
def test_the_centre_of_a_partial_scan(header, own, warns, kspace):
    found = scan(lines(kspace, range(8, 40), -8, centre_step=(own, 0)), space(centre=header))
    shift = found.array.any(1).argmax() - 8  # the peak may be a line from the true centre
    assert abs(shift) <= warns
    assert snr(kspace[8:39], found.array[8 + shift : 39 + shift]) > 100
    assert bool(found.warnings) == warns


def test_a_spike_moves_no_centre(kspace):
    kspace[5, 3] = 50 * abs(kspace).max()
    found = scan(lines(kspace, centre=16), space(centre=20))
    assert snr(kspace, found.array) > 100
    assert not found.warnings


@pytest.mark.parametrize("centre", [32, 65535, 2])
def test_a_wrong_echo_sample(centre, kspace):
    found = scan(lines(kspace, centre=centre))
    assert snr(kspace, found.array) > 100
    assert "echo at sample" in found.warnings[0].worded()


@pytest.mark.parametrize("side", [16, 64])
def test_an_unreliable_matrix_gives_way(side, kspace):
    found = scan(lines(kspace), space(side, side, unreliable=True))
    assert snr(kspace, found.array) > 100
    assert "its data's 32 x 40" in found.warnings[0].worded()


def test_oversampling_that_the_header_omits(kspace):
    found = scan(lines(fft(np.pad(ifft(kspace), ((0, 0), (16, 16))))))
    assert snr(kspace, found.array) > 100


def test_lines_without_numbers(kspace):
    found = scan([(line, {}) for line in kspace])
    assert snr(kspace, found.array) > 100
    assert "no numbers" in found.warnings[0].worded()


@pytest.mark.parametrize("centre", [0, 11, 16])
@pytest.mark.parametrize("frame", [0, 1])
def test_bipolar_echoes_with_a_partial_echo(centre, frame, kspace):
    """Whichever end the second echo's centre is counted from, and with or without its counter."""
    back = lines(
        kspace[:, :3:-1],
        reverse=True,
        centre=centre and centre - 1 + (centre == 11) * 2,
        frame=frame,
    )
    found = scan(lines(kspace[:, 4:], centre=12) + back)
    assert snr(abs(ifft(found.array[0])), abs(ifft(found.array[1]))) > 100


@pytest.mark.parametrize(
    ("fields", "axis"),
    [
        ({"position": (0, 0, 9)}, "slice"),
        ({"directions": np.eye(3)[::-1]}, "slice"),
        ({"position": (0, 0, 9), "average": 1}, "slice"),
        ({"user": np.arange(8)}, "time"),
        ({}, "time"),
    ],
)
def test_nothing_is_merged_by_accident(fields, axis, kspace):
    found = scan(lines(kspace) + lines(0.8 * kspace, **fields))
    assert found.axes[0] == axis
    assert snr([kspace, 0.8 * kspace], found.array) > 100


@pytest.mark.parametrize("sigma", [0.001, 0.1, 1])
def test_unlabelled_averages_are_averaged_and_counted(sigma, kspace, rng):
    noise = sigma * gaussian(rng, (4, *kspace.shape), "F")
    items = [item for one in noise for item in lines(kspace + one)]
    found = scan([*items, (np.ones(64), {"kind": Kind.NOISE})])
    assert snr(kspace + noise.mean(0), found.array) > 100
    np.testing.assert_allclose(found.raw.noise, 0.5)
    assert not found.warnings


def test_a_clock_in_a_user_counter_parts_nothing(kspace):
    items = [(s, f | {"user": n}) for n, (s, f) in enumerate(lines(kspace) + lines(kspace))]
    assert scan(items).array.shape == kspace.shape


def test_dummy_lines_that_are_not_flagged(kspace):
    found = scan(lines(3 * kspace, [20, 20]) + lines(kspace))
    assert snr(kspace, found.array) > 100
    assert "only the last" in found.warnings[0].worded()


@pytest.mark.parametrize("first", [0, -12])
def test_a_reference_with_its_own_numbers(first, kspace):
    reference = lines(5 * kspace, range(12, 28), first, kind=Kind.REFERENCE)
    found = scan(
        reference + lines(kspace, range(0, 40, 2)), space(centre=20), separate_reference=True
    )
    assert snr(5 * kspace[12:28], found.raw.calibration(())[0, 12:28]) > 100
    assert not found.array[1::2].any()


def test_a_reference_with_its_own_field_of_view(kspace):
    wide = fft(np.pad(ifft(kspace), ((10, 10), (8, 8))))[18:42]
    items = lines(wide, kind=Kind.REFERENCE, space=1) + lines(kspace, range(0, 40, 2))
    found = scan(items, space(centre=20), space(48, 24, 12, (48, 60, 1))).raw.calibration(())[0]
    truth, found = kspace[14:26, 2:-2], found[14:26, 2:-2]
    assert snr(truth, found * np.linalg.norm(truth) / np.linalg.norm(found)) > 25


def test_the_first_frame_lends_its_reference_lines(kspace):
    even = range(0, 40, 2)
    items = lines(kspace, even) + lines(kspace, range(13, 28, 2), kind=Kind.REFERENCE)
    found = scan(items + lines(-kspace, even, frame=1), space(centre=20))
    assert found.raw.calibration((0,)) is None
    assert np.array_equal(found.raw.calibration((1,))[0], found.array[0])


def test_a_reference_of_a_small_object_has_no_peak(kspace):
    flat = np.ones_like(kspace)
    items = lines(flat, range(12, 28), -12, kind=Kind.REFERENCE) + lines(flat, range(0, 40, 2))
    found = scan(items, space(centre=20), separate_reference=True).raw.calibration(())[0]
    assert np.flatnonzero(found.any(1)).tolist() == [*range(12, 28)]


def test_a_reference_with_gaps_is_embedded(kspace):
    items = lines(kspace, range(13, 28, 2), kind=Kind.REFERENCE) + lines(kspace, range(0, 40, 2))
    assert scan(items, separate_reference=True).array[12:29].all()


def test_a_slice_of_air_hides_no_centre(kspace, rng):
    slices = kspace, 1e-3 * gaussian(rng, kspace.shape, "F"), kspace
    found = scan([i for n, k in enumerate(slices) for i in lines(k, range(10, 40), slice=n)])
    assert snr(kspace[10:], found.array[0, 10:]) > 100


@pytest.mark.parametrize(("claim", "late"), [(0, 3), (13, 0)])
def test_a_whole_readout_loses_no_sample(claim, late, kspace):
    moved = np.roll(kspace, late, 1)
    assert snr(moved, scan(lines(moved, centre=claim)).array) > 100


@pytest.mark.parametrize(
    "frame", [lambda y: (y + 1, 0, 0, y), lambda y: (y % 10, 0, 0, 0), lambda y: (0, y // 10, 0, 0)]
)
def test_a_counter_of_excitations_makes_no_frames(frame, kspace):
    found = scan([line for y in range(40) for line in lines(kspace, [y], 1, frame=frame(y))])
    assert snr(kspace, found.array) > 100
    assert "count excitations" in found.warnings[0].worded()


@pytest.mark.parametrize(("count", "step"), [(4, 4), (20, 10)])
def test_interleaved_frames_stay_frames(count, step, kspace):
    frames = [lines(kspace, range(n % step, 40, step), frame=(n, 0, 0, 0)) for n in range(count)]
    found = scan([line for frame in frames for line in frame], space(centre=20))
    assert found.array.shape == (count, 40, 32)
    assert not found.warnings


@pytest.mark.parametrize("encoded", [True, False])
def test_the_samples_tell_partitions_from_slices(encoded, kspace):
    slices = (1 + np.hanning(8))[:, None, None] * kspace
    stored = np.fft.fftshift(np.fft.fft(np.fft.ifftshift(slices, 0), axis=0, norm="ortho"), 0)
    planes = enumerate(stored if encoded else slices, 1)
    matrix = np.array([32, 40, 8])
    found = scan(
        [line for z, plane in planes for line in lines(plane, slice=z)],
        Space(matrix, matrix * 1.0, matrix, matrix * 1.0),
    )
    assert snr(ifft(slices).T if encoded else ifft(slices), ifft(found.array)) > 100
    assert ["partitions" in one.worded() for one in found.warnings] == [True] * encoded


def test_ringing_in_discarded_samples_moves_no_echo(kspace):
    ringing = np.pad(kspace, [(0, 0), (6, 0)], constant_values=abs(kspace).max())
    found = scan(lines(ringing, centre=22, discard=(6, 0)))
    assert snr(kspace, found.array) > 100
    assert not found.warnings


def test_crossed_slices_each_keep_their_orientation_in_dicom(kspace):
    from hcorosa_cli.io.images.dicom.headers import Placement

    poses = np.eye(3), np.roll(np.eye(3), 1, 0)
    found = scan([x for n in (0, 1) for x in lines(kspace, slice=n, directions=poses[n])])
    for n, pose in enumerate(poses):
        stated = Placement(found.geometry, n).orientation.ImageOrientationPatient
        assert [*map(float, stated)] == pose[:2].ravel().tolist()
