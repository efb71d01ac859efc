"""Reads DICOM files into a scan, with frames sorted by slice position and time."""

import warnings
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom
from pydicom.pixels import apply_modality_lut, get_decoder

from hcorosa_cli.data.axes import name_axes
from hcorosa_cli.data.geometry import LPS, Geometry
from hcorosa_cli.data.scan import Scan, Times
from hcorosa_cli.data.stack import check_size
from hcorosa_cli.io.images.dicom.series import open_dataset, series_files, strays_like
from hcorosa_cli.io.source import Source
from hcorosa_cli.notices import DataError, Notice, blame, install_hint

MAKER = "hcorosa"
SAME_PLACE = 0.01  # of a pixel
PIXEL_DATA = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
COMPONENTS = {"R": "REAL", "I": "IMAGINARY", "P": "PHASE"}
CONVERTED = "UnassignedPerFrameConvertedAttributesSequence"
PROTOCOL = "MagneticFieldStrength", "FlipAngle"  # BIDS has the same names and units for these
TIMES = {
    **{name: ("MRTimingAndRelatedParametersSequence", name) for name in PROTOCOL},
    "EchoTime": ("MREchoSequence", "EffectiveEchoTime"),
    "RepetitionTime": ("MRTimingAndRelatedParametersSequence", "RepetitionTime"),
    "InversionTime": ("MRModifierSequence", "InversionTimes"),
}
"""Each time's functional group and name in an enhanced file."""


class Frame(NamedTuple):
    header: pydicom.Dataset
    number: int
    values: Any = None

    def get(self, group: str, name: str) -> Any:
        """An attribute from this frame's functional groups, the shared ones, or the file."""
        own = self.header.get("PerFrameFunctionalGroupsSequence", [])[self.number : self.number + 1]
        for groups in (*own, *self.header.get("SharedFunctionalGroupsSequence", [])):
            for item in groups.get(group) or []:
                if item.get(name) is not None:
                    return item.get(name)
        return self.header.get(name)

    def vector(self, group: str, name: str, size: int) -> np.ndarray | None:
        values = np.array(self.get(group, name) or [], float)
        return values if values.shape == (size,) and np.isfinite(values).all() else None

    @property
    def position(self) -> np.ndarray | None:
        return self.vector("PlanePositionSequence", "ImagePositionPatient", 3)

    @property
    def orientation(self) -> np.ndarray | None:
        return self.vector("PlaneOrientationSequence", "ImageOrientationPatient", 6)

    @property
    def component(self) -> str:
        named = (
            self.get("MRImageFrameTypeSequence", "ComplexImageComponent"),
            self.get("RealWorldValueMappingSequence", "LUTLabel"),
            *(COMPONENTS.get(word) for word in self.header.get("ImageType") or []),
        )
        return next((str(name) for name in named if name in COMPONENTS.values()), "MAGNITUDE")

    @property
    def time_order(self) -> tuple[float, ...]:
        """The key that orders frames at one slice position: by time, echo and instance."""
        keys = (
            self.get("FrameContentSequence", "TemporalPositionIndex"),
            *map(self.header.get, ("TemporalPositionIdentifier", "EchoNumbers", "InstanceNumber")),
        )
        return *(float(np.ravel(key or 0)[0]) for key in keys), self.number


def read(source: Source, role: str) -> Scan:
    files = series_files(source)
    strays = strays_like(files) if source.path.is_dir() else []
    notes = [
        Notice(Path(name), " is named like a slice but is not DICOM, and was left out")
        for name in strays
    ]
    # pydicom warns of every breach of the standard, and real files hold many harmless ones.
    with warnings.catch_warnings(action="ignore"):
        if len(files) > 1:  # the files of a series have one size
            first = open_dataset(files[0], pixels=False)
            sides = (first.get(name) or 1 for name in ("NumberOfFrames", "Rows", "Columns"))
            check_size((len(files) * next(sides), *sides), "image", 8)
        frames = _components(_all_frames(files), notes)
        if len({frame.values.shape for frame in frames}) > 1:
            raise DataError("its images differ in size")
        places, geometry = _sort(frames, notes)
        if len({len(place) for place in places}) > 1:
            raise DataError("some of its slices repeat more often than others; is a file missing?")
        array = np.array([[frame.values for frame in place] for place in places])
        header = places[0][0].header
        if header.get("PhotometricInterpretation") == "MONOCHROME1":
            array = array.max() - array
        if "MOSAIC" in (header.get("ImageType") or []):
            notes.append(Notice("it is a mosaic, read as one flat image; convert it with dcm2niix"))
    array, axes = name_axes(array, ("slice", "time", "row", "col"), None)
    return Scan(array, axes, None, geometry, _times(places), dicom=header, warnings=notes)


def _times(places: list[list[Frame]]) -> Times:
    """Each frame's TE, TR, TI and flip angle, where all its slices state the same."""
    times = {}
    for name, (group, enhanced) in TIMES.items():
        stated = [
            [frame.get(group, enhanced) or frame.get(CONVERTED, name) or 0 for frame in place]
            for place in places
        ]
        with suppress(TypeError, ValueError):  # a value that is no number states nothing
            if (values := np.array(stated, float)).all() and not np.ptp(values, 0).any():
                times[name] = (values[0] / (1 if name in PROTOCOL else 1000)).tolist()
    return times


def _all_frames(files: tuple[Path, ...]) -> list[Frame]:
    frames, seen = [], set()
    for path in files:
        with blame(path):
            header = open_dataset(path)
            values = _pixels(header)
        # A copy of a file is not another slice.
        identity = header.get("SOPInstanceUID"), str(Frame(header, 0).position), values.tobytes()
        if hash(identity) not in seen:
            seen.add(hash(identity))
            frames += [_rescaled(Frame(header, n, frame)) for n, frame in enumerate(values)]
    return frames


