"""A volume's coil maps between two fitted planes."""

import numpy as np
import pytest
from support import fft, rss, sample

from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.calibration.maps.between import Anchor, interpolated
from hcorosa_cli.calibration.maps.coarse import Coarse
from hcorosa_cli.simulation.coils import loop_maps

IMAGE = sample("brain_t2")[::2, ::2]
MAPS = loop_maps(6, IMAGE.shape) / rss(loop_maps(6, IMAGE.shape))


def plane(maps, gain=1):
    samples = fft(gain * maps * IMAGE).reshape(6, -1).astype("F")
    return Coarse(Grid(np.ones(IMAGE.shape, bool)), samples, 1e-4)


@pytest.mark.parametrize("turn", [0.3, 3.0])
def test_a_common_phase_is_interpolated_and_cancels_nothing(turn):
    ends = (Anchor(plane(MAPS), MAPS * np.exp(1j * angle)) for angle in (0, turn))
    assert np.allclose(
        interpolated(plane(MAPS), *ends, 0.25).maps[:, 0], MAPS * np.exp(0.25j * turn), atol=1e-4
    )


def test_a_plane_of_air_has_no_say():
    ends = Anchor(plane(MAPS), MAPS), Anchor(plane(MAPS[::-1], 1e-4), MAPS[::-1])
    assert np.allclose(interpolated(plane(MAPS), *ends, 0.5).maps[:, 0], MAPS, atol=0.02)


def test_a_plane_that_other_coils_see_is_fitted_itself():
    end = Anchor(plane(MAPS), MAPS)
    assert interpolated(plane(MAPS[::-1]), end, end, 0.5) is None
