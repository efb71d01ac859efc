"""A scan as DICOM: a series of 16-bit MR images, or one multi-frame file of floats."""

import io
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from pydicom import Dataset
from pydicom.uid import MRImageStorage, ParametricMapStorage, generate_uid

from hcorosa_cli.data.axes import as_slices
from hcorosa_cli.data.scan import Scan, Times
from hcorosa_cli.io.images.dicom.headers import (
    Placement,
    decimals,
    instance,
    item,
    real_values,
    series_header,
    window,
)
from hcorosa_cli.io.images.dicom.reading import PROTOCOL
from hcorosa_cli.io.paths import SERIES_PREFIX
from hcorosa_cli.io.staging import Staging
from hcorosa_cli.io.table import split_name
from hcorosa_cli.notices import DataError

LEVELS = 2**16 - 1
NARROWEST = 0.5  # a window that may still be widened to 1, the least that viewers take
TAGS = {name: name for name in ("EchoTime", "RepetitionTime", "InversionTime")}
TAGS["TriggerDelayTime"] = "TriggerTime"


def write(scan: Scan, path: Path, staging: Staging) -> None:
    """Write one file if `path` ends in .dcm, and otherwise a folder with a file a slice."""
    assert scan.axes
    if "coil" in scan.axes:
        raise DataError("DICOM has no coil axis; write NPY or NIfTI")
    array = scan.array
    slices = array.shape[-3] if "slice" in as_slices(scan.axes) else 1
    array = array.reshape(-1, slices, *array.shape[-2:])
    one_file = split_name(path)[1] is not None
    floats = array.dtype.kind == "c" or (one_file and array.size > array[0, 0].size)
    draft = staging.draft(path)
    if not one_file:
        draft.mkdir()
    with warnings.catch_warnings(action="ignore"):  # of the source's own invalid values
        for dataset in [_multiframe(scan, array)] if floats else _images(scan, array):
            name = f"{SERIES_PREFIX}{dataset.InstanceNumber:05}.dcm"
            # In memory first, since pydicom would wrap a full disk's error in its own traceback.
            dataset.save_as(content := io.BytesIO(), enforce_file_format=True)
            (draft if one_file else draft / name).write_bytes(content.getbuffer())


def _images(scan: Scan, array: np.ndarray) -> Iterator[Dataset]:
    """An MR Image Storage dataset for each slice and frame, all with the same rescale.

    Values too small for a viewer get a gain, which the Real World Value Mapping undoes.
    """
    width = float(window(array * 1.0).WindowWidth)
    gain = 1.0 if width >= NARROWEST else 10.0 ** np.ceil(3 - np.log10(width))
    array = array * np.float64(gain)
    low, high = min(float(array.min()), 0), float(array.max())
    whole = high - low <= LEVELS and bool((array == np.rint(array)).all())
    intercept, slope = decimals([low, 1 if whole else (high - low) / LEVELS or 1])
    placements = [Placement(scan.geometry, n) for n in range(array.shape[1])]
    header = series_header(MRImageStorage, array.shape, scan.dicom, scan.title)
    attributes = item(
        ImageType=["DERIVED", "SECONDARY", "OTHER"],
        ScanningSequence="RM",
        SequenceVariant="NONE",
        **dict.fromkeys(["ScanOptions", "MRAcquisitionType", "EchoTrainLength"]),
        **dict.fromkeys(["RepetitionTime", "EchoTime"]),
        BitsAllocated=16,
        BitsStored=16,
        HighBit=15,
        PixelRepresentation=0,
        RescaleIntercept=intercept,
        RescaleSlope=slope,
        RescaleType="US",
    )
    if gain != 1:
        mapping = real_values("VALUE", float(slope) / gain, float(intercept) / gain)
        mapping.add_new("RealWorldValueFirstValueMapped", "US", 0)
        mapping.add_new("RealWorldValueLastValueMapped", "US", LEVELS)
        attributes.RealWorldValueMappingSequence = [mapping]
    for part in (attributes, placements[0].measures, window(array, least=1)):
        header.update(part)
    for number, (time, place) in enumerate(np.ndindex(array.shape[:2]), 1):
        dataset = instance(header, number)
        dataset.update(placements[place].orientation)
        dataset.update(placements[place].position)
        dataset.AcquisitionNumber = dataset.TemporalPositionIdentifier = time + 1
        dataset.update(_timing(scan.times, time))
        stored = np.rint((array[time, place].astype(float) - float(intercept)) / float(slope))
        dataset.add_new("PixelData", "OW", stored.clip(0, LEVELS).astype("<u2").tobytes())
        yield dataset


