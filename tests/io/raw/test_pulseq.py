"""Sequences made by pypulseq, with samples from where their design means them to lie."""

import itertools
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from support import exact_dft, snr
from twix import measurement, write

from hcorosa_cli.io.access import load
from hcorosa_cli.io.paths import locate
from hcorosa_cli.io.raw.sequence import read_sequence
from hcorosa_cli.notices import DataError

pp = pytest.importorskip("pypulseq")
SIDE, VIEW = 32, 0.2
FILLED = "--method zero-filled -o x.npy"


class Design:
    """Collects blocks, and the place (row, col) of each sample in cycles per field of view."""

    def __init__(self):
        self.system = pp.Opts(max_grad=4e6, max_slew=4e10)
        self.seq, self.lines = pp.Sequence(self.system), []

    def pulse(self, angle=0.3, use="excitation", z=0, sign=1, rewind=None, **shape):
        options = {"duration": 1e-3, "use": use, "system": self.system, "return_gz": True}
        rf, select, back = pp.make_sinc_pulse(angle, slice_thickness=0.005, **options, **shape)
        rf.freq_offset = select.amplitude * z
        self.seq.add_block(rf, pp.scale_grad(select, sign))
        if rewind or use == "excitation":
            self.seq.add_block(pp.scale_grad(back, sign))

    def move(self, rows, cols):
        areas = {"y": rows / VIEW, "x": cols / VIEW}
        lobes = (
            pp.make_trapezoid(c, area=a, duration=1e-3, system=self.system)
            for c, a in areas.items()
        )
        self.seq.add_block(*lobes)

    def read(self, through, way, gain=1, *more):
        """From the point `through`, out to one end of a line, along it, and back to that point."""
        flat = {"flat_time": 64e-5, "rise_time": 1e-4, "system": self.system}
        lobes = [
            pp.make_trapezoid(c, flat_area=w * SIDE / VIEW, **flat)
            for c, w in zip("yx", way, strict=True)
            if w
        ]
        half = np.multiply(way, SIDE / 2 * (1 + 10 / 64))
        self.move(*-half)
        self.seq.add_block(*lobes, pp.make_adc(2 * SIDE, dwell=1e-5, delay=1e-4), *more)
        self.move(*-half)
        self.lines.append((through + np.outer(np.arange(-SIDE, SIDE) / 2 + 0.25, way), gain))

    def line(self, row, way=1, gain=1, *more):
        self.move(row, 0)
        self.read((row, 0), (0, way), gain, *more)
        self.move(-row, 0)

    def save(self, image, name="any.seq", delay=0, old=False):
        self.seq.set_definition("FOV", [VIEW, VIEW, 0.005])
        with warnings.catch_warnings(action="ignore"):
            known = self.seq.write(name, v141_compat=old)
        samples = [
            gain
            * exact_dft((at + delay * np.gradient(at, axis=0)) / SIDE, image.shape)
            @ image.ravel()
            for at, gain in self.lines
        ]
        lines = [(line[None], {"lin": n}) for n, line in enumerate(samples)]
        texts = {"Dicom": f'<ParamString."tSequenceVariant"> {{ "{known}" }}'}
        write(measurement(lines, texts=texts, tSequenceFileName='"pulseq"'))
        return np.array(samples)


@pytest.fixture(scope="module")
def image(brain):
    return np.pad(brain[::3, ::3], ((3, 4), (5, 6)))


def result(run, image, words="", least=25):
    said = run(f"recon --kspace meas.dat {words or FILLED}").stderr
    assert "Warning" not in said
    found = np.load("x.npy")
    assert snr(image, found * np.vdot(found, image) / np.vdot(found, found)) > least
    return said


def test_lines_in_any_order_with_slices_and_echoes(run, image, rng):
    design = Design()
    for row in rng.permutation(SIDE) - SIDE // 2:
        for z, gain in (0.01, 2), (-0.01, 1):
            design.pulse(z=z)
            design.line(row, 1, gain)
            design.line(row, -1, gain / 3)
    design.save(image)
    assert "FFT" in result(run, np.multiply.outer([[1, 2], [1 / 3, 2 / 3]], image))


