"""Formats that we know but don't read, each with a way to convert it."""

import zipfile
from contextlib import suppress
from pathlib import Path

TORCH = "a PyTorch file; convert it with np.save('k.npy', torch.load(FILE).numpy())"
NIFTI = "; convert it to NIfTI, as with "
GE = "GE raw data; convert it to ISMRMRD with ge_to_ismrmrd"
PHILIPS = "Philips raw data; export it as .data and .list, or convert it with philips_to_ismrmrd"
SPREADSHEET = "a spreadsheet; save it as CSV"
STREAMED = "ismrmrd_stream_to_hdf5"
BY_START = {
    b"yardl": f"an MRD version 2 stream; convert it with mrd_to_ismrmrd and then {STREAMED}",
    b"\x80\x02\x8a\x0al\xfc\x9cF": TORCH,
    b"NRRD": f"NRRD{NIFTI}SimpleITK",
    b"ObjectType": f"MetaImage{NIFTI}SimpleITK",
    b"# === DATA DESCRIPTION FILE": f"Philips PAR/REC{NIFTI}nibabel's parrec2nii",
    b"\xd0\xcf\x11\xe0": SPREADSHEET,
    b"version https://git-lfs": "only a Git LFS pointer; fetch the data with `git lfs pull`",
    b"# Created by Octave": "Octave's text format; save it with `save -v7`",
    **dict.fromkeys(
        [b"\x80\x02c", b"\x80\x02}", b"\x80\x03", b"\x80\x04\x95", b"\x80\x05\x95"],
        "a Python pickle, which is unsafe to load; save the array with np.save",
    ),
}
BY_SUFFIX = {
    **dict.fromkeys([".pt", ".pth"], TORCH),
    **dict.fromkeys([".raw", ".lab", ".sin"], PHILIPS),
    ".cpx": "Philips coil images; export the scan as .data and .list",
    ".data": "Philips raw data whose .list file is missing, or other bare numbers with no header",
    **dict.fromkeys([".mgh", ".mgz"], f"FreeSurfer's format{NIFTI}nibabel's nib-convert"),
    ".safetensors": "a safetensors file; load it with safetensors.numpy, and save it with np.save",
    ".rec": f"Philips PAR/REC{NIFTI}nibabel's parrec2nii",
    ".7": GE,
}
SCANS = "GE ", "Philips", "an MRD", "an ISMRMRD", "NRRD", "MetaImage", "FreeSurfer"
MAIN = ".7", ".raw", ".data", ".cpx", ".mgh", ".mgz"  # one file of each set stands for it


def foreign(path: Path) -> str | None:
    """What the file is and how to convert it, if it is in one of these formats."""
    with path.open("rb") as file:
        head = file.read(128)
    if head.startswith(b"PK"):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            names = archive.namelist()
            if any(name.endswith("data.pkl") for name in names):
                return TORCH
            if {"[Content_Types].xml", "mimetype"} & set(names):
                return SPREADSHEET
            if not any(name.endswith(".npy") for name in names):
                return "a zip archive; unpack it"
    if b"GE_MED_NMR" in head or (
        head.startswith(b"\x89HDF") and path.name.startswith("ScanArchive")
    ):
        return GE
    if head.startswith(b"\3\0") and head.startswith((b"<?xml", b"<ismrmrd"), 6):
        return f"an ISMRMRD stream; convert it with {STREAMED}"
    return next((advice for start, advice in BY_START.items() if head.startswith(start)), None)


def foreign_by_name(path: Path) -> str | None:
    """What the file is and how to convert it, by its suffix, if its content is not recognised."""
    suffix = path.suffix.lower()
    if suffix == ".raw" and not any(path.with_suffix(s).exists() for s in (".lab", ".sin")):
        return "bare numbers with no header; load them with np.fromfile, and save them with np.save"
    return BY_SUFFIX.get(suffix)


def is_foreign_scan(path: Path) -> bool:
    """Whether it is a scanner's file or an image in one of these formats, and so no stray file."""
    with suppress(OSError):
        found = foreign(path) or (foreign_by_name(path) if path.suffix.lower() in MAIN else None)
        return bool(found and found.startswith(SCANS))
    return False