def _timing(times: Times, frame: int) -> Dataset:
    """A frame's TE, TR, TI and trigger time in ms, with the attributes that DICOM then needs."""
    found = item(**{tag: decimals(1000 * times[n][frame]) for n, tag in TAGS.items() if n in times})
    found.update(item(**{n: decimals(times[n][frame]) for n in PROTOCOL if n in times}))
    if "EchoNumber" in times:
        found.EchoNumbers = int(times["EchoNumber"][frame])
    if "InversionTime" in found:
        found.ScanningSequence = ["RM", "IR"]
    if "TriggerTime" in found:
        found.ScanOptions = "CG"
    return found


def _timing_groups(times: Times, frame: int) -> dict[str, list[Dataset]]:
    """A frame's `_timing`, in the one functional group of a Parametric Map that may hold it."""
    timing = _timing(times, frame)
    return {"UnassignedPerFrameConvertedAttributesSequence": [timing]} if timing else {}


def _multiframe(scan: Scan, array: np.ndarray) -> Dataset:
    """One Parametric Map Storage dataset, the only image class with float pixels.

    Frames run over time, then slice, then the real and imaginary parts if there are both.
    """
    parts = {"REAL": array.real, "IMAGINARY": array.imag} if array.dtype.kind == "c" else {}
    frames = np.stack([*parts.values()] or [array], axis=2).astype("<f4")
    labels = [*parts] or ["VALUE"]
    placements = [Placement(scan.geometry, n) for n in range(array.shape[1])]
    organisation = generate_uid(None)
    orientations = [{"PlaneOrientationSequence": [one.orientation]} for one in placements]
    crossed = any(one != orientations[0] for one in orientations)
    kind = ["DERIVED", "PRIMARY", "VOLUME", "NONE"]
    span = {
        "DoubleFloatRealWorldValueFirstValueMapped": float(frames.min()),
        "DoubleFloatRealWorldValueLastValueMapped": float(frames.max()),
    }
    mappings = [real_values(label, 1.0, 0.0, **span) for label in labels]
    shared = item(
        PixelMeasuresSequence=[placements[0].measures],
        **({} if crossed else orientations[0]),
        FrameVOILUTSequence=[window(frames)],
        ParametricMapFrameTypeSequence=[item(FrameType=kind)],
        PixelValueTransformationSequence=[
            item(RescaleIntercept="0", RescaleSlope="1", RescaleType="US")
        ],
    )
    per_frame = [
        item(
            FrameContentSequence=[
                item(
                    StackID="1",
                    TemporalPositionIndex=time + 1,
                    InStackPositionNumber=place + 1,
                    DimensionIndexValues=[time + 1, place + 1, part + 1],
                )
            ],
            PlanePositionSequence=[placements[place].position],
            **(orientations[place] if crossed else {}),
            RealWorldValueMappingSequence=[mappings[part]],
            **_timing_groups(scan.times, time),
        )
        for time, place, part in np.ndindex(frames.shape[:3])
    ]
    dimensions = [
        item(
            DimensionOrganizationUID=organisation,
            DimensionIndexPointer=name,
            FunctionalGroupPointer=group,
        )
        for name, group in [
            ("TemporalPositionIndex", "FrameContentSequence"),
            ("InStackPositionNumber", "FrameContentSequence"),
            ("LUTLabel", "RealWorldValueMappingSequence"),
        ]
    ]
    dataset = instance(series_header(ParametricMapStorage, array.shape, scan.dicom, scan.title), 1)
    dataset.update(
        item(
            ImageType=kind,
            DeviceSerialNumber="0",
            ContentLabel="DERIVED",
            ContentDescription=None,
            ContentCreatorName=None,
            ContentQualification="RESEARCH",
            BurnedInAnnotation="NO",
            RecognizableVisualFeatures="YES",
            LossyImageCompression="00",
            PresentationLUTShape="IDENTITY",
            AcquisitionContextSequence=[],
            DimensionOrganizationSequence=[item(DimensionOrganizationUID=organisation)],
            DimensionIndexSequence=dimensions,
            SharedFunctionalGroupsSequence=[shared],
            PerFrameFunctionalGroupsSequence=per_frame,
            NumberOfFrames=len(per_frame),
            BitsAllocated=32,
            FloatPixelData=frames.tobytes(),
        )
    )
    return dataset
