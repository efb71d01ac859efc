"""The unitary DFT on the last two or three axes, in the layouts that the package uses.

Users see the centred layout, `to_kspace` and `to_image`. The solvers use `dft` and `idft`,
which leave DC in the corner and keep half of a real image's spectrum. Always pass `norm`:
without a scale factor NumPy computes float32 transforms in double precision, four times slower.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hcorosa_cli.process.threads import pieces, share

PLANE = (-2, -1)
Shape = tuple[int, ...]
VALUES_PER_THREAD = 1 << 16  # the fewest values that repay waking another thread


def plane(array: np.ndarray) -> tuple[int, int]:
    return array.shape[-2], array.shape[-1]


def to_kspace(image: np.ndarray, axes: Sequence[int] = PLANE) -> np.ndarray:
    """fftshift(fftn(ifftshift(x))), unitary."""
    return _centred(np.fft.fft, image, axes)


def to_image(kspace: np.ndarray, axes: Sequence[int] = PLANE) -> np.ndarray:
    """The inverse of `to_kspace`."""
    return _centred(np.fft.ifft, kspace, axes)


def band_limited(image: np.ndarray, band: np.ndarray) -> np.ndarray:
    """The image without the frequencies outside `band`, a centred mask for its last axes."""
    axes = range(-band.ndim, 0)
    return to_image(to_kspace(image, axes) * band, axes)


def _centred(kind: Callable[..., np.ndarray], array: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    shifted = np.fft.ifftshift(array, axes).astype(np.result_type(array, 1j), copy=False)
    return np.fft.fftshift(transform(kind, shifted, axes), axes)


def transform(
    kind: Callable[..., np.ndarray],
    array: np.ndarray,
    axes: Sequence[int],
    out: np.ndarray | None = None,
) -> np.ndarray:
    """`np.fft.fft` or `ifft` along each of `axes`, into `out` or in place: half NumPy's time."""
    out = array if out is None else out
    if not axes and out is not array:
        out[...] = array
    for axis in reversed(axes):
        _along(kind, array, axis, out)
        array = out
    return out


def dft(image: np.ndarray, rank: int = 2) -> np.ndarray:
    """The spectrum over the last `rank` axes; of a real image, the columns up to Nyquist."""
    real = image.dtype.kind != "c"
    cols = image.shape[-1] // 2 + 1 if real else image.shape[-1]
    spectrum = np.empty((*image.shape[:-1], cols), np.result_type(image, 1j))
    _along(np.fft.rfft if real else np.fft.fft, image, -1, spectrum)
    return transform(np.fft.fft, spectrum, range(-rank, -1))


def idft(
    spectrum: np.ndarray, shape: Shape, real: bool, out: np.ndarray | None = None
) -> np.ndarray:
    """The inverse of `dft`, over last axes of `shape`. It overwrites `spectrum`."""
    transform(np.fft.ifft, spectrum, range(-len(shape), -1))
    if out is None:
        out = np.empty((*spectrum.shape[:-1], shape[-1]), spectrum.real.dtype) if real else spectrum
    _along(np.fft.irfft if real else np.fft.ifft, spectrum, -1, out)
    return out


def _along(kind: Callable[..., np.ndarray], array: np.ndarray, axis: int, out: np.ndarray) -> None:
    """Transform one axis into `out`. Threads split the array along the first other axis."""
    axis %= array.ndim
    length = max(array.shape[axis], out.shape[axis])
    others = [n for n, side in enumerate(array.shape) if n != axis and side > 1]
    if array.size < 2 * VALUES_PER_THREAD or not others:
        kind(array, length, axis, "ortho", out)
        return
    before, count = [slice(None)] * others[0], array.size // VALUES_PER_THREAD // 2 * 2
    parts = [(*before, part) for part in pieces(array.shape[others[0]], count)]
    share(lambda at: kind(array[at], length, axis, "ortho", out[at]), parts)


def frequencies(shape: Shape, real: bool = False) -> tuple[np.ndarray, ...]:
    """Each axis's frequencies in `dft`'s output, in cycles per pixel, ready to broadcast."""
    last = np.fft.rfftfreq(shape[-1]) if real else np.fft.fftfreq(shape[-1])
    return np.ix_(*map(np.fft.fftfreq, shape[:-1]), last)


