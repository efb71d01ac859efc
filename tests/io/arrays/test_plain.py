"""Text, NPZ, plain HDF5 and MATLAB's rarer types."""

import struct
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support import fft, snr

from hcorosa_cli.io.access import load
from hcorosa_cli.io.paths import locate
from hcorosa_cli.notices import DataError

POINTS = [[0.5, -0.25], [0.125, 0], [-0.001, 0.375]]


def array(name, role="kspace"):
    return load(locate(name), role).array


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "0.5,-0.25\n0.125,0\n-1e-3,0.375",
        "Größe\r\n\r\nky;kx;\r\n0,5;-0,25;\r\n0,125;0;\r\n;;\r\n-0,001;0,375;\r\n",
        '# by hand\n"0.5"\t"-0.25"\n0.125\t 0\n-0.001\t0.375\nend of table\n',
        'sep=,\n"0,5","-0,25"\r"0,125",0\r"-0,001","0,375"',
        "  0.5  -0.25\n 0.125 0\n-0.001 +0.375\n",
        "[[0.5, -0.25],\n [0.125, 0],\n [-0.001, 0.375]]",
        "0,5 (0,25)\n0,125 0\n(0,001) 0,375\n",
        ",ky,kx\n0,0.5,-0.25\n1,0.125,0\n2,-0.001,0.375\n",
        "kx,ky\n1/px,1/px\n# by a script\n-0.25,0.5\n0,0.125\n0.375,-0.001\n",
        "# kx ky  (matrix 32 x 32)\n-0.25 0.5\n0 0.125\n0.375 -0.001\n",
        "t,col,row,dcf\n0,-0.25,0.5,1\n4,0,0.125,2\n8,0.375,-0.001,1\n",
    ],
)
def test_text_however_it_was_saved(text, encoding):
    Path("t.csv").write_bytes(text.encode(encoding))
    assert array("t.csv", "trajectory").tolist() == POINTS


def test_a_mask_of_words_and_a_bad_cell():
    Path("m.txt").write_text("TRUE,FALSE\nFalse,True\n")
    assert array("m.txt", "mask").tolist() == [[1, 0], [0, 1]]
    for text, message in [
        ("1,0,1\n1,x,0\n0,0,1", "line 2, column 2 holds 'x'"),
        ("1,0\n1\n0,1\n1,1", "line 2, column 2 is empty"),
        ("3\n7\n8", "line numbers"),
    ]:
        Path("m.txt").write_text(text)
        with pytest.raises(DataError, match=message):
            array("m.txt", "mask")


def test_npz_and_the_likely_variable(run, brain):
    np.savez_compressed("a.npz", density=brain, pattern=brain > 0, y=fft(brain), note="text")
    assert np.array_equal(array("a.npz:y"), fft(brain))
    assert "as in a.npz:y" in run("recon --kspace a.npz", status=1).stderr
    assert "as in a.npz:pattern" in run("recon --kspace a.npz:y --mask a.npz", status=1).stderr


@pytest.mark.parametrize("names", [("re", "im"), ("Real", "Imag"), ("i", "r")])
def test_compound_complex_types(names, brain):
    kspace = fft(brain).astype("F")
    stored = np.zeros(brain.shape, [(name, "f") for name in names])
    for name in names:
        stored[name] = kspace.real if name[0] in "rR" else kspace.imag
    np.save("k.npy", stored)
    with h5py.File("k.h5", "w", userblock_size=2048) as file:
        file["group/k"] = stored
    assert np.array_equal(array("k.npy"), kspace)
    assert np.array_equal(array("k.h5"), kspace)


def test_matlab_cells_sparse_arrays_and_strings(brain):
    def element(kind, body=b""):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    cell = np.empty((1, 2), object)
    cell[0] = "name", brain
    scipy.io.savemat("a.mat", {"c": cell, "m": scipy.sparse.csc_array(1.0 * (brain > 0.5))})
    handle = element(
        14,
        element(6, struct.pack("<II", 13, 0))
        + element(5, struct.pack("<2i", 1, 1))
        + element(1)
        + element(6, bytes(4)),
    )
    words = b"".join(element(1, word) for word in (b"when", b"MCOS", b"datetime"))
    with Path("a.mat").open("ab") as file:
        file.write(element(14, element(6, struct.pack("<II", 17, 0)) + words + handle))
    assert np.array_equal(array("a.mat:c{2}"), brain)
    assert np.array_equal(array("a.mat:m"), brain > 0.5)


