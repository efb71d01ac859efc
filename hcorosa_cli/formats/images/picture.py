"""PNG and TIFF, as input. The pages of a TIFF are slices."""

from typing import Any

import numpy as np

from hcorosa_cli.errors import DataError, require
from hcorosa_cli.formats.scan import Scan, Source

LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def read(source: Source, role: str) -> Scan:
    pillow = require("PIL.Image", "pictures", "reading PNG and TIFF")
    warnings: list[str] = []
    pages = []
    with pillow.open(source.path, formats=["PNG", "TIFF"]) as picture:
        for number in range(getattr(picture, "n_frames", 1)):
            picture.seek(number)
            pages.append(_grey(picture, role, warnings))
    if len({page.shape for page in pages}) > 1:
        raise DataError("its pages differ in size")
    if len(pages) == 1:
        return Scan(pages[0], ("row", "col"), warnings=warnings)
    return Scan(np.stack(pages), ("slice", "row", "col"), warnings=warnings)


def _grey(picture: Any, role: str, warnings: list[str]) -> np.ndarray:
    if picture.mode != "P" and len(picture.getbands()) == 1:
        # Pillow's booleans are bytes of 0 and 255, which NumPy's are not.
        return np.asarray(picture.convert("L") if picture.mode == "1" else picture)
    rgba = np.asarray(picture.convert("RGBA"))
    # What is transparent counts as black.
    colour = rgba[..., :3] * (rgba[..., 3:] > 0)
    if (colour == colour[..., :1]).all():
        return colour[..., 0]
    grey = colour @ LUMA
    if role == "mask":
        warnings.append("it is in colour; all but its darkest colour marks samples")
        return grey > grey.min()
    warnings.append("it is in colour; its luminance is used")
    return grey
