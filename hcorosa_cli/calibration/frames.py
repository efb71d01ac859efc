"""Frames that are far brighter than the rest of their series, such as a proton-density image."""

from dataclasses import replace

import numpy as np

from hcorosa_cli.data.block import Block
from hcorosa_cli.norms import norm

BRIGHT = 4  # times the usual frame. Contrast agents and inversions change a frame by less


def levelled(block: Block) -> tuple[Block, np.ndarray | float]:
    """The block with such frames dimmed to the usual level, and the gains that undo that.

    Otherwise they would set λ for all frames, and leak into their neighbours.
    """
    if block.axis != "time":
        return block, 1.0
    encoding, powers = block.encoding, norm(block.samples) ** 2
    energies = np.array([powers[span].sum() for span in encoding.spans])
    if energies.max() <= BRIGHT**2 * np.sort(energies)[len(energies) // 2]:
        return block, 1.0
    # Frames are compared sample by sample, as one may have more of the centre of k-space.
    counts = np.array([plane.count for plane in encoding.planes])
    measured = block.grid.mask if block.grid else np.arange(counts.max()) < counts[:, None]
    measured = measured.reshape(len(counts), -1)
    ranked = np.full(measured.shape, np.inf, np.float32)
    ranked[measured] = powers
    ranked.sort(0)
    usual = ranked[(measured.sum(0) - 1).clip(0) // 2, np.arange(ranked.shape[1])]
    ratios = np.sqrt(energies / np.maximum(np.where(measured, usual, 0).sum(1), 1e-30))
    gains = np.where(ratios > BRIGHT, ratios, 1).astype(np.float32)
    samples, gains = block.samples / gains.repeat(counts), gains[:, None, None]
    reference = None if block.reference is None else block.reference / gains
    return replace(block, samples=samples, reference=reference), gains