def measured(kspace: np.ndarray) -> np.ndarray:
    """The sampling mask of k-space (coil, ...): where any coil is not zero."""
    with np.errstate(invalid="ignore"):  # a NaN counts as measured, and is reported later
        return np.asarray(kspace.any(0))


def radius(shape: Shape) -> np.ndarray:
    """Each centred sample's distance from DC, where 1 is Nyquist."""
    return np.fft.fftshift(2 * np.hypot(*frequencies(shape)))


def mirror(spectrum: np.ndarray) -> np.ndarray:
    """The value at -k for every k, with DC in the corner."""
    return np.roll(spectrum[..., ::-1, ::-1], 1, PLANE)


def centred_slice(side: int, kept: int) -> slice:
    """The `kept` indices about the centre, side // 2."""
    return slice(side // 2 - kept // 2, side // 2 - kept // 2 + kept)


def resize_centred(array: np.ndarray, shape: Shape) -> np.ndarray:
    """Crop or zero-pad the last axes about their centres, n // 2."""
    result = np.zeros((*array.shape[: -len(shape)], *shape), array.dtype)
    kept = list(map(min, shape, array.shape[-len(shape) :]))

    def middle(of: np.ndarray) -> np.ndarray:
        window: Any = ..., *map(centred_slice, of.shape[-len(shape) :], kept)
        return of[window]

    middle(result)[...] = middle(array)
    return result


def resize_spectrum(spectrum: np.ndarray, shape: Shape) -> np.ndarray:
    """Keep the frequencies that a grid of `shape` holds, with DC in the corner."""
    return np.fft.ifftshift(resize_centred(np.fft.fftshift(spectrum, PLANE), shape), PLANE)


def resample(image: np.ndarray, shape: Shape) -> np.ndarray:
    """Trigonometric interpolation onto another plane over the same field of view."""
    if plane(image) == shape:
        return image
    spectrum = resize_spectrum(dft(image.astype(np.result_type(image, 1j), copy=False)), shape)
    spectrum *= (shape[0] * shape[1] / (image.shape[-2] * image.shape[-1])) ** 0.5
    result = idft(spectrum, shape, real=False)
    return result if image.dtype.kind == "c" else np.ascontiguousarray(result.real)


def blur(image: np.ndarray, width: float) -> np.ndarray:
    """Periodic convolution of each plane with a Gaussian of standard deviation `width` pixels."""
    real = image.dtype.kind != "c"
    rows, cols = (
        np.exp(-2 * (np.pi * width * f) ** 2).astype(np.float32)
        for f in frequencies(plane(image), real)
    )
    return idft(dft(image) * (rows * cols), plane(image), real)


def rotated(image: np.ndarray, angle: float) -> np.ndarray:
    """Each periodic plane rotated about its centre by three Fourier shears, which don't blur."""
    result = image.astype(np.complex64)
    for axis, slope in (-1, np.tan(angle / 2)), (-2, -np.sin(angle)), (-1, np.tan(angle / 2)):
        along, across = image.shape[axis], image.shape[-3 - axis]
        cycles = slope * np.outer(np.arange(across) - across // 2, np.fft.fftfreq(along))
        transform(np.fft.fft, result, [axis])
        result *= np.exp(2j * np.pi * (cycles if axis == -1 else cycles.T)).astype(np.complex64)
        transform(np.fft.ifft, result, [axis])
    return result if image.dtype.kind == "c" else np.ascontiguousarray(result.real)


def resized(image: np.ndarray, shape: Shape) -> np.ndarray:
    """The image interpolated linearly to `shape` (its last axes), over the same field of view."""
    for new in reversed(shape):
        old = image.shape[-1]
        matrix = interpolator((np.arange(new) + 0.5) * old / new - 0.5, old)
        values = image.reshape(-1, old) @ matrix.T
        image = np.moveaxis(values.reshape(*image.shape[:-1], new), -1, -len(shape))
    return np.ascontiguousarray(image)


def interpolator(places: np.ndarray, count: int) -> np.ndarray:
    """The matrix of linear interpolation from `count` values to `places` among their indices."""
    distance = abs(places.clip(0, count - 1)[:, None] - np.arange(count))
    return (1 - distance).clip(0).astype(np.float32)
