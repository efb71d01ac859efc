import zipfile
from pathlib import Path

import msgpack
import numpy as np
from scipy.ndimage import correlate
from support import snr

from experiments.denoiser import main
from hcorosa_cli.methods.pnp import load_denoiser


def test_the_onnx_model_is_the_flax_network(rng):
    first, inner, last = (rng.normal(size=(3, 3, *n)) for n in [(1, 4), (4, 4), (4, 1)])
    scale, bias, mean, var = rng.uniform(0.5, 2, (4, 4))
    block = {"Conv_0": {"kernel": inner}, "BatchNorm_0": {"scale": scale, "bias": bias}}
    state = {
        "params": {
            "conv_start": {"kernel": first},
            "ConvBNBlock_0": block,
            "conv_end": {"kernel": last},
        },
        "batch_stats": {"ConvBNBlock_0": {"BatchNorm_0": {"mean": mean, "var": var}}},
    }

    def packed(array):
        return msgpack.ExtType(1, msgpack.packb([array.shape, "float64", array.tobytes()]))

    with zipfile.ZipFile("a.whl", "w") as wheel:
        wheel.writestr("scico/data/flax/tiny.mpk", msgpack.packb(state, default=packed))
        wheel.writestr("info/LICENSE", "The notice")
    main(Path("a.whl"), "tiny", Path("a.onnx"))

    def convolved(x, kernel):
        planes = [
            sum(correlate(x[..., i], k[..., i], mode="wrap") for i in range(k.shape[-1]))
            for k in np.moveaxis(kernel, -1, 0)
        ]
        return np.stack(planes, -1)

    image, model = rng.random((9, 12)), Path("a.onnx").read_bytes()
    x = convolved(convolved(image[..., None], first).clip(0), inner)
    x = convolved(((x - mean) / np.sqrt(var + 1e-5) * scale + bias).clip(0), last)
    assert snr(image - x[..., 0], load_denoiser.__wrapped__(model)(image)) > 100
    assert b"The notice" in model
