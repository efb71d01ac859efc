"""The pages of `--report`. Each is one file, built as a tree so that every name stays text."""

from base64 import b64encode
from collections import Counter
from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element, tostring

from hcorosa_cli import __version__
from hcorosa_cli.report.tables import Number, Row, cells_of, numeric_columns, printable

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1b1f24; max-width: 80rem;
  margin: 0 auto; padding: 1rem; overflow-wrap: anywhere }
img { display: block; max-width: 100% }
.table { overflow-x: auto; margin-bottom: 1rem }
table { border-collapse: collapse; white-space: nowrap; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .7rem; border-bottom: 1px solid #d5d9de; text-align: left }
.number { text-align: right }
main { display: grid; gap: 1rem; grid-template-columns: repeat(auto-fill, minmax(14rem, 1fr)) }
article { border: 1px solid #d5d9de; border-top: 5px solid var(--status); padding: .6rem }
article h2 { font-size: 1rem; margin: 0 }
article p { margin: .3rem 0; font-size: .9rem }
article b { color: var(--status) }
article img { width: 100%; aspect-ratio: 1; object-fit: contain; background: black }
.ok { --status: #1a7f37 } .doubtful { --status: #9a6700 } .failed { --status: #cf222e }
"""
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def folder_page(rows: Sequence[Row], pictures: Sequence[bytes | None]) -> bytes:
    """A card for each scan, with its status, any PNG picture, and its list of warnings."""
    cards = [
        _node(
            "article",
            _node("h2", row["scan"]),
            _node("p", _node("b", row["status"]), _node("span", f" · {row['method']}")),
            *([_picture(png, "The middle slice")] if png else []),
            *(_node("p", text) for text in row["warnings"]),
            kind=row["status"],
        )
        for row, png in zip(rows, pictures, strict=True)
    ]
    tally = ", ".join(f"{n} {status}" for status, n in Counter(r["status"] for r in rows).items())
    return _page("Scans to review", _node("p", tally), _node("main", *cards))


def study_page(sections: Mapping[str, Sequence[Row] | Sequence[str] | bytes]) -> bytes:
    """Under each title a PNG picture, a table of rows, or a paragraph for each text."""
    parts = []
    for title, content in sections.items():
        parts += [_node("h2", title)] if content else []
        if isinstance(content, bytes):
            parts += [_picture(content, title)] if content else []
        elif rows := [row for row in content if isinstance(row, dict)]:
            parts.append(_table(rows))
        else:
            parts += [_node("p", str(text)) for text in content]
    return _page("Comparison of methods", *parts)


def _table(rows: Sequence[Row]) -> Element:
    header, body = cells_of(rows)
    numeric = numeric_columns(body)

    def line(tag: str, cells: Sequence[str | Number]) -> Element:
        texts = (_node("b", str(c)) if isinstance(c, Number) and c.bold else str(c) for c in cells)
        pairs = zip(texts, numeric, strict=True)
        return _node("tr", *(_node(tag, text, kind="number" * right) for text, right in pairs))

    lines = line("th", header), *(line("td", cells) for cells in body)
    return _node("div", _node("table", *lines), kind="table")


def _picture(png: bytes, description: str) -> Element:
    source = f"data:image/png;base64,{b64encode(png).decode()}"
    return Element("img", src=source, alt=description)


def _node(tag: str, *content: str | Element, kind: str = "") -> Element:
    """An element of this CSS class, with its text before its children."""
    node = Element(tag, {"class": kind} if kind else {})
    node.text = "".join(printable(part) for part in content if isinstance(part, str))
    node.extend(part for part in content if not isinstance(part, str))
    return node


def _page(title: str, *parts: Element) -> bytes:
    head = _node(
        "head",
        Element("meta", charset="utf-8"),
        Element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        Element("meta", {"http-equiv": "Content-Security-Policy"}, content=POLICY),
        _node("title", title),
        _node("style", " ".join(STYLE.split())),
    )
    body = _node("body", _node("h1", title), *parts, _node("p", f"Made by hcorosa {__version__}."))
    page = _node("html", head, body)
    page.set("lang", "en")
    return b"<!doctype html>\n" + tostring(page, "unicode", method="html").encode()
