"""Whether a sharper image is an invented one: faint lesions, and streaks in flat regions."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from benchmarks.common import sample, table
from hcorosa_cli import reconstruct, simulate

METHODS = ("hs", "hcorosa", "oriented", "nonlocal")


def lesion_sites(image: np.ndarray, count: int) -> Iterator[tuple[int, int]]:
    """The centres of the most even patches of bright tissue, well apart."""
    mean = ndimage.uniform_filter(image, 11)
    unevenness = ndimage.uniform_filter(image**2, 11) - mean**2 + (mean < 0.3)
    rows, cols = np.indices(image.shape)
    for _ in range(count):
        row, col = map(int, np.unravel_index(unevenness.argmin(), image.shape))
        unevenness[np.hypot(rows - row, cols - col) < 20] = np.inf
        yield row, col


def contrast_kept(
    image: np.ndarray, method: str, pattern: str, sigma: float, contrast: float = 0.1
) -> float:
    """The mean share of their contrast that eight discs of 5 pixels keep, with the same noise."""
    rows, cols = np.indices(image.shape)
    discs = np.any([np.hypot(rows - r, cols - c) <= 2.5 for r, c in lesion_sites(image, 8)], 0)
    healthy, ill = (
        reconstruct(*simulate(image + added * discs, pattern, 0.2, sigma=sigma), method=method)
        for added in (0, contrast)
    )
    return float((ill - healthy)[discs].mean() / contrast)


def flat_region(method: str, pattern: str, sigma: float) -> tuple[float, float]:
    """The ripple inside a uniform disc, and how far its strongest direction stands out.

    The second is the RMS of the steepest-minus-flattest slope over windows of 3 pixels.
    """
    rows, cols = np.ogrid[-64:64, -64:64]
    image = (np.hypot(rows, cols) < 56) * 1.0
    result = reconstruct(*simulate(image, pattern, 0.2, sigma=sigma), method=method)[32:96, 32:96]
    down, across = np.gradient(result)
    parts = (ndimage.gaussian_filter(x, 3) for x in (down**2 - across**2, 2 * down * across))
    return float(result.std()), float(np.sqrt(np.hypot(*parts).mean()))


def main() -> None:
    images = [sample(name) for name in ("brain_axial", "head_sagittal", "shoulder", "abdomen")]
    rows = []
    for pattern, sigma in [("spiral", 0.005), ("radial", 0.02), ("random", 0.05)]:
        for method in METHODS:
            kept = [
                np.mean([contrast_kept(image, method, pattern, sigma, c) for image in images])
                for c in (0.05, 0.1, -0.1)
            ]
            ripple = (f"{100 * value:.2f}" for value in flat_region(method, pattern, sigma))
            rows.append([f"{pattern} 20%, σ {sigma}", method, *(f"{k:.0%}" for k in kept), *ripple])
    header = ["Case", "Method", "Lesion +5%", "Lesion +10%", "Lesion -10%", "Ripple %", "Streaks %"]
    table(header, rows)
