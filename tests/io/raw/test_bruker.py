"""ParaVision folders, written here."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
from support import fft, rss, snr

from hcorosa_cli.io.access import load
from hcorosa_cli.io.paths import locate
from hcorosa_cli.io.raw import bruker
from hcorosa_cli.simulation.coils import wire_maps

STEPS = np.arange(40).reshape(2, 20).T.ravel()  # trains of two echoes
FILLED = "--method zero-filled -o"


def jcamp(path, **parameters):
    text = "##TITLE=Parameter List\n##JCAMPDX=4.24\n"
    for name, value in parameters.items():
        size = f"( {', '.join(map(str, np.shape(value)))} )\n" if np.ndim(value) else ""
        size = "( 64 )\n" if str(value).startswith("<") else size
        text += f"##${name}={size}{' '.join(map(str, np.ravel(value)))}\n"
    Path(path).write_text(text + "##END=\n")


def write(folder, readouts, order=(0,), slices=1, method="RARE", partitions=0, **more):
    """`readouts` are (coil, sample) in the order of the file, where each fills whole kilobytes."""
    Path(folder).mkdir(parents=True)
    parts = (
        (1e6 * np.array(readouts, complex))
        .reshape(len(readouts), -1 if len(readouts) else 1)
        .view(float)
        .round()
    )
    np.pad(parts, ((0, 0), (0, -parts.shape[1] % 256))).astype("<i4").tofile(f"{folder}/fid")
    matrix = [32, 40, *[partitions] * bool(partitions)]
    acqp = {
        **{"ACQ_sw_version": "<PV 6.0.1>", "PULPROG": f"<{method}.ppg>", "BYTORDA": "little"},
        **{"GO_raw_data_format": "GO_32BIT_SGN_INT", "GO_block_size": "Standard_KBlock_Format"},
        **{"ACQ_dim": len(matrix), "ACQ_dim_desc": ["Spatial"] * len(matrix), "NR": 1},
        **{"ACQ_size": [64, *matrix[1:]], "ACQ_phase_factor": 2, "ACQ_obj_order": order},
        **{"NI": len(order), "NSLICES": slices, "ACQ_n_echo_images": len(order) // slices},
        **{"ACQ_grad_matrix": [np.eye(3)] * slices, "ACQ_slice_offset": 3 * np.arange(slices)},
    }
    jcamp(f"{folder}/acqp", **acqp | more)
    sizes = {"PVM_Matrix": matrix, "PVM_EncMatrix": matrix, "PVM_Fov": np.divide(matrix, 2)}
    encoding = {"PVM_EncSteps1": STEPS - 20, "PVM_EncNReceivers": 2, "PVM_SliceThick": 1}
    jcamp(f"{folder}/method", Method=method, **sizes, **encoding)


@pytest.fixture
def images(brain):
    image = np.pad(brain[::2, ::2], ((2, 1), (0, 1)))
    return wire_maps(2, image.shape) * image


def trains(kspaces):
    return [k[:, y] for train in STEPS.reshape(-1, 2) for k in kspaces for y in train]


@pytest.mark.parametrize("name", ["study/7", "study/7/fid"])
def test_interleaved_slices_with_echoes(name, run, images):
    order = [0, 1, 4, 5, 2, 3]
    write("study/7", trains([(1 + n) * fft(images) for n in order]), order, 3)
    done = run("recon --method zero-filled --format nifti --kspace", name)
    assert (done.stdout, done.stderr.count("\n")) == ("7_zero-filled.nii.gz\n", 1)
    result, gains = nibabel.load("7_zero-filled.nii.gz"), [[1, 2], [3, 4], [5, 6]]
    assert snr(1e6 * rss(images)[..., None, None] * gains, result.get_fdata()) > 80
    assert result.header.get_zooms()[:3] == (0.5, 0.5, 3)


def test_a_volume(run, images):
    profile = np.array([1, 2, 4, 3])
    gains = np.fft.fftshift(np.fft.fft(np.fft.ifftshift(profile), norm="ortho"))
    write("7", [line for gain in gains for line in trains([gain * fft(images)])], partitions=4)
    run(f"recon --kspace 7 {FILLED} out.npy")
    assert snr(1e6 * rss(images).T[..., None] * profile, np.load("out.npy")) > 80


def test_a_phase_offset_moves_the_view_and_not_the_object(run, images):
    places = []
    for name, offset in [("a", 0), ("b", 1.5)]:
        write(name, trains([fft(images)]), ACQ_phase1_offset=[offset])
        run(f"recon --kspace {name} {FILLED} out.nii")
        result = nibabel.load("out.nii")
        places.append(result.affine @ [*divmod(result.get_fdata().argmax(), 32), 0, 1])
    np.testing.assert_allclose(*places, atol=1e-5)


def test_a_study_with_scans_that_are_refused(run, images):
    lines = trains([fft(images)])
    write("study/1", lines)
    write("study/2", lines, method="EPI")
    write("study/3", lines[:30])
    Path("study/1/pdata").mkdir()
    np.save("study/1/pdata/image.npy", rss(images))
    done = run(f"recon --kspace study {FILLED} out", status=1)
    assert done.stdout == "out/1_zero-filled.npy\n"
    assert "study/2: Bruker's EPI" in done.stderr
    assert "holds 30 readouts, and its parameters describe 40" in done.stderr


def test_paravision_360_plays_each_slices_echoes_and_train_in_turn(run, images, monkeypatch):
    write(
        "7",
        [],
        [0, 2, 1],
        3,
        NI=6,
        ACQ_n_echo_images=2,
        ACQ_phase_factor=1,
        ACQ_rare_factor=2,
        ACQ_echo_time=[9, 27],
    )
    lines = trains([(1 + n) * fft(images) for n in (0, 1, 4, 5, 2, 3)])
    (1e6 * np.array(lines, complex)).view(float).round().astype("<i4").tofile("7/fid")
    monkeypatch.setattr(bruker, "_is_360", lambda path: True)
    monkeypatch.setattr(bruker, "_block", lambda *_: (2, 32, 128))
    scan = load(locate("7"), "kspace")
    assert snr(1e6 * np.multiply.outer([[1, 3, 5], [2, 4, 6]], fft(images)), scan.array) > 80
    assert (scan.times["EchoTime"], scan.times["EchoNumber"]) == ([0.009, 0.027], [1, 2])


def test_a_slabs_centre_lies_at_its_offset(images):
    lines = [line for gain in (0.1, 0.3, 1, 0.3) for line in trains([gain * fft(images)])]
    write("7", lines, partitions=4, ACQ_slice_offset=[5])
    centre = load(locate("7"), "kspace").geometry.millimetres @ [20, 2, 16, 1]
    assert abs(centre[:3]).max() == pytest.approx(5)


def test_a_reversed_phase_gradient_leaves_the_object_in_its_place(run, images):
    places = []
    for sign in 1, -1:
        seen = images if sign > 0 else np.roll(images[:, ::-1], 1, 1)
        write(f"s{sign}", trains([fft(seen)]), ACQ_scaling_phase=sign)
        run(f"recon --kspace s{sign} {FILLED} out.nii")
        result = nibabel.load("out.nii")
        places.append(result.affine @ [*divmod(result.get_fdata().argmax(), 32), 0, 1])
    np.testing.assert_allclose(*places, atol=1e-5)
