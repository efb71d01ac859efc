"""Convert a trained DnCNN from SCICO's wheel to ONNX, without JAX.

Usage: python -m experiments.denoiser WHEEL NETWORK OUTPUT, where NETWORK is a name like dncnn6L.
"""

import sys
import zipfile
from pathlib import Path
from typing import Any

import msgpack
import numpy as np
import onnx
from onnx import helper, numpy_helper

EPSILON = 1e-5  # of its batch normalisation
Layer = tuple[np.ndarray, np.ndarray]


def unpack(content: bytes) -> dict[str, Any]:
    """Flax's msgpack, in which an array is an extension that holds (shape, type, bytes)."""

    def array(code: int, packed: bytes) -> np.ndarray:
        shape, dtype, values = msgpack.unpackb(packed)
        return np.frombuffer(values, dtype).reshape(shape)

    return dict(msgpack.unpackb(content, ext_hook=array))


def layers(state: dict[str, Any]) -> list[Layer]:
    """Each convolution's kernel (3, 3, in, out) and bias, with its normalisation folded in."""
    weights, inner = state["params"], []
    for name in (f"ConvBNBlock_{n}" for n in range(len(state["batch_stats"]))):
        norm = weights[name]["BatchNorm_0"] | state["batch_stats"][name]["BatchNorm_0"]
        gain = norm["scale"] / np.sqrt(norm["var"] + EPSILON)
        inner.append((weights[name]["Conv_0"]["kernel"] * gain, norm["bias"] - gain * norm["mean"]))
    first, last = (weights[name]["kernel"] for name in ("conv_start", "conv_end"))
    return [(first, np.zeros(first.shape[-1])), *inner, (last, np.zeros(1))]


def model(convolutions: list[Layer]) -> onnx.ModelProto:
    """x - N(x). One wide circular border stands for the narrow one of each convolution."""
    depth = len(convolutions)
    constants = {"border": np.array([0, 0, depth, depth] * 2, np.int64)}
    nodes = [helper.make_node("Pad", ["noisy", "border"], ["in0"], mode="wrap")]
    for n, (kernel, bias) in enumerate(convolutions):
        constants[f"kernel{n}"] = kernel.transpose(3, 2, 0, 1).astype(np.float32)
        constants[f"bias{n}"] = bias.astype(np.float32)
        nodes.append(helper.make_node("Conv", [f"in{n}", f"kernel{n}", f"bias{n}"], [f"out{n}"]))
        if n < depth - 1:
            nodes.append(helper.make_node("Relu", [f"out{n}"], [f"in{n + 1}"]))
    nodes.append(helper.make_node("Sub", ["noisy", f"out{depth - 1}"], ["clean"]))
    noisy, clean = (
        [helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, [1, 1, "rows", "cols"])]
        for name in ("noisy", "clean")
    )
    tensors = [numpy_helper.from_array(values, name) for name, values in constants.items()]
    graph = helper.make_graph(nodes, "DnCNN", noisy, clean, tensors)
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 19)], ir_version=9)


def main(wheel: Path, network: str, output: Path) -> None:
    with zipfile.ZipFile(wheel) as archive:
        converted = model(layers(unpack(archive.read(f"scico/data/flax/{network}.mpk"))))
        # Its BSD licence asks that the notice stays with the weights.
        notice = next(name for name in archive.namelist() if name.endswith("/LICENSE"))
        converted.doc_string = f"SCICO's {network}.\n\n{archive.read(notice).decode()}"
    onnx.save(converted, output)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], Path(sys.argv[3]))
