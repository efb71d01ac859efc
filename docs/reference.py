"""Write the reference at the end of python.md from the docstrings. `make docs` runs this."""

import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import hcorosa_cli as hc
from hcorosa_cli.api.measurement import Measurement
from hcorosa_cli.api.solution import Solution

PAGE = Path(__file__).with_name("python.md")
MARK = "<!-- `make docs` writes the rest of this page from the docstrings. -->\n"
PUBLIC: list[Callable[..., Any]] = [
    *(hc.reconstruct, hc.solve, Solution, Solution.error, Solution.save),
    *(hc.read, Measurement, hc.simulate, hc.score, hc.compare),
]


def sections(documented: Any) -> tuple[str, dict[str, str]]:
    """A NumPy-style docstring's summary, and its sections by heading."""
    summary, *rest = re.split(r"\n\n(\w+)\n-+\n", inspect.getdoc(documented) or "")
    return summary, dict(zip(rest[::2], rest[1::2], strict=True))


def entries(section: str) -> list[tuple[str, str, str]]:
    """The name, type and meaning of each entry in a section."""
    found = re.findall(r"(?m)^(\S.*?)(?: : (.*))?((?:\n +.*)+)", section)
    return [(name, kind, " ".join(meaning.split())) for name, kind, meaning in found]


def parameters(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """The signature's parameters by the names that a docstring gives them, without their types."""
    return {
        f"**{name}" if one.kind is one.VAR_KEYWORD else name: one.replace(annotation=one.empty)
        for name, one in inspect.signature(function).parameters.items()
        if name != "self"
    }


def call(function: Callable[..., Any]) -> str:
    """How to call a function. Its keyword-only parameters are left to the list."""
    every = parameters(function).values()
    shown = [str(one) for one in every if one.kind is one.POSITIONAL_OR_KEYWORD]
    rest = ["*", "..."] if len(shown) < len(every) else []
    return f"`{function.__qualname__}({', '.join(shown + rest)})`"


def described(public: Callable[..., Any]) -> str:
    """The Markdown for a function, a class or a method. Types and examples are left to `help`."""
    summary, parts = sections(public)
    name = public.__qualname__
    blocks = [f"{'###' if '.' in name else '##'} {name}"]
    blocks += [summary] if inspect.isclass(public) else [call(public), summary]
    for heading, text in parts.items():
        if heading in ("Parameters", "Attributes"):
            named = parameters(public) if heading == "Parameters" else {}
            alike: dict[str, list[str]] = {}
            for name, _, meaning in entries(text):
                alike.setdefault(meaning, []).append(f"`{named.get(name, name)}`")
            blocks.append("\n".join(f"- {', '.join(alike[said])}: {said}" for said in alike))
        elif heading == "Returns":
            blocks += [f"**Returns** `{name}`: {meaning}" for name, _, meaning in entries(text)]
    return "\n\n".join(blocks)


def page() -> str:
    """The page's own introduction, and then the reference."""
    introduction, _ = PAGE.read_text("utf-8").split(MARK)
    return introduction + MARK + "".join(f"\n{described(public)}\n" for public in PUBLIC)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
