"""The DICOM attributes of a derived image, for MR Image and Parametric Map Storage."""

from copy import deepcopy
from datetime import datetime
from typing import Any

import numpy as np
from pydicom import Dataset, FileMetaDataset
from pydicom.uid import UID, ExplicitVRLittleEndian, generate_uid
from pydicom.valuerep import format_number_as_ds

from hcorosa_cli import __version__
from hcorosa_cli.data.geometry import LPS, Geometry
from hcorosa_cli.io.images.dicom.reading import MAKER
from hcorosa_cli.io.images.dicom.series import series_number
from hcorosa_cli.notices import DataError

# These must be present, even if empty. They come from the source where there is one.
REQUIRED = """PatientName PatientID PatientBirthDate PatientSex StudyDate StudyTime StudyID
ReferringPhysicianName AccessionNumber PositionReferenceIndicator PatientPosition""".split()  # noqa: SIM905
OPTIONAL = """StudyInstanceUID FrameOfReferenceUID StudyDescription IssuerOfPatientID PatientAge
PatientSize PatientWeight""".split()  # noqa: SIM905
# Rows run to the patient's back, columns to their left, and slices to their head.
AXIAL = np.array([[0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1.0]])
SERIES_OFFSET = 1000


def item(**attributes: Any) -> Dataset:
    dataset = Dataset()
    for name, value in attributes.items():
        setattr(dataset, name, value)
    return dataset


def decimals(values: Any) -> list[str]:
    """Decimal strings, which may have at most 16 characters."""
    return [format_number_as_ds(float(f"{value:.10g}") + 0.0) for value in np.ravel(values)]


class Placement:
    """A slice's place as DICOM's image orientation, position and pixel spacing."""

    def __init__(self, geometry: Geometry | None, number: int = 0) -> None:
        affine = AXIAL if geometry is None else LPS @ geometry.millimetres
        if geometry and geometry.slices:
            affine, number = LPS @ geometry.slices[number], 0
        self.position = item(ImagePositionPatient=decimals(affine[:3] @ [0, 0, number, 1]))
        down, across, step = affine[:3, :3].T
        spacing = np.linalg.norm([down, across], axis=1)
        if not spacing.all() or abs(down @ across) > 1e-3 * spacing.prod():
            raise DataError("DICOM can't hold rows and columns that aren't at right angles")
        down, across = down / spacing[0], across / spacing[1]
        self.orientation = item(ImageOrientationPatient=decimals([across, down]))
        gap = decimals(abs(step @ np.cross(across, down)) or 1)
        self.measures = item(
            PixelSpacing=decimals(spacing),
            SliceThickness=decimals(geometry.thickness) if geometry and geometry.thickness else gap,
            SpacingBetweenSlices=gap,
        )


def series_header(kind: UID, shape: tuple[int, ...], source: Dataset | None, title: str) -> Dataset:
    """The header of a new series, in the source's study if there is one."""
    now = datetime.now()
    date, time = now.strftime("%Y%m%d"), now.strftime("%H%M%S")
    header = item(
        **dict.fromkeys(REQUIRED),
        SpecificCharacterSet="ISO_IR 192",
        SOPClassUID=kind,
        StudyInstanceUID=generate_uid(None),
        SeriesInstanceUID=generate_uid(None),
        FrameOfReferenceUID=generate_uid(None),
        Modality="MR",
        SeriesNumber=SERIES_OFFSET + ((source and series_number(source)) or 1) % 10**6,
        SeriesDescription=f"{MAKER} {title}, not for diagnosis"[:64],
        SeriesDate=date,
        SeriesTime=time,
        ContentDate=date,
        ContentTime=time,
        Laterality=source.get("Laterality") if source else None,
        Manufacturer=MAKER,
        ManufacturerModelName=MAKER,
        SoftwareVersions=__version__,
        Rows=shape[-2],
        Columns=shape[-1],
        SamplesPerPixel=1,
        PhotometricInterpretation="MONOCHROME2",
    )
    if source is None:
        header.update(item(StudyDate=date, StudyTime=time, StudyID="1"))
    else:
        # As text, since the source may use another character set.
        header.update(item(**{n: str(source.get(n)) for n in REQUIRED + OPTIONAL if source.get(n)}))
    return header


def instance(header: Dataset, number: int) -> Dataset:
    """A copy of the series' header for one file, with its own UID and instance number."""
    dataset = deepcopy(header)
    dataset.update(item(SOPInstanceUID=generate_uid(None), InstanceNumber=number))
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    return dataset


def real_values(label: str, slope: float, intercept: float, **span: Any) -> Dataset:
    """The mapping from the stored values in this `span` to the image's own."""
    unitless = item(CodeValue="1", CodingSchemeDesignator="UCUM", CodeMeaning="no units")
    return item(
        LUTLabel=label,
        LUTExplanation=label.lower(),
        MeasurementUnitsCodeSequence=[unitless],
        RealWorldValueIntercept=intercept,
        RealWorldValueSlope=slope,
        **span,
    )


def window(values: np.ndarray, least: float = 0) -> Dataset:
    """A display range that leaves out only the brightest few pixels, and is at `least` so wide."""
    low = min(float(values.min()), 0)
    width = float(np.percentile(values.ravel()[:: 1 + values.size // 10**6], 99.9)) - low
    width = max(width or float(values.max()) - low or 1, least)
    shown = item(WindowCenter=decimals(low + width / 2), WindowWidth=decimals(width))
    if width < 256:
        # The default function is off by one unit, which is too much for a narrow window.
        shown.VOILUTFunction = "LINEAR_EXACT"
    return shown
