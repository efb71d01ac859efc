"""The three networks. Images are (batch, 1, rows, cols), from -1 to 1. Published: width 64."""

from itertools import pairwise
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn import functional

SIDE = 256  # eight halvings leave one pixel
SLOPE = 0.2


def _layer(inputs: int, outputs: int, kernel: int = 4, active: bool = True) -> nn.Sequential:
    """Convolution, batch normalisation and leaky ReLU. A kernel of 4 halves the image."""
    stride = 2 if kernel == 4 else 1
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, kernel, stride, (kernel - 1) // 2, bias=False),
        nn.BatchNorm2d(outputs),
        nn.LeakyReLU(SLOPE) if active else nn.Identity(),
    )


class Generator(nn.Module):
    """x + tanh(U(x)), for sides that are multiples of `SIDE`."""

    def __init__(self, width: int) -> None:
        super().__init__()
        down = [width * n for n in (1, 2, 4, 8, 8, 8, 8)]
        up = [width * n for n in (8, 16, 16, 16, 4, 2, 1, 1)]
        self.down = nn.ModuleList(
            [
                nn.Conv2d(1, width, 4, 2, 1),
                *(_layer(*pair) for pair in pairwise(down)),
                nn.Sequential(nn.Conv2d(down[-1], down[-1], 4, 2, 1), nn.LeakyReLU(SLOPE)),
            ]
        )
        joined = [down[-1], *(a + b for a, b in zip(up, reversed(down), strict=False))]
        self.up = nn.ModuleList(
            nn.Sequential(nn.ConvTranspose2d(a, b, 4, 2, 1), nn.BatchNorm2d(b), nn.ReLU())
            for a, b in zip(joined, up, strict=True)
        )
        self.last = nn.Conv2d(width, 1, 1)
        # Training then starts from zero filling itself.
        nn.init.zeros_(self.last.weight)
        nn.init.zeros_(self.last.bias)

    def forward(self, image: Tensor) -> Tensor:
        levels = [image]
        for layer in self.down:
            levels.append(layer(levels[-1]))
        features = self.up[0](levels.pop())
        for layer in self.up[1:]:
            features = layer(torch.cat([features, levels.pop()], 1))
        return image + self.last(features).tanh()


class Discriminator(nn.Module):
    """The log odds that an image of `SIDE` x `SIDE` is a true one."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.body = nn.Sequential(
            nn.Conv2d(1, width, 4, 2, 1),
            nn.LeakyReLU(SLOPE),
            *(_layer(width << n, width << n + 1) for n in range(5)),
            _layer(32 * width, 16 * width, 1),
            _layer(16 * width, 8 * width, 1, active=False),
        )
        self.residual = nn.Sequential(
            _layer(8 * width, 2 * width, 1),
            _layer(2 * width, 2 * width, 3),
            _layer(2 * width, 8 * width, 3, active=False),
        )
        self.verdict = nn.Sequential(
            nn.LeakyReLU(SLOPE), nn.Flatten(), nn.Linear(8 * width * (SIDE >> 6) ** 2, 1)
        )

    def forward(self, image: Tensor) -> Tensor:
        features = self.body(image)
        return self.verdict(features + self.residual(features))


class Vgg(nn.Module):
    """VGG-16 up to its fourth pooling, from torchvision's state dict."""

    CONVOLUTIONS = (0, 2), (5, 7), (10, 12, 14), (17, 19, 21)
    MEAN, SPREAD = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.features = nn.Sequential()
        try:
            state = torch.load(path, "cpu", weights_only=True)
            for block in self.CONVOLUTIONS:
                for number in block:
                    outputs, inputs = state[f"features.{number}.weight"].shape[:2]
                    self.features.extend([nn.Conv2d(inputs, outputs, 3, padding=1), nn.ReLU()])
                self.features.append(nn.MaxPool2d(2))
            self.load_state_dict({name: state[name] for name in self.state_dict()})
        except Exception:  # a file of any other kind fails in its own way
            raise ValueError(f"{path}: it is not torchvision's state dict of VGG-16") from None
        self.requires_grad_(False)

    def forward(self, image: Tensor) -> Tensor:
        mean, spread = (image.new_tensor(v)[:, None, None] for v in (self.MEAN, self.SPREAD))
        resized = functional.interpolate((image + 1) / 2, 244, mode="bilinear")
        return self.features((resized - mean) / spread)