def test_labels_name_the_frames_and_the_navigators(run, image):
    design = Design()
    for row, frame in np.ndindex(SIDE, 2):
        design.pulse()
        design.line(0, 1, 9, pp.make_label("NAV", "SET", 1))
        labels = pp.make_label("NAV", "SET", 0), pp.make_label("REP", "SET", 1 - frame)
        design.line(row - SIDE // 2, 1, 2 - frame, *labels)
    design.save(image)
    result(run, np.multiply.outer([1, 2], image))


def test_a_spin_echo_turns_k_space_around(run, image):
    design = Design()
    for row in range(-SIDE // 2, SIDE // 2):
        design.pulse(np.pi / 2)
        design.move(-row, 0)
        design.pulse(np.pi, "refocusing")
        design.read((row, 0), (0, 1))
    design.save(image)
    result(run, image)


def test_an_epi_loses_its_ghost(run, image):
    design = Design()
    design.pulse()
    for row in range(-SIDE // 2, SIDE // 2):
        design.line(row, (-1) ** (row % 2))
    design.save(image, delay=0.6)
    assert "delays 0,0.6,0" in result(run, image)


@pytest.fixture
def spokes(image):
    design = Design()
    for angle in np.arange(40) * np.pi / 40 + 0.01:
        design.pulse()
        design.read((0, 0), (np.sin(angle), np.cos(angle)))
    return design.save(image)


def test_spokes_in_a_raw_file_or_an_array(run, image, spokes):
    result(run, image, "-o x.npy", 14)
    np.save("k.npy", np.stack([spokes, spokes]).T)
    run("recon --kspace k.npy --trajectory any.seq -o y.npy")
    assert snr(image * 2**0.5, np.load("y.npy")) > 14


def test_a_sequence_is_never_guessed_or_mistaken(run, image, spokes):
    text, named = Path("any.seq").read_text(), "recon --kspace meas.dat --trajectory any.seq"
    Path("any.seq").write_text(text.replace("Hash ", "Hash 0"))
    assert ".seq" in run(f"recon --kspace meas.dat {FILLED}").stderr
    assert "any.seq: its hash" in run(named, status=1).stderr
    Path("any.seq").write_text(text.replace("[SHAPES]", "extension ROTATIONS 1\n\n[SHAPES]"))
    assert "any.seq: it uses Pulseq's ROTATIONS" in run(named, status=1).stderr
    Path("any.seq").write_text(text)
    write(measurement([(line[None], {}) for line in spokes[1:]], tSequenceFileName='"pulseq"'))
    assert "any.seq: it plays 40 readouts of 64 samples" in run(named, status=1).stderr


def times():
    return load(locate("meas.dat"), "kspace").times


ROWS = range(-SIDE // 2, SIDE // 2)


@pytest.mark.parametrize("way", [1, -1])
def test_a_spoke_again_after_its_pulse_is_an_echo_and_after_another_a_full_circle(way, run, image):
    design = Design()
    for angle in np.arange(50) * np.pi / 25:
        design.pulse()
        for echo in range(2):
            design.read((0, 0), way**echo * np.array([np.sin(angle), np.cos(angle)]), 0.3**echo)
    design.save(image)
    result(run, np.multiply.outer([1, 0.3], image), "-o x.npy", 14)
    assert times()["EchoNumber"] == [1, 2]


def test_each_repetition_of_an_epi_keeps_its_own_central_line(run, image):
    design = Design()
    for gain in 1, 3:
        design.pulse()
        for row, way in [(0, 1), (0, -1), (0, 1), *((row, (-1) ** (row % 2)) for row in ROWS)]:
            design.line(row, way, gain)
    design.save(image)
    result(run, np.multiply.outer([1, 3], image))
    assert times()["RepetitionNumber"] == [1, 2]
    assert times()["FrameInterval"][0] == pytest.approx(design.seq.duration()[0] / 2, 0.01)
    assert "EchoNumber" not in times()


def test_a_stopped_scan_keeps_its_repetitions_apart(image):
    design = Design()
    for gain, row in itertools.product([1, 2, 4], ROWS):
        design.pulse()
        design.line(row, 1, gain)
    design.save(image)
    whole, content = load(locate("meas.dat"), "kspace").array, Path("meas.dat").read_bytes()
    Path("meas.dat").write_bytes(content[: len(content) - 5000])
    found = load(locate("meas.dat"), "kspace").array
    assert 20 < found[2].any(-1).sum() < SIDE
    np.testing.assert_array_equal(found, whole * (found != 0))


def test_each_frame_has_its_own_tr_and_ti(image):
    design = Design()
    for (frame, wait), row in itertools.product(enumerate([0.05, 0.25]), ROWS):
        design.pulse(np.pi, "inversion")
        design.seq.add_block(pp.make_delay(wait))
        design.pulse()
        design.line(row, 1, 1, pp.make_label("SET", "SET", frame))
    design.save(image)
    assert times()["InversionTime"] == pytest.approx([0.051, 0.251], abs=1e-4)
    assert np.diff(times()["RepetitionTime"]) == pytest.approx(0.2)


@pytest.mark.parametrize("rows", [ROWS[8:], ROWS[1::3], ROWS[2::4]])
def test_lines_that_stop_short_of_the_edge_keep_the_matrix(rows, image):
    design = Design()
    for row in sorted({*rows, -1, 0, 1}):
        design.pulse()
        design.line(row)
    design.save(image)
    assert load(locate("meas.dat"), "kspace").array.shape[-2:] == (SIDE, SIDE)


def places_of(design, image, old):
    """The samples' places as they were read, and as they were meant."""
    design.save(image, old=old)
    found = read_sequence(Path("any.seq")).points[:, 1::-1] * 1000 * VIEW
    return found, np.concatenate([at for at, _ in design.lines])


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("angles", [[80], [180], [140, 70, 50], [90, 90]])
def test_unmarked_pulses_refocus_at_any_angle(angles, old, image):
    design = Design()
    for row in -3, 2, 5:
        design.pulse(np.pi / 2, "undefined", rewind=True)
        design.move(0, 3)
        design.seq.add_block(pp.make_delay(2e-3))
        for angle in angles:
            design.pulse(np.radians(angle), "undefined")
            design.move(0, 3)
            design.line(row)
            design.move(0, 3)
        design.seq.add_block(pp.make_delay(0.1))
    np.testing.assert_allclose(*places_of(design, image, old), atol=0.01)


@pytest.mark.parametrize(("angle", "old"), [(15, False), (120, False), (120, True)])
def test_unmarked_pulses_of_a_gradient_echo_excite(angle, old, image):
    design = Design()
    for row in None, None, -3, 2, 5:
        design.pulse(np.radians(angle), "undefined", rewind=True)
        if row:
            design.line(row)
        design.move(0, 20)
    np.testing.assert_allclose(*places_of(design, image, old), atol=0.01)


def test_half_pulses_are_summed(run, image):
    design = Design()
    for row, sign in itertools.product(ROWS, [1, -1]):
        design.pulse(sign=sign, center_pos=1)
        design.line(row, 1, 1 + sign * np.cos(row))
    design.save(image)
    result(run, image)


def edit(old, new):
    Path("any.seq").write_text(re.sub(old, new, Path("any.seq").read_text(), flags=re.S))


def labelled(name, *parts):
    """Gradient echoes of (the label's value, rows, gain)."""
    design = Design()
    for value, rows, gain in parts:
        design.seq.add_block(pp.make_label(name, "SET", value))
        for row in rows:
            design.pulse()
            design.line(row, 1, gain)
    return design


def test_once_keeps_readouts_to_the_first_or_last_run(image):
    samples = labelled("ONCE", (1, ROWS[:2], 1), (0, ROWS[2:-1], 1), (2, ROWS[-1:], 1)).save(image)
    played = np.concatenate([samples[:-1], 2 * samples[2:-1], 3 * samples[2:]])
    write(measurement([(line[None], {}) for line in played], tSequenceFileName='"pulseq"'))
    found = load(locate("meas.dat")._replace(sequence=Path("any.seq")), "kspace").array
    assert [np.flatnonzero(~frame.any(1)).tolist() for frame in found] == [[31], [0, 1, 31], [0, 1]]
    np.testing.assert_allclose(found[2, 2:-1], 3 * found[0, 2:-1], atol=1e-5 * abs(found).max())


def test_offline_readouts_are_left_out_unless_there_are_no_others(run, image):
    labelled("NAV", (0, ROWS, 1), (1, [0, 1], 9)).save(image)
    edit(" NAV\n", " OFF\n")
    assert "2 readouts have the label OFF" in run(f"recon --kspace meas.dat {FILLED}").stderr
    mixed = np.load("x.npy")
    labelled("NAV", (1, ROWS, 1)).save(image)
    edit(" NAV\n", " OFF\n")
    result(run, image)
    np.testing.assert_array_equal(mixed, np.load("x.npy"))


def test_simultaneous_slices_get_a_warning(run, image):
    labelled("SMS", (1, ROWS[12:20], 1)).save(image)
    assert "multiband" in run(f"recon --kspace meas.dat {FILLED}").stderr


def test_soft_delays_custom_labels_and_the_slice_thickness(image):
    design = labelled("LIN", (1, ROWS[12:20], 1))
    design.seq.add_block(pp.make_soft_delay("TR", default_duration=0.75))
    design.seq.set_definition("SliceThickness", 0.003)
    design.save(image)
    edit(r"(extension DELAYS \d+\n)[^\n]*", r"\g<1>1  0 -1.25e+06   0.5 TR")
    edit(" LIN\n", " MINE\n")
    assert load(locate("meas.dat"), "kspace").geometry.voxel[0] == pytest.approx(3)


def test_a_noise_scan_that_the_sequence_does_not_play(image, rng):
    samples, noise = labelled("LIN", (0, ROWS[12:20], 1)).save(image), rng.normal(size=(8, 1, 64))
    lines = [(n + 0j, {"flags": 1 << 25}) for n in noise] + [(s[None], {}) for s in samples]
    alone = load(locate("meas.dat"), "kspace").array
    write(measurement(lines, tSequenceFileName='"pulseq"'))
    scan = load(locate("meas.dat")._replace(sequence=Path("any.seq")), "kspace")
    np.testing.assert_array_equal(scan.array, alone)
    assert scan.raw.noise.size == noise.size


def test_axes_of_one_size_are_told_by_the_signal_or_by_name(run, image):
    design = Design()
    for angle in np.arange(64) * np.pi / 64 + 0.01:
        design.pulse()
        design.read((0, 0), (np.sin(angle), np.cos(angle)))
    np.save("k.npy", design.save(image).T)
    run(f"recon --kspace meas.dat {FILLED}")
    usual = np.load("x.npy")
    for axes in "", "--axes sample,spoke":
        said = run(f"recon --kspace k.npy --trajectory any.seq {axes} {FILLED}").stderr
        assert "Warning" not in said
        assert snr(usual, np.load("x.npy")) > 60


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (r"\[BLOCKS\].*", "", "cut short"),
        (r"\[TRAP\].*", "", "cut short"),
        (r"shape_id 2.*", "", "cut short"),
        (r"(shape_id 2\nnum_samples \d+\n).*", r"\1", "cut short"),
        (r"(shape_id 2\nnum_samples \d+\n\S+\n\S+\n).*", r"\1", "cut short"),
        (r"num_samples \d+", "num_samples 400000000", "the limit is 10,000,000"),
        (r"(\[ADC\]\n1) 64", r"\1 400000000", "outlasts its block"),
    ],
)
def test_a_damaged_sequence_is_refused(old, new, cause, image):
    labelled("LIN", (0, [1], 1)).save(image)
    edit(old, new)
    with pytest.raises(DataError, match=cause):
        read_sequence(Path("any.seq"))


@pytest.mark.parametrize(("mapping", "x"), [(None, [1, 0, 0]), ("SAG", [0, 0, 1])])
def test_siemens_plays_the_axes_against_its_directions(mapping, x, image):
    design = Design()
    for row in range(-SIDE // 2, SIDE // 2):
        design.pulse()
        design.line(row)
    if mapping:
        design.seq.set_definition("OrientationMapping", mapping)
    design.save(image)
    # The header's phase, read and slice directions are P, R and H. Its samples are conjugate.
    down, across = load(locate("meas.dat"), "kspace").geometry.millimetres[:3, :2].T / 6.25
    np.testing.assert_allclose([down, across], np.multiply([[0, -1, 0], x], [1, 1, -1]), atol=1e-3)
