"""A scan's k-space after inspection: checked, in our conventions, and read a block at a time."""

from dataclasses import dataclass, field

import numpy as np

from hcorosa_cli.acquisition.encoding import Measured
from hcorosa_cli.acquisition.field import OffResonant
from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.acquisition.trajectory import Trajectory
from hcorosa_cli.data.axes import Axes
from hcorosa_cli.data.block import Block, cropped
from hcorosa_cli.data.geometry import Geometry
from hcorosa_cli.data.scan import Raw
from hcorosa_cli.data.stack import Stack
from hcorosa_cli.data.values import Index
from hcorosa_cli.fourier import Shape, resize_centred
from hcorosa_cli.inspection import conventions
from hcorosa_cli.inspection.sampling import Sampling
from hcorosa_cli.notices import Notice


@dataclass
class KSpace:
    """A scan's checked samples with their sampling and any maps, read a `block` at a time."""

    stack: Stack
    """The samples, slice by slice. With a trajectory, each coil's samples form one row."""
    sampling: Sampling
    grid: Shape
    """The size of the image's plane before any crop, or of its volume with a 3-D trajectory."""
    raw: Raw
    fft: str
    """The FFT convention that the file follows."""
    stored_axes: Axes
    stored_shape: Shape
    """The k-space's shape before any transform along its readout."""
    strongest: Index
    """The slice with the most signal."""
    phase_coil: np.ndarray
    """The combination of coils whose phase the result takes, the same for the whole scan."""
    varies: bool
    """Whether the frames are sampled differently."""
    warnings: list[Notice] = field(default_factory=list)
    maps: Stack | None = None
    reference: Stack | None = None
    band: np.ndarray | None = None
    """See `Block.band`."""
    field_map: np.ndarray | None = None
    """The off-resonance in Hz, as (slice, row, col) before any crop."""
    gain: float = 1.0
    """The factor that makes the samples those of the unitary DFT."""
    readout: int | None = 0
    """The result's axis of space that the slices run across. None if they are planes of k-space."""
    voxel: tuple[float, ...] = (1.0, 1.0, 1.0)
    """A voxel's relative sides, across the slices and along their rows and columns."""
    geometry: Geometry | None = None
    """Where the result's voxels lie."""
    image_axes: Axes | None = None
    """The order of the axes in an image that the user laid out like the k-space."""
    echoes: int = 1
    """The length of a series' second axis, which is folded into that of the frames."""
    runs: list[range] = field(default_factory=list)
    """The frames that may be solved together: each echo's, or each time's if only echoes vary."""
    joint: str | None = None
    """The axis along which images are reconstructed together."""

    @property
    def axes(self) -> Axes:
        """The axes of the result."""
        space = ("slice", "row", "col") if self.has_3d_trajectory else ("row", "col")
        return *self.stack.batch_axes, *space

    @property
    def shape(self) -> Shape:
        """The shape of the result."""
        sides = [*self.stack.batch, *cropped(np.broadcast_to(0, self.grid), self.raw.crop).shape]
        if self.readout:
            sides.insert(len(sides) - 3 + self.readout, sides.pop(-3))
        return tuple(sides)

    @property
    def batch(self) -> Shape:
        """The numbers of frames and of slices."""
        return self.shape[:-2] if self.has_3d_trajectory else self.stack.batch

    @property
    def has_3d_trajectory(self) -> bool:
        return len(self.grid) == 3

    @property
    def is_refined(self) -> bool:
        """Whether the result has a finer grid than the samples."""
        return self.sampling.on_grid and self.grid != self.stack.plane

    @property
    def is_3d(self) -> bool:
        """Whether the scan is Fourier encoded along three axes."""
        return self.raw.is_3d or self.has_3d_trajectory or "depth" in self.stored_axes

    @property
    def is_sequence(self) -> bool:
        """Whether the slices are frames or form a volume, and are not just a stack."""
        return bool("time" in self.axes or self.is_3d or self.joint)

    @property
    def form(self) -> str:
        """The form of the data, which selects among `Method.forms`."""
        has_coils = self.stack.coils > 1
        if not self.joint:
            return "coils" if has_coils else "slice"
        if self.joint == "time" and self.varies:
            return "series"
        return "dense_volume" if has_coils or self.has_3d_trajectory else "volume"

    def unfolded(self, axes: Axes, shape: Shape) -> tuple[Axes, Shape]:
        """These axes and their lengths, with the two axes of a series apart again."""
        if self.echoes == 1:
            return axes, shape
        return ("time", "echo", *axes[1:]), (shape[0] // self.echoes, self.echoes, *shape[1:])

    def by_slice(self, result: np.ndarray) -> np.ndarray:
        """A view of an array of the result's shape, indexed like the stack's slices."""
        return np.moveaxis(result, self.readout - 3, -3) if self.readout else result

    def block(self, index: Index) -> Block:
        """The block of one slice, or of one volume with a 3-D trajectory."""
        encoding, samples = self._measured(index)
        maps = reference = acs = None
        if self.maps is not None:
            maps = np.moveaxis(self._read(self.maps, index), 0, len(self.grid) - 2)
        elif self.raw.calibration and len(samples) > 1:
            acs = self.raw.calibration(index)
        if self.reference is not None:
            reference = self._read(self.reference, index).squeeze(-3)
        return Block(
            encoding,
            samples if self.gain == 1 else self.gain * samples,
            maps,
            noise=None if self.raw.noise is None else self.gain * self.raw.noise,
            acs=None if acs is None else self.gain * acs,
            reference=reference,
            band=self.band,
            crop=self.raw.crop,
            axis="depth" if self.has_3d_trajectory else None,
            voxel=self.voxel if self.has_3d_trajectory else Block.voxel,
            form=self.form,
            phase_coil=self.phase_coil,
            of_real_image=self.raw.of_real_image,
            is_3d=self.is_3d,
        )

    def times(self, index: Index) -> np.ndarray | None:
        """When each of a slice's samples was taken, in seconds, if that is known."""
        sampling = self.sampling
        if sampling.times is None:
            return None
        mask = sampling.read(self.stack, index)[1]
        if sampling.trajectory is not None:
            own = sampling.of_slice(sampling.times, self.stack, index)
            return own[mask[0]] if mask.any() else own
        fft = "centered" if "depth" in self.stored_axes else self.fft
        return sampling.times[conventions.centre_mask(mask, fft)]

    def _measured(self, index: Index) -> Measured:
        """A slice's encoding and samples. This is the one place where encodings are built."""
        encoding, samples = self.nominal(index)
        if self.field_map is None or (times := self.times(index)) is None:
            return encoding, samples
        field = self.field_map
        if not self.has_3d_trajectory:
            field = field[index[-1] if "slice" in self.stack.axes else 0]
        sign = -1 if self.raw.is_conjugate else 1
        return OffResonant.about_echo(encoding, field, sign * times), samples

    def nominal(self, index: Index) -> Measured:
        """The same without off-resonance."""
        sampling = self.sampling
        values, mask = sampling.read(self.stack, index)
        if sampling.operator:
            return sampling.operator, values[:, 0]
        if sampling.trajectory is not None:
            # Zeros are padding or missing partitions, but a blank slice still needs its points.
            kept = mask[0] if mask.any() else ~mask[0]
            points, steps = sampling.points(self.stack, index)
            if delays := sampling.delays:
                points = points + delays.matrix @ steps
                values = values * delays.phase_correction(steps)
            return Trajectory(points[:, kept], self.grid), values[:, 0].compress(kept, 1)
        fft = "centered" if "depth" in self.stored_axes else self.fft  # a volume was converted
        with np.errstate(invalid="ignore", over="ignore"):  # the gaps may hold anything
            values = conventions.centre_kspace(values, fft)
        mask = conventions.centre_mask(mask, fft)
        if self.is_refined:  # the outer samples are gaps
            values, mask = resize_centred(values, self.grid), resize_centred(mask, self.grid)
        grid = Grid(mask)
        return grid, grid.samples_of(values)

    def _read(self, stack: Stack, index: Index) -> np.ndarray:
        """A block's part of maps or a reference, as (coil, row, col) or (slice, coil, row, col)."""

        def plane(at: Index) -> np.ndarray:
            # The stack lacks the leading axes along which it doesn't change.
            return stack.read(at[len(at) - len(stack.batch) :]).reshape(-1, *stack.plane)

        if self.has_3d_trajectory:
            return np.stack([plane((*index, n)) for n in range(stack.batch[-1])])
        return plane(index)
