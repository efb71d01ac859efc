"""A reconstruction in one line."""

from collections import Counter

from hcorosa_cli.data.axes import Axes, as_slices
from hcorosa_cli.data.units import CYCLES
from hcorosa_cli.inspection.kspace import KSpace
from hcorosa_cli.pipeline.result import Result


def summary(result: Result) -> str:
    """The result's size, encoding, model, method, λ and misfit, in one line."""
    kspace, found = result.kspace, result.findings()
    parts = [
        describe(*kspace.unfolded(kspace.axes, kspace.shape)),
        f"{kspace.stack.coils} coils" if kspace.stack.coils > 1 else "",
        "2 sets of maps" if 2 in result.found["sets"] else "",
        _encoding(kspace),
        _models(found["model"]),
        result.options.method,
        f"joint {found['joint']}" if kspace.is_sequence else "",
        _value_range("λ", "{:.3g}", found["lambda"]),
        _value_range("misfit", "{:.1%}", found["misfit"]),
        _value_range("expected SNR", "{:.1f} dB", [found.get("expected_snr")]),
    ]
    return ", ".join(filter(None, parts))


def describe(axes: Axes, shape: tuple[int, ...]) -> str:
    """An image's size in words, such as `20 frames of 3 slices of 128 x 96`."""
    sizes = dict(zip(as_slices(axes), shape, strict=True))
    counts = {"frame": sizes.get("time"), "contrast": sizes.get("echo")}
    counts |= {"slice": sizes.get("slice", 0 if "time" in sizes else 1)}
    words = [f"{n:d} {noun}{'s' if n > 1 else ''} of " for noun, n in counts.items() if n]
    return f"{''.join(words)}{shape[-2]} x {shape[-1]}"


def _encoding(kspace: KSpace) -> str:
    """The FFT convention, or a trajectory's unit and gradient delays, in words."""
    if kspace.sampling.on_grid:
        return f"{kspace.fft} FFT"
    if kspace.sampling.operator:
        return "given operator"
    unit, delays = kspace.raw.unit, kspace.sampling.delays
    values = ",".join(f"{value:g}" for value in delays.values.round(2) + 0) if delays else "none"
    return (
        f"delays {values}" if unit in (None, CYCLES) else f"trajectory in {unit}, delays {values}"
    )


def _models(models: list[str | None]) -> str:
    """The slices' models in words, such as `real model` or `3 real and 1 complex model`."""
    counts = Counter(filter(None, models))
    names = [f"{n} {model}" if len(counts) > 1 else model for model, n in counts.items()]
    return f"{' and '.join(names)} model" if names else ""


def _value_range(name: str, form: str, values: list[float | None]) -> str:
    """A value's range over the slices, such as `λ 0.01 to 0.02`. Empty if none has it."""
    known = [value for value in values if value is not None]
    ends = dict.fromkeys(form.format(end(known)) for end in (min, max)) if known else ()
    return f"{name} {' to '.join(ends)}" if ends else ""
