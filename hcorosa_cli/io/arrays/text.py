"""Tables of numbers as text, as input: masks and trajectories from scripts and spreadsheets."""

import csv
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

import numpy as np

from hcorosa_cli.data.scan import Scan
from hcorosa_cli.data.units import PIXELS, RADIANS
from hcorosa_cli.io.source import Source
from hcorosa_cli.notices import DataError, Notice, Option
from hcorosa_cli.process.memory import check_memory

ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
SEPARATORS = ";\t| ,"  # the likeliest first, where several would fit
# How spreadsheets and people spell numbers. A spreadsheet's #N/A or #DIV/0! is no comment.
SPELLINGS = {
    r'(?m)^[ \t]*"?(#(?!n/a|[a-z/0]+[!?])|%|//|sep=|\x1a).*': "",
    r"\(([\d.,]+)\)(?=[\s,;|\"]|$)": r"-\1",
    r"\b(true|yes|wahr|vrai|verdadero)\b": "1",
    r"\b(false|no|falsch|faux|falso)\b": "0",
    r"(?<=\d)i\b": "j",
}
TIDY = str.maketrans("\u2212", "-", "'[]()=\ufeff\u200b")
UNITS = {
    **{rf"{a}\s*/\s*{b}\b": f"{a}/{b}" for a in ("rad", "1") for b in ("m", "mm")},
    r"(?<![a-z])rad(ians?)?\b": RADIANS,
    r"/\s*fov": PIXELS,
}
AXIS = re.compile(r"(?<![a-z])(?:k?_?([xyz])|(col|row|depth))(?![a-z])")
LETTERS = {"col": "x", "row": "y", "depth": "z"}
Row = list[str]


def read(source: Source, role: str) -> Scan:
    check_memory(100 * source.path.stat().st_size)
    written = unicodedata.normalize("NFKC", decode(source.path.read_bytes())).splitlines()
    if "[BLOCKS]" in written:
        raise DataError(
            "it is a Pulseq sequence; pass it as the ", Option("trajectory"), " of its scan"
        )
    rows = {number: row for number, row in enumerate(_cells(written), 1) if any(row)}
    # Titles and headings come first, and notes last.
    ends = [next((n for n in way if _is_data(rows[n])), 0) for way in (rows, reversed(rows))]
    if not ends[0]:
        raise DataError("it holds no table of numbers")
    # A first or last row with a bad cell is still data, and gets its error.
    full = sum(map(bool, rows[ends[0]]))
    for end, step in enumerate((-1, 1)):
        cells = list(filter(None, rows.get(ends[end] + step, [])))
        if len(cells) == full and 2 * sum(map(_is_number, cells)) >= full:
            ends[end] += step
    heading = next((rows[n] for n in reversed(rows) if n < ends[0]), None)
    table = {number: row for number, row in rows.items() if ends[0] <= number <= ends[1]}
    width = max(map(len, table.values()))
    columns = [
        n for n in range(width) if any(_is_number(*row[n : n + 1]) for row in table.values())
    ]
    values = _values(table, columns)
    scan = _without_labels(values, heading, role)
    if role == "trajectory":
        above = [line.lower() for line in written[: ends[0] - 1] if line.strip()]
        _apply_heading(above, scan, dict(zip(columns, values.T, strict=True)), width)
    return scan


def is_text(path: Path) -> bool:
    with path.open("rb") as file:
        start = decode(file.read(4096))
    return (
        bool(start) and sum(c.isprintable() or c.isspace() for c in start) > 0.98 * len(start) - 2
    )


def decode(content: bytes) -> str:
    """The text, or nothing if no usual encoding fits."""
    from charset_normalizer import from_bytes

    return str(from_bytes(content, cp_isolation=ENCODINGS, threshold=1).best() or "")


