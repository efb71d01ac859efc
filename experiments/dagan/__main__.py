"""Train DAGAN, and reconstruct the tables' cases with it. `make dagan` runs both."""

from pathlib import Path

import click
import numpy as np
import torch
from torch.nn import functional

from experiments.dagan.examples import HEADROOM, Examples, check_apart, slices_in, to_network
from experiments.dagan.networks import SIDE, Generator
from experiments.dagan.training import Training, device
from hcorosa_cli import reconstruct

FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
POSITIVE = click.FloatRange(0, min_open=True)


def dealias(generator: Generator, filled: np.ndarray) -> np.ndarray:
    """The network's image for zero-filled slices (..., row, col), in their units."""
    rows, cols = filled.shape[-2:]
    slices = torch.from_numpy(filled).reshape(-1, 1, 1, rows, cols).to(device())
    with torch.no_grad():
        padded = functional.pad(slices, (0, -cols % SIDE, 0, -rows % SIDE))
        images = torch.stack([generator.eval()(to_network(one, one)) for one in padded])
    unit = slices.amax((-2, -1), keepdim=True) / (2 * HEADROOM)
    return ((images[..., :rows, :cols] + 1).clamp(0) * unit).cpu().numpy().reshape(filled.shape)


@click.group()
def main() -> None: ...


@main.command()
@click.argument("training", type=FOLDER)
@click.argument("tests", type=FOLDER)
@click.argument("checkpoint", type=Path)
@click.option("--case", "cases", type=(float, float), multiple=True, required=True)
@click.option("--width", type=click.IntRange(1), required=True)
@click.option("--minutes", type=POSITIVE, required=True)
@click.option("--batch", type=click.IntRange(1), required=True)
@click.option("--rate", type=POSITIVE, required=True)
@click.option("--adversary", type=click.FloatRange(0), default=1.0)
@click.option("--vgg", type=click.Path(exists=True, dir_okay=False, path_type=Path))
def train(
    training: Path,
    tests: Path,
    checkpoint: Path,
    cases: list[tuple[float, float]],
    width: int,
    minutes: float,
    batch: int,
    rate: float,
    adversary: float,
    vgg: Path | None,
) -> None:
    """Train on the slices in TRAINING, none of which may be in TESTS. A case is a density and σ."""
    try:
        images = slices_in(training)
        check_apart(images, slices_in(tests))
        state = Training(width, adversary, vgg)
        state.run(Examples(images, cases), 60 * minutes, batch, rate, checkpoint)
    except ValueError as error:
        raise click.ClickException(str(error)) from None
    weights = sum(part.numel() for part in state.generator.parameters())
    click.echo(
        f"DAGAN of width {width} ({weights / 1e6:.1f} million weights), trained on {len(images)} "
        f"slices for {state.seconds / 60:.3g} minutes on {device().type} ({state.seen} examples), "
        f"{'with' if vgg else 'without'} its VGG loss."
    )


@main.command()
@click.argument("checkpoint", type=Path)
@click.argument("measured", type=FOLDER)
@click.argument("output", type=Path)
@click.option("--width", type=click.IntRange(1), required=True)
def apply(checkpoint: Path, measured: Path, output: Path, width: int) -> None:
    """Reconstruct each NAME_kspace.npy in MEASURED, and print the results' names."""
    state = Training(width)
    state.load(checkpoint)
    for path in sorted(measured.rglob("*_kspace.npy")):
        filled = reconstruct(np.load(path), method="zero-filled", fft="centered")
        name = output / path.relative_to(measured).with_stem(path.stem.removesuffix("_kspace"))
        name.parent.mkdir(parents=True, exist_ok=True)
        np.save(name, dealias(state.generator, filled))
        click.echo(name)


if __name__ == "__main__":
    main()
