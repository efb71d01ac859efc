"""Progress bars."""

from typing import Any


class Progress:
    """A bar that appears at `begin` if it is `shown`, and goes at the end of its context."""

    def __init__(self, shown: bool = False) -> None:
        self.shown, self.done = shown, 0
        self.bar: Any = None

    def begin(self, total: int, unit: str) -> "Progress":
        """Show a bar of `total` steps."""
        if self.shown:
            from tqdm import tqdm

            tqdm.monitor_interval = 0  # its thread would not survive the workers' fork
            layout = "{percentage:3.0f}%|{bar}| {n:.0f}/{total} {unit} [{elapsed}<{remaining}]"
            self.bar = tqdm(total=total, unit=unit, bar_format=layout, leave=False, miniters=0)
        return self

    def step(self) -> None:
        """Complete one step."""
        self.done += 1
        if self.bar is not None:
            self.bar.update(self.done - self.bar.n)

    def creep(self, share: float) -> None:
        """Advance by a share of the present step."""
        if self.bar is not None and self.bar.n + share < self.done + 1:
            self.bar.update(share)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *error: object) -> None:
        if self.bar is not None:
            self.bar.close()