def _cells(written: list[str]) -> list[Row]:
    """Each line's cells. A comma that doesn't part them is a decimal point."""
    text = "\n".join(written).lower()
    # Most lines hold nothing but plain numbers, and need no second look.
    text = re.sub(r"(?m)^(?![-+\d.,;e \t]*$).+", _respelled, text)
    lines = [line.strip(" ") for line in text.translate(TIDY).split("\n")]
    filled, sniffer, mark = list(filter(None, lines)), csv.Sniffer(), " "
    sniffer.preferred = [*SEPARATORS]
    # One line of numbers tells the separator, even if other lines lack a cell. Only a space
    # between two numbers may part them, and what is quoted parts nothing.
    body = filled[len(filled) // 4 :][:20]
    typical = max(body, key=lambda line: len(re.findall(r"\d+", line)), default="")
    bare = re.sub(r'"[^"]*"', "", typical)
    bare = bare if re.search(r"[\d.j] +[-+]?[\d.]", bare) else bare.replace(" ", "")
    with suppress(csv.Error):
        mark = sniffer.sniff(bare, SEPARATORS).delimiter
    if mark == " ":
        lines = [line.replace("\t", " ") for line in lines]

    def cells(line: str) -> Row:
        if '"' not in line and " " not in line:
            return (line if mark == "," else line.replace(",", ".")).split(mark)
        row = next(csv.reader([line], delimiter=mark, skipinitialspace=True))
        return re.sub("(?<![a-z]) ", "", "\n".join(row)).replace(",", ".").split("\n")

    return [*map(cells, lines)]


def _respelled(line: re.Match[str]) -> str:
    text = line[0]
    for pattern, meaning in SPELLINGS.items():
        text = re.sub(pattern, meaning, text)
    return text


def _is_number(cell: str = "") -> bool:
    with suppress(ValueError):
        return complex(cell) is not None
    return False


def _is_data(row: Row) -> bool:
    return 2 * sum(map(_is_number, row)) > sum(map(bool, row))


def _values(table: dict[int, Row], columns: list[int]) -> np.ndarray:
    """The numbers in these columns of the rows, which are listed by their line."""
    try:
        lines = map(",".join, table.values())
        values = np.loadtxt(lines, complex, comments=None, delimiter=",", usecols=columns, ndmin=2)
    except ValueError:
        cells = ((line, n, "".join(row[n : n + 1])) for line, row in table.items() for n in columns)
        for line, column, cell in cells:
            if not _is_number(cell):
                found = f"holds {cell[:20]!r}, which is not a number" if cell else "is empty"
                raise DataError(f"line {line}, column {column + 1} {found}") from None
        raise
    return values if values.imag.any() else values.real


def _without_labels(values: np.ndarray, heading: Row | None, role: str) -> Scan:
    """The table without the row and column numbers that a data frame's export adds."""

    def counts(line: np.ndarray) -> bool:
        return len(line) > 2 and line[0] in (0, 1) and bool((np.diff(line) == 1).all())

    warnings = []
    if len(values) > 2 and heading is None and (counts(values[0]) or _has_header_0_1(values, role)):
        values = values[1:]
        warnings.append(Notice("its first row only numbers the columns, and was left out"))
    if values.shape[1] > 2 and counts(values[:, 0]):
        values = values[:, 1:]
    if role == "mask" and min(values.shape) == 1 and values.max() > 1 and len(set(values.flat)) > 2:
        raise DataError("it seems to list line numbers; a mask has a 0 or a 1 for each line")
    return Scan(values, warnings=warnings)


def _apply_heading(
    above: list[str], scan: Scan, columns: dict[int, np.ndarray], width: int
) -> None:
    """Set a trajectory's unit and its column order (depth, row, col) from its heading."""
    heading = above[-1:]
    for number, line in reversed([*enumerate(above)]):
        bare = re.sub(r"\(.*?\)|\[.*?\]", "", line).lstrip('#%/" ')
        cells = re.split(r"[,;\t|]", bare) if re.search(r"[,;\t|]", bare) else bare.split()
        found = [(at, x or LETTERS[y]) for at, c in enumerate(cells) for x, y in AXIS.findall(c)]
        places, names = [at for at, _ in found], [name for _, name in found]
        if "".join(sorted(names)) not in ("xy", "xyz"):
            continue
        if len(cells) == width and len({*places} & {*columns}) == len(names):
            scan.data = np.column_stack([columns[at][-len(scan.array) :] for at in places])
        if len(names) == scan.array.shape[1]:
            scan.data, heading = scan.array[:, np.argsort(names)[::-1]], above[number:]
            break
    text = " ".join(heading)
    scan.unit = next((unit for mark, unit in UNITS.items() if re.search(mark, text)), None)


def _has_header_0_1(values: np.ndarray, role: str) -> bool:
    return role == "trajectory" and values[0].tolist() == [0, 1] and abs(values[1:]).max() < 0.6
