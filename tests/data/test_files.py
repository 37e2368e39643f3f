import contextlib
import datetime
import io
import subprocess
import sys

import pytest
import xlsxwriter

from scmdsl import limits
from scmdsl.data import find_column, fold_key, read_file
from scmdsl.diagnostics import ModelError, Source, Span
from tests.data.support import keys, names, numbers, objection, read, texts
from tests.support import codes, refusal


def listed(cities):
    return "city,v\n" + "".join(f"{city},1\n" for city in cities)


@pytest.mark.parametrize(
    "codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode(codec):
    table = read(listed(["Łódź", "東京"]).encode(codec))
    assert (keys(table, "city"), codes(table)) == (["Łódź", "東京"], [])


@pytest.mark.parametrize(
    ("codec", "cities"),
    [
        ("cp1252", ["Zürich", "São Paulo", "Århus", "Besançon", "Genève", "Logroño"]),
        ("cp1252", ["Åmål", "Île-de-France"]),
        ("cp1252", ["Jäääär"]),
        ("cp1250", ["Łódź", "Kraków", "Wrocław", "Poznań"]),
        ("cp1251", ["Москва", "Санкт-Петербург", "Новосибирск", "Екатеринбург"]),
        ("cp932", ["東京", "大阪", "さいたま", "つくば", "名古屋"]),
        ("cp850", ["Zürich", "Köln", "Genève"]),
        ("mac_roman", ["Zürich", "Köln", "Genève"]),
    ],
)
def test_code_pages_are_guessed_and_noted(codec, cities):
    table = read(listed(cities).encode(codec))
    assert (keys(table), codes(table)) == (cities, ["code-page-assumed"])
    assert table.diagnostics[0].line == 2


def test_a_code_page_that_only_carries_signs_needs_no_note():
    table = read("k,v\na,£5\n".encode("cp1252"))
    assert (numbers(table, "v"), codes(table)) == ([5], [])


def test_a_stray_byte_in_utf8_is_pointed_at():
    found = refusal(read, listed(["Zürich", "Malmö"]).encode() + b"K\xf6ln,1\n")
    assert (found.code, found.line, found.column) == ("bad-encoding", 4, 2)


@pytest.mark.parametrize(
    "data", [b"%PDF-1.7", b"\xd0\xcf\x11\xe0", b'[{"a": 1}]', b"<html>", bytes(range(256))]
)
def test_other_kinds_of_file(data):
    assert refusal(read, data).code == "not-a-table"


def test_paths(tmp_path, monkeypatch):
    span = Span(Source("m.scm"), 3, 1, 3, 9)
    (tmp_path / "stores.csv").write_text("k\na\n")
    table = read_file(tmp_path / "stores.csv", shown="in/stores.csv")
    assert table.header.source.name == "in/stores.csv"
    found = refusal(read_file, tmp_path / "store.csv", span=span, shown="in/store.csv")
    assert (found.code, found.span) == ("missing-file", span)
    assert found.hint == "did you mean `in/stores.csv`?"
    assert "no folder" in refusal(read_file, tmp_path / "out" / "a.csv").hint
    assert refusal(read_file, tmp_path).code == "not-a-file"
    assert refusal(read_file, tmp_path / "stores.csv", sheet="A").code == "unknown-sheet"
    monkeypatch.setattr(limits, "DATA_BYTES", 3)
    assert refusal(read_file, tmp_path / "stores.csv").code == "too-large"


def test_a_small_file_imports_nothing_heavy():
    script = (
        "import sys; from scmdsl.data.files import read_bytes;"
        "read_bytes(b'k;v\\nK\\xf6ln;2,5', 't').columns[1].numbers();"
        "print({'charset_normalizer', 'pandas', 'python_calamine', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def workbook(corner=(0, 0), stray=None, **sheets):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"default_date_format": "d/m/yy", "in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(corner[0] + at, corner[1], row)
            if stray:
                sheet.write(stray, 1)
    return stream.getvalue()


def test_workbook():
    day = datetime.date(2024, 2, 1)
    rows = [
        ["Made-up stores"],
        [],
        ["Id", "Opened", "Mean", "Open", day],
        [7, day, 1.125, True, 1],
        [8, "13/02/2024", "1.200,50 €", False, 2],
        [9, day, "lots", None, 3],
    ]
    table = read(workbook((1, 2), Stores=rows), "b.xlsx")
    assert names(table) == ["Id", "Opened", "Mean", "Open", "2024-02-01"]
    assert (keys(table), numbers(table, "open")) == ([7, 8, 9], [1, 0, None])
    assert texts(table, "opened") == ["2024-02-01", "2024-02-13", "2024-02-01"]
    assert numbers(table, "mean") == [1.125, 1200.5, None]
    found = objection(table, "mean", 2)
    assert (found.file, found.line, found.column) == ("b.xlsx", 7, 5)


def test_sheets():
    data = workbook(Blank=[], Sites=[["k"], ["a"]], Stores=[["k"], ["b"]])
    table = read(data)
    assert (keys(table), codes(table)) == (["a"], ["first-sheet"])
    table = read(data, sheet="stores")
    assert (keys(table), codes(table)) == (["b"], [])
    assert refusal(read, data, sheet="Store").hint == "did you mean `Stores`?"
    assert refusal(read, data, sheet="Blank").code == "empty-table"


def test_workbooks_that_cannot_be_read(monkeypatch):
    data = workbook(A=[["k"], ["a"]])
    assert refusal(read, data[:-300]).code == "bad-workbook"
    assert refusal(read, workbook(stray="XFD9000", A=[["k"]])).code == "too-large"
    monkeypatch.setattr(limits, "DATA_BYTES", len(data))
    assert "unpacks" in refusal(read, data).message


@pytest.mark.parametrize(
    ("header", "name", "expected"),
    [
        ("Cost,cost", "cost", "cost"),
        ("k,Unit Cost", "unit_cost", "Unit Cost"),
        ("k,unit-cost", "Unit  Cost", "unit-cost"),
        ("k,UnitCost", "unit_cost", "UnitCost"),
        ("k,GRÖSSE", "gro\u0308ße", "GRÖSSE"),
        ("k,Cost ($)", "cost", "Cost ($)"),
        ("Cost,Cost ($)", "cost", "Cost"),
        ("Cost [EUR],Cost [USD]", "cost_usd", "Cost [USD]"),
        ("k,Hours / week", "hours_week", "Hours / week"),
        ("k,# of trucks", "of_trucks", "# of trucks"),
        ("k,R&D (€/t)", "r_d_t", "R&D (€/t)"),
        ("k,A+", "A-", None),
        ("k,-1,1.5,1 2", "1", None),
        ("k,-1,1.5,1 2", "15", None),
        ("k,-1,1.5,1 2", "12", None),
        ("k,cost", "costs", None),
    ],
)
def test_find_column(header, name, expected):
    found = find_column(read(header), name)
    assert (found and found.name) == expected


@pytest.mark.parametrize("header", ["cost,cost", "Cost,COST", "Cost ($),Cost (€)"])
def test_columns_that_match_equally(header):
    assert refusal(find_column, read(header), "cost").code == "ambiguous-column"


def test_fold_key():
    assert fold_key(" SÃO\u00a0 Paulo") == fold_key("sa\u0303o paulo") != fold_key("Sao Paulo")
    assert fold_key("007") != fold_key("7")


def test_a_panic_in_the_workbook_reader_prints_nothing(capfd):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        book.add_worksheet().write(0, 0, -1e18, book.add_format({"num_format": "[h]:mm"}))
    with contextlib.suppress(ModelError):  # a later reader may cope with this duration
        read(stream.getvalue())
    assert capfd.readouterr().err == ""
