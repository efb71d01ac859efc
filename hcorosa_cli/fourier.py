"""The unitary DFT on the last two axes, in the layouts that the package uses.

Users see the centred layout, `to_kspace` and `to_image`. The solvers use `dft` and `idft`,
which leave DC in the corner and keep half of a real image's spectrum. Always pass `norm`:
without a scale factor NumPy computes float32 transforms in double precision, four times slower.
"""

import numpy as np

PLANE = (-2, -1)
Shape = tuple[int, int]


def plane(array: np.ndarray) -> Shape:
    return array.shape[-2], array.shape[-1]


def to_kspace(image: np.ndarray) -> np.ndarray:
    """fftshift(fft2(ifftshift(x))), unitary."""
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(image, PLANE), norm="ortho"), PLANE)


def to_image(kspace: np.ndarray) -> np.ndarray:
    """The inverse of `to_kspace`."""
    return np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(kspace, PLANE), norm="ortho"), PLANE)


def along_axis_to_image(kspace: np.ndarray, axis: int) -> np.ndarray:
    return np.fft.fftshift(np.fft.ifft(np.fft.ifftshift(kspace, axis), None, axis, "ortho"), axis)


def along_axis_to_kspace(image: np.ndarray, axis: int) -> np.ndarray:
    return np.fft.fftshift(np.fft.fft(np.fft.ifftshift(image, axis), None, axis, "ortho"), axis)


def dft(image: np.ndarray) -> np.ndarray:
    """The spectrum with DC in the corner; of a real image, the columns up to Nyquist."""
    if image.dtype.kind != "c":
        rows = np.fft.rfft(image, norm="ortho")
        return np.fft.fft(rows, axis=-2, norm="ortho", out=rows)
    # SciPy's complex FFT is twice as fast as NumPy's, but too slow to import for a real slice.
    import scipy.fft

    return scipy.fft.fft2(image, norm="ortho")


def idft(spectrum: np.ndarray, shape: Shape, real: bool) -> np.ndarray:
    """The inverse of `dft`. It may overwrite `spectrum`."""
    if real:
        columns = np.fft.ifft(spectrum, axis=-2, norm="ortho", out=spectrum)
        return np.fft.irfft(columns, shape[1], norm="ortho")
    import scipy.fft

    return scipy.fft.ifft2(spectrum, norm="ortho", overwrite_x=True)


def frequencies(shape: Shape, real: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Row and column frequencies of `dft`'s output, in cycles per pixel, ready to broadcast."""
    columns = np.fft.rfftfreq(shape[1]) if real else np.fft.fftfreq(shape[1])
    return np.fft.fftfreq(shape[0])[:, None], columns[None, :]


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
    """Crop or zero-pad the last two axes about their centres, n // 2."""
    result = np.zeros(array.shape[:-2] + shape, array.dtype)
    kept = min(shape[0], array.shape[-2]), min(shape[1], array.shape[-1])

    def middle(of: np.ndarray) -> np.ndarray:
        rows, cols = map(centred_slice, plane(of), kept)
        return of[..., rows, cols]

    middle(result)[...] = middle(array)
    return result


def resize_spectrum(spectrum: np.ndarray, shape: Shape) -> np.ndarray:
    """Keep the frequencies that a grid of `shape` holds, with DC in the corner."""
    return np.fft.ifftshift(resize_centred(np.fft.fftshift(spectrum, PLANE), shape), PLANE)


def resample(image: np.ndarray, shape: Shape) -> np.ndarray:
    """Trigonometric interpolation onto another grid over the same field of view."""
    if plane(image) == shape:
        return image
    spectrum = resize_spectrum(np.fft.fft2(image, norm="forward"), shape)
    result = np.fft.ifft2(spectrum, norm="ortho") * (shape[0] * shape[1]) ** 0.5
    return result if image.dtype.kind == "c" else np.ascontiguousarray(result.real)


def blur(image: np.ndarray, width: float) -> np.ndarray:
    """Periodic convolution with a Gaussian whose standard deviation is `width` pixels."""
    real = image.dtype.kind != "c"
    rows, cols = (
        np.exp(-2 * (np.pi * width * f) ** 2).astype(np.float32)
        for f in frequencies(plane(image), real)
    )
    return idft(dft(image) * (rows * cols), plane(image), real)