def test_matlab_73_cells_and_sparse_arrays(brain):
    matrix = scipy.sparse.csc_array(1.0 * (brain > 0.5))
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file.update(
            {
                "#refs#/a": brain.T,
                "m/data": matrix.data,
                "m/ir": matrix.indices,
                "m/jc": matrix.indptr,
            }
        )
        file["c"], file["when"] = (
            np.array([[file["#refs#/a"].ref]], h5py.ref_dtype),
            np.ones((1, 6), "u4"),
        )
        for name, kind in {
            "#refs#/a": "single",
            "m": "double",
            "c": "cell",
            "when": "datetime",
        }.items():
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
        file["m"].attrs["MATLAB_sparse"] = len(brain)
    with Path("a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert np.array_equal(array("a.mat:c{1}"), brain)
    assert np.array_equal(array("a.mat:m"), brain > 0.5)
    with pytest.raises(DataError, match=r"holds c\{1\} \(73 x 61\), m \(73 x 61\);"):
        array("a.mat")


def test_a_bart_mask_follows_its_k_space(run, brain):
    square = brain[:61]
    for name, values in {"k": fft(square)[None], "m": (np.arange(61) > 20)[None, :, None]}.items():
        Path(f"{name}.hdr").write_text(f"# Dimensions\n{' '.join(map(str, values.shape))}\n")
        values.astype("F").T.tofile(f"{name}.cfl")
    run("recon --kspace k --mask m --method zero-filled --keep-phase -o out.npy")
    assert snr(fft(square) * (np.arange(61) > 20)[:, None], fft(np.load("out.npy"))) > 100


def test_known_formats_are_named_with_a_cure():
    with zipfile.ZipFile("k.pt", "w") as archive:
        archive.writestr("k/data.pkl", "")
    Path("a.nrrd").write_text("NRRD0004\n")
    for name, words in [("k.pt", "PyTorch.*np.save"), ("a.nrrd", "NRRD.*NIfTI")]:
        with pytest.raises(DataError, match=words):
            array(name)


def test_a_vast_claim_is_refused_from_the_header(run):
    with h5py.File("k.h5", "w") as file:
        file.create_dataset("kspace", (10**6, 4096, 4096), "F", chunks=(1, 64, 64))
        file.create_dataset("picture", (20000, 20000), "f", chunks=(64, 64))
    assert "may have up to" in run("recon --kspace k.h5", status=1).stderr
    assert "sides must be" in run("simulate k.h5:picture", status=1).stderr


def test_a_spreadsheets_negatives_and_remarks():
    Path("t.csv").write_text("ky,kx,note\n(0.25),0.5,good\n0.1,(0.2),\n0.3,0.4,checked\n")
    points = load(locate("t.csv"), "trajectory").array
    assert points.tolist() == [[-0.25, 0.5], [0.1, -0.2], [0.3, 0.4]]


@pytest.mark.parametrize("bad", ["#DIV/0!", "#N/A", "n/a"])
@pytest.mark.parametrize("line", [0, 2])
def test_a_bad_cell_at_either_end_loses_no_row(bad, line):
    rows = ["0.1,0.2"] * 3
    rows[line] = f"{bad},0.2"
    Path("t.csv").write_text("\n".join(rows))
    with pytest.raises(ValueError, match=f"line {line + 1}, column 1 holds"):
        load(locate("t.csv"), "trajectory")


@pytest.mark.parametrize(("name", "converter"), [("P01234.7", "ge_to"), ("scan.lab", "philips_to")])
def test_other_vendors_are_sent_to_a_converter(name, converter, run):
    Path(name).write_bytes(bytes(range(256)))
    assert f"{converter}_ismrmrd" in run("recon --kspace", name, status=1).stderr