def _pixels(header: pydicom.Dataset) -> np.ndarray:
    """The stored pixel values (frame, row, col), which are removed from `header`."""
    if not any(name in header for name in PIXEL_DATA):
        raise DataError("it holds no image: it is cut short, or a DICOMDIR (then pass its folder)")
    photometric = header.get("PhotometricInterpretation", "")
    if header.get("SamplesPerPixel", 1) != 1 or "PALETTE" in photometric:
        raise DataError("it is a colour image; MR images are grey")
    check_size((header.get("NumberOfFrames") or 1, header.Rows, header.Columns), "image", 8)
    syntax = header.file_meta.TransferSyntaxUID
    if not get_decoder(syntax).is_available:
        raise DataError(install_hint(f"decoding {syntax.name}", "dicom"))
    try:
        values = pydicom.pixels.pixel_array(header)
    except Exception as error:
        cause = " ".join(str(error).split())[:160]
        raise DataError(f"its pixels are cut short or damaged: {cause}") from None
    for name in PIXEL_DATA:
        header.pop(name, None)
    return values.reshape(-1, header.Rows, header.Columns)


def _rescaled(frame: Frame) -> Frame:
    mappings = frame.header.get("RealWorldValueMappingSequence")
    if frame.header.get("ModalityLUTSequence"):
        values = apply_modality_lut(frame.values, frame.header)
    elif mappings and frame.header.get("Manufacturer") == MAKER:  # without the gain for viewers
        own = mappings[0]
        values = frame.values * own.RealWorldValueSlope + own.RealWorldValueIntercept
    else:
        slope, intercept = (
            frame.get("PixelValueTransformationSequence", name)
            for name in ("RescaleSlope", "RescaleIntercept")
        )
        values = frame.values * float(slope or 1) + float(intercept or 0)
    return frame._replace(values=values.astype(np.float32))


def _components(frames: list[Frame], notes: list[Notice]) -> list[Frame]:
    """Join real and imaginary frames, or keep the magnitudes of a series that mixes kinds."""
    kinds: dict[str, list[Frame]] = {}
    for frame in frames:
        kinds.setdefault(frame.component, []).append(frame)
    if len(kinds) == 1:
        return frames
    if "MAGNITUDE" in kinds:
        notes.append(Notice("it mixes magnitude images with other kinds; the magnitudes are used"))
        return kinds["MAGNITUDE"]
    real, imaginary = (
        sorted(kinds.get(kind, []), key=lambda frame: (str(frame.position), frame.time_order))
        for kind in ("REAL", "IMAGINARY")
    )
    if [str(frame.position) for frame in real] != [str(frame.position) for frame in imaginary]:
        raise DataError("its real and imaginary frames don't pair up")
    pairs = zip(real, imaginary, strict=True)
    return [a._replace(values=a.values + np.complex64(1j) * b.values) for a, b in pairs]


def _sort(frames: list[Frame], notes: list[Notice]) -> tuple[list[list[Frame]], Geometry | None]:
    """The frames grouped by position along the slice normal, and the stack's geometry."""
    frames = sorted(frames, key=lambda frame: frame.time_order)
    first = frames[0]
    spacing = first.vector("PixelMeasuresSequence", "PixelSpacing", 2)
    thickness = abs(float(first.get("PixelMeasuresSequence", "SliceThickness") or 1))
    if any(frame.position is None or frame.orientation is None for frame in frames):
        if len({id(frame.header) for frame in frames}) > 1:
            notes.append(
                Notice("its slices have no positions, so instance numbers give their order")
            )
        voxel = None if spacing is None else Geometry.of_voxel(np.array([*spacing, thickness]))
        return [[frame] for frame in frames], voxel
    cosines = np.array([frame.orientation for frame in frames])
    if abs(cosines - cosines[0]).max() > 0.02:
        if first.header.get("Manufacturer") != MAKER:
            raise DataError("its frames differ in orientation, so they form no stack")
        places = defaultdict(list)  # our own files keep their array's order
        for frame in frames:
            places[str(frame.position), str(frame.orientation)].append(frame)
        return [*places.values()], None
    across, down = cosines[0].reshape(2, 3)
    normal, positions = np.cross(across, down), np.array([frame.position for frame in frames])
    depths = positions @ normal
    if first.header.get("Manufacturer") == MAKER and depths[0] > depths.min():
        # Our own files keep the order of the array that they were written from.
        normal, depths = -normal, -depths
    row_step, col_step = (1, 1) if spacing is None else spacing
    order = np.argsort(depths, kind="stable")
    groups = np.split(order, 1 + np.flatnonzero(np.diff(depths[order]) > SAME_PLACE * row_step))
    corners = positions[[group[0] for group in groups]]

    if len(groups) == 1:
        step = normal * thickness
    else:
        step = (corners[-1] - corners[0]) / (len(groups) - 1)
        if abs(np.diff(corners, axis=0) - step).max() > 0.05 * np.linalg.norm(step):
            notes.append(
                Notice("its slices are unevenly spaced (is one missing?); the mean is used")
            )
    affine = np.eye(4)
    affine[:3] = np.column_stack([down * row_step, across * col_step, step, corners[0]])
    stated = thickness if first.get("PixelMeasuresSequence", "SliceThickness") else None
    geometry = Geometry((LPS @ affine).tolist(), thickness=stated)
    return [[frames[i] for i in sorted(group)] for group in groups], geometry
