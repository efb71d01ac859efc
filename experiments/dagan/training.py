"""The adversarial training, which runs for a given time and can be resumed."""

import math
import time
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn.functional import mse_loss, softplus
from tqdm import tqdm

from experiments.dagan.examples import Examples
from experiments.dagan.networks import Discriminator, Generator, Vgg

IMAGE, SPECTRUM, FEATURES = 15, 0.1, 0.0025  # the published weights
SAVE_SECONDS = 60


def device() -> torch.device:
    return torch.accelerator.current_accelerator(check_available=True) or torch.device("cpu")


def content_loss(image: Tensor, truth: Tensor, vgg: Vgg | None) -> Tensor:
    """α ‖x - t‖ / ‖t‖ + β mean |F x - F t|² + γ mean (VGG x - VGG t)².

    The authors' code compares the spectra's moduli alone. In a short training that teaches the
    network to add noise with the right spectrum, so here their phases count too.
    """
    error, size = (x.flatten(1).norm(dim=1) for x in (image - truth, truth))
    # Parseval's theorem gives the second term, for an unscaled F of images from 0 to 1.
    loss = IMAGE * (error / size).mean() + SPECTRUM * (error / 2).square().mean()
    return loss + FEATURES * mse_loss(vgg(image), vgg(truth)) if vgg else loss


class Training:
    def __init__(self, width: int, adversary: float = 1, vgg: Path | None = None) -> None:
        """`adversary` is the weight of the discriminator's verdict."""
        torch.manual_seed(0)
        self.adversary = adversary
        self.generator, self.discriminator = map(_placed, (Generator(width), Discriminator(width)))
        self.vgg = _placed(Vgg(vgg)) if vgg else None
        self.optimisers = [
            torch.optim.Adam(network.parameters(), betas=(0.5, 0.999), fused=True)
            for network in (self.generator, self.discriminator)
        ]
        self.seconds, self.seen = 0.0, 0

    def step(self, filled: Tensor, truth: Tensor, rate: float) -> float:
        """One update of the discriminator and one of the generator. Returns the content loss."""
        filled, truth = filled.to(device()), truth.to(device())
        image, judge = self.generator(filled), self.discriminator
        doubt = softplus(-judge(truth)).mean() + softplus(judge(image.detach())).mean()
        _descend(self.optimisers[1], doubt, rate)
        content = content_loss(image, truth, self.vgg)
        _descend(
            self.optimisers[0], content + self.adversary * softplus(-judge(image)).mean(), rate
        )
        self.seen += len(truth)
        return content.item()

    def run(
        self, examples: Examples, seconds: float, batch: int, rate: float, checkpoint: Path
    ) -> None:
        """Train until `seconds` have passed in all runs together. The rate falls as a cosine."""
        if checkpoint.exists():
            self.load(checkpoint)
        start, saved, mean = time.monotonic() - self.seconds, self.seconds, None
        layout = "DAGAN {percentage:3.0f}% |{bar}| {n:.0f} of {total:.0f} s{postfix}"
        with tqdm(total=seconds, bar_format=layout, mininterval=5) as bar:
            while self.seconds < seconds:
                fall = math.cos(math.pi / 2 * self.seconds / seconds) ** 2
                loss = self.step(*examples.draw(batch), rate * fall)
                if not math.isfinite(loss):
                    raise ValueError("the training diverged; lower DAGAN_RATE")
                mean = loss if mean is None else 0.98 * mean + 0.02 * loss
                self.seconds = time.monotonic() - start
                bar.set_postfix_str(f"{self.seen} examples, loss {mean:.2f}", refresh=False)
                bar.update(min(self.seconds, seconds) - bar.n)
                if self.seconds > min(saved + SAVE_SECONDS, seconds):
                    self.save(checkpoint)
                    saved = self.seconds

    def save(self, path: Path) -> None:
        parts = [part.state_dict() for part in self._parts()]
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".new")
        torch.save([parts, self.seconds, self.seen, torch.get_rng_state()], draft)
        draft.replace(path)

    def load(self, path: Path) -> None:
        parts, self.seconds, self.seen, random = torch.load(path, "cpu", weights_only=True)
        for part, state in zip(self._parts(), parts, strict=True):
            part.load_state_dict(state)
        torch.set_rng_state(random)

    def _parts(self) -> list[nn.Module | torch.optim.Optimizer]:
        return [self.generator, self.discriminator, *self.optimisers]


def _placed(network: nn.Module) -> nn.Module:
    return network.to(device(), memory_format=torch.channels_last)


def _descend(optimiser: torch.optim.Optimizer, loss: Tensor, rate: float) -> None:
    (group,) = optimiser.param_groups
    group["lr"] = rate
    optimiser.zero_grad()
    loss.backward(inputs=group["params"])
    optimiser.step()
