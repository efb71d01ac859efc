"""Bad input gets one line that names the file and the cause, and nothing is lost."""

import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest
from support import PROGRAM, listing, wait_for


@pytest.fixture
def bad_files(measured):
    kspace, mask = measured
    np.save("nan.npy", np.stack([kspace, np.where(mask, np.nan, kspace)]))
    np.save("narrow.npy", mask[:, :50])
    np.save("blank.npy", mask & False)
    np.save("zero.npy", 0 * kspace)
    np.save("pickle.npy", np.array([{"a": 1}]), allow_pickle=True)
    np.save("words.npy", np.full((8, 8), "a"))
    np.save("wide.npy", np.ones((4, 4097), np.complex64))
    np.save("vector.npy", kspace[0])
    np.save("last.npy", np.stack([kspace] * 3, -1))
    Path("empty.npy").touch()
    Path("text.npy").write_text("1,2,3")
    Path("cut.npy").write_bytes(Path("k.npy").read_bytes()[:500])
    Path("link.npy").symlink_to("k.npy")
    with Path("huge.npy").open("wb") as file:
        header = {"descr": "<c8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    Path("kept.npy").write_text("earlier result")


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("recon --kspace absent.npy", 1, "absent.npy: no such file"),
        ("recon --kspace empty.npy", 1, "empty.npy: the file is empty"),
        ("recon --kspace text.npy", 1, "text.npy: it is named like NPY"),
        ("recon --kspace cut.npy", 1, "cut.npy: it is cut short"),
        ("recon --kspace huge.npy", 1, "cut short"),
        ("recon --kspace pickle.npy", 1, "pickle.npy: it holds pickled"),
        ("recon --kspace words.npy", 1, "not numbers"),
        ("recon --kspace nan.npy --mask m.npy -o kept.npy", 1, "infinite values in slice 1"),
        ("recon --kspace zero.npy --mask m.npy", 1, "zero.npy: every measured sample is zero"),
        ("recon --kspace wide.npy", 1, "4096"),
        ("recon --kspace vector.npy", 1, "expected (row, col)"),
        ("recon --kspace last.npy", 1, "--axes row,col,slice"),
        ("recon --kspace m.npy --mask k.npy", 1, "m.npy: it is real-valued"),
        ("recon --kspace k.npy --mask narrow.npy", 1, "narrow.npy: the mask's shape is (73, 50)"),
        ("recon --kspace k.npy --mask blank.npy", 1, "blank.npy: the mask is empty"),
        ("recon --kspace k.npy -o k.npy", 1, "never overwritten"),
        ("recon --kspace k.npy --lambda best --reference image.npy -o image.npy", 1, "never"),
        ("recon --kspace k.npy -o link.npy", 1, "never overwritten"),
        ("recon --kspace k.npy -o nowhere/out.npy", 1, "folder does not exist"),
        ("recon --kspace k.npy -o out.xyz", 2, "--format"),
        ("recon --kspace k.npy --method tv3", 2, "choose from"),
        ("recon --kspace k.npy --lambda nan", 2, "--lambda"),
        ("recon --kspace k.npy --lambda best", 2, "--reference"),
        ("recon --kspace k.npy --lambda best --reference narrow.npy", 1, "narrow.npy: its shape"),
        ("recon --kspace k.npy --tau 0", 2, "--tau"),
        ("recon --kspace k.npy --iterations 0", 2, "--iterations"),
        ("recon --kspace k.npy --range 1 0", 2, "--range"),
        ("recon --kspace k.npy --jobs 0", 2, "--jobs"),
        ("simulate image.npy --density 10", 2, "10%"),
        ("simulate image.npy --psnr 20 --sigma 1", 2, "not both"),
        ("simulate image.npy --kspace a.npy --mask a.npy", 1, "two outputs"),
        ("simulate image.npy --kspace kept.npy --mask nowhere/m.npy", 1, "nowhere/m.npy"),
        ("simulate blank.npy", 1, "blank.npy: the image is zero"),
        ("score image.npy narrow.npy", 1, "narrow.npy: its shape is (73, 50)"),
        ("score blank.npy image.npy", 1, "blank.npy: the reference is zero"),
    ],
)
def test_refusal(line, status, message, run, bad_files):
    before = {name: Path(name).read_bytes() for name in listing()}
    done = run(line, status=status)
    assert message in done.stderr
    assert done.stderr.count("\n") == 1
    assert not done.stdout
    assert {name: Path(name).read_bytes() for name in listing()} == before


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupt_leaves_no_file_and_no_worker(how, measured):
    np.save("stack.npy", [measured[0]] * 4)
    before = listing()
    words = ["recon", "--kspace", "stack.npy", "--jobs", "2", "--iterations", "100000"]
    with subprocess.Popen(
        [*PROGRAM, *words],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        parent = psutil.Process(process.pid)
        wait_for(lambda: [c.num_threads() > 1 for c in parent.children()] == [True, True])
        workers = parent.children()
        (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
        # The pipe closes only once the workers, which share it, have gone too.
        assert b"Traceback" not in process.communicate(timeout=30)[1]
    assert process.returncode != 0
    wait_for(lambda: all(_gone(worker) for worker in workers))
    assert listing() == before


def _gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
