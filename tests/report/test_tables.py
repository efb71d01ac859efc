import csv
import io

from hcorosa_cli.report.tables import Number, as_csv, as_latex, as_markdown, as_text

NAMES = ["=1+1", "a|b_c *d*", 'é, "x"', "50% & {$}", "two\nlines", "bad\udcff"]
ROWS = [[name, Number(-1.5, 2, bold=True)] for name in NAMES]


def test_csv_cells_never_run_as_formulas():
    rows = list(csv.reader(io.StringIO(as_csv(["name", "x"], ROWS))))[1:]
    assert [row[0] for row in rows] == ["'=1+1", *NAMES[1:4], r"two\nlines", r"bad\udcff"]
    assert float(rows[0][1]) == -1.5


def test_markdown_keeps_its_columns():
    lines = as_markdown(["name", "x"], ROWS).splitlines()
    assert lines[3] == r"| a\|b_c \*d\* | **-1.50** |"
    assert {line.replace(r"\|", "").count("|") for line in lines} == {3}


def test_latex_escapes():
    text = as_latex(["name", "x"], ROWS)
    assert r"50\% \& \{\$\} & \textbf{-1.50} \\" in text
    assert r"a\textbar{}b\_c" in text


def test_text_is_aligned():
    assert len({len(line) for line in as_text(["name", "x"], ROWS).splitlines()}) == 1
