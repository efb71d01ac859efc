"""Install every dependency at its lower bound, in the folder given, and use each of them."""

import configparser
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EXTRAS = "cluster", "fast", "pictures", "plot", "pnp", "scanner"
JOBS = [
    "simulate SAMPLE --density 20% --psnr 35 --kspace k.npy --mask m.npy",
    "recon --mask m.npy --kspace k.npy --preview p.png",
    "recon --mask m.npy --kspace k.npy -o out.dcm",
    "score SAMPLE k_hcorosa.npy out.dcm",
    "simulate p.png --frames 3 --vary --coils 2 --pattern lines --density 30% --format nifti",
    "info p_series_kspace.nii.gz",
]
IMPORTS = """
import brukerapi.dataset, distributed, finufft, h5py, onnxruntime, png, tifffile, twixtools
from hcorosa_cli.kernels import sweep
assert sweep._can_compile() and finufft.Plan.execute_adjoint
"""


def main(folder: Path) -> None:
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    lists = [
        setup["options"]["install_requires"],
        *(setup["options.extras_require"][n] for n in EXTRAS),
    ]
    pins = [line.replace(">=", "==") for text in lists for line in text.split()]
    venv.create(folder)
    python = str(folder / "bin" / "python")
    install = [sys.executable, "-m", "pip", "--python", python, "install", "--no-compile", "-q"]
    subprocess.run([*install, *pins, "--editable", str(ROOT)], check=True)
    sample = str(ROOT / "sample_data" / "slices" / "head_sagittal.npy")
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run([python, "-c", IMPORTS], check=True, cwd=scratch)
        for job in JOBS:
            words = [sample if word == "SAMPLE" else word for word in job.split()]
            subprocess.run([python, "-m", "hcorosa_cli", *words], check=True, cwd=scratch)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
