"""Tables as text. Whatever a cell holds, it stays text in the program that opens the table."""

import csv
import io
import json
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from hcorosa_cli.io.sidecar import plain


class Number(NamedTuple):
    """A numeric cell, printed with so many decimals, or else with six significant digits."""

    value: float
    digits: int | None
    bold: bool = False
    spread: float | None = None
    """Any standard deviation, which follows a ±."""

    def __str__(self) -> str:
        layout = "g" if self.digits is None else f".{self.digits}f"
        spread = "" if self.spread is None else f" ± {self.spread:{layout}}"
        return f"{self.value:{layout}}{spread}"


Cell = str | Number
Cells = Sequence[Cell]
Row = dict[str, Any]
"""A line of any table, by column. A column NAME_sd is the standard deviation of NAME."""
TITLES = {"snr": "SNR (dB)", "psnr": "PSNR (dB)", "ssim": "SSIM", "nmse": "NMSE", "hfen": "HFEN"}
DECIMALS = {"snr": 2, "psnr": 2, "ssim": 4, "nmse": 6, "hfen": 4, "seconds": 2, "achieved": 2}


def render(rows: Sequence[Row], style: str) -> str:
    """The rows as JSON or in one of `STYLES`. Tables for people have `mean ± SD` in one cell."""
    if style == "json":
        return json.dumps(plain(rows), indent=2) + "\n"
    return STYLES[style](*cells_of(rows, for_people=style != "csv"))


def cells_of(rows: Sequence[Row], for_people: bool = True) -> tuple[list[str], list[list[Cell]]]:
    """The header and the cells of a table."""
    deviations = {f"{name}_sd" for name in DECIMALS} if for_people else set()
    columns = [name for name in rows[0] if name not in deviations]

    def cell(row: Row, name: str) -> Cell:
        if isinstance(row[name], Number):
            return row[name] if for_people else row[name]._replace(spread=None)
        if row[name] is None or isinstance(row[name], str):
            return row[name] or ""
        spread = row.get(f"{name}_sd") if for_people and name in TITLES else None
        # A difference of scores has the decimals of its metric.
        unit = row["metric"] if name in ("difference", "low", "high") else name.removesuffix("_sd")
        return Number(row[name], DECIMALS.get(unit), spread=spread)

    titles = [TITLES.get(name, name.replace("noise_", "noise ")) for name in columns]
    cells = [[cell(row, name) for name in columns] for row in rows]
    return titles if for_people else columns, cells


def as_text(header: Sequence[str], rows: Sequence[Cells]) -> str:
    """A table in columns for a terminal, with numbers aligned on the right."""
    cells = [[printable(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]

    def padded(text: str, width: int, right: bool) -> str:
        gap = " " * (width - _width(text))
        return gap + text if right else text + gap

    numeric = numeric_columns(rows)
    lines = ("  ".join(map(padded, row, widths, numeric)).rstrip() for row in cells)
    return "\n".join(lines) + "\n"


def as_csv(header: Sequence[str], rows: Sequence[Cells]) -> str:
    """A CSV table, whose fractional numbers have two more decimals."""

    def field(cell: Cell) -> str:
        if isinstance(cell, Number):
            return str(cell._replace(digits=cell.digits and cell.digits + 2))
        # A spreadsheet would run a cell that starts like a formula.
        return printable(f"'{cell}" if cell.lstrip().startswith(tuple("=+-@")) else cell)

    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(map(field, row) for row in (header, *rows))
    return out.getvalue()


def as_markdown(header: Sequence[str], rows: Sequence[Cells]) -> str:
    def field(cell: Cell) -> str:
        if isinstance(cell, Number):
            return f"**{cell}**" if cell.bold else str(cell)
        # An underscore inside a word is literal already.
        return re.sub(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(cell))

    rule = ["--:" if right else ":--" for right in numeric_columns(rows)]
    lines = [map(field, header), rule, *(map(field, row) for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",
    "*": "{*}",
}


def as_latex(header: Sequence[str], rows: Sequence[Cells]) -> str:
    """A booktabs tabular."""
    columns = "".join("r" if right else "l" for right in numeric_columns(rows))
    return latex_tabular(columns, [latex_row(header), r"\midrule", *map(latex_row, rows)])


def latex_tabular(columns: str, lines: Sequence[str]) -> str:
    parts = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", *lines, r"\bottomrule"]
    return "\n".join([*parts, r"\end{tabular}", ""])


def latex_row(row: Cells) -> str:
    return " & ".join(map(latex_cell, row)) + r" \\"


def latex_cell(cell: Cell) -> str:
    if isinstance(cell, Number):
        text = str(cell).replace("±", r"$\pm$")
        return rf"\textbf{{{text}}}" if cell.bold else text
    return "".join(LATEX.get(character, character) for character in printable(cell))


def printable(text: str) -> str:
    """`text` with line breaks, control codes and undecodable bytes spelled out."""
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") else c for c in text
    )


STYLES: dict[str, Callable[[Sequence[str], Sequence[Cells]], str]] = {
    "table": as_text,
    "csv": as_csv,
    "markdown": as_markdown,
    "latex": as_latex,
}


def numeric_columns(rows: Sequence[Cells]) -> list[bool]:
    """For each column, whether it holds numbers."""
    return [any(isinstance(c, Number) for c in column) for column in zip(*rows, strict=True)]


def _width(text: str) -> int:
    """The columns that the text takes on a terminal."""
    marks = (c for c in text if not unicodedata.combining(c))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in marks)
