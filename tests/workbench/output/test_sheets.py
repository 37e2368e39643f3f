import math
import re

from hypothesis import given
from hypothesis import strategies as st

import scmdsl
from scmdsl.workbench.output import workbook
from scmdsl.workbench.output.csv_folder import file_names, write_csv_folder
from scmdsl.workbench.output.sheets import Sheet
from tests.workbench.output import reading
from tests.workbench.output.reading import AWKWARD

STORES = Sheet("stores", ["name", "size"], [[name, at + 0.125] for at, name in enumerate(AWKWARD)])


def test_text_stays_text_in_a_workbook(tmp_path):
    odd = Sheet("odd", ["=A1"], [[math.inf], [-math.inf], [math.nan], ["{=1}"], [-3]])
    workbook.write_workbook(tmp_path / "a.xlsx", [STORES, odd], [])
    assert reading.workbook(tmp_path / "a.xlsx") == {
        "stores": [STORES.headings, *STORES.rows],
        "odd": [["=A1"], ["inf"], ["-inf"], [None], ["{=1}"], [-3]],
    }


def test_sheet_names_are_legal_and_distinct(tmp_path):
    names = ["x", "X", "History", "a[1]/b?", "'q'", "", "n" * 40, "n" * 41, "𝓍" * 20, "x_2"]
    sheets = [Sheet(name, ["k"], [[at]]) for at, name in enumerate(names)]
    workbook.write_workbook(tmp_path / "a.xlsx", sheets, [])
    found = reading.workbook(tmp_path / "a.xlsx")
    assert [rows[1][0] for rows in found.values()] == list(range(len(names)))
    assert list(found)[:5] == ["x", "X_2", "History_2", "a_1__b_", "q"]
    assert max(len(name.encode("utf-16-le")) for name in found) == 62


def test_rows_go_on_in_further_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "ROWS_IN_A_SHEET", 4)
    sheets = [Sheet("x", ["k"], [[k] for k in range(7)]), Sheet("x_2", ["own"], [])]
    workbook.write_workbook(tmp_path / "a.xlsx", sheets, [])
    assert reading.workbook(tmp_path / "a.xlsx") == {
        "x": [["k"], [0], [1], [2]],
        "x_3": [["k"], [3], [4], [5]],
        "x_4": [["k"], [6]],
        "x_2": [["own"]],
    }


def test_a_streamed_workbook_is_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "_ROWS_IN_MEMORY", 1)
    workbook.write_workbook(tmp_path / "a.xlsx", [STORES], [])
    assert reading.workbook(tmp_path / "a.xlsx")["stores"][1:] == STORES.rows


def test_csv_holds_no_formula_and_reads_back(tmp_path):
    write_csv_folder(tmp_path / "out", [STORES], [])
    file = tmp_path / "out" / "stores.csv"
    assert file.read_bytes().startswith(b"\xef\xbb\xbf")
    assert not any(row[0][0] in "=+-@0" for row in reading.csv_rows(file))
    model = 'nodes S from "stores.csv"\nreport size[s in S] = s.size'
    assert scmdsl.parse(model, folder=file.parent).solve()["size"] == dict(STORES.rows)


@given(st.lists(st.text() | st.sampled_from(["x", "X", "x_2", "con", "NUL", "../a", "é" * 200])))
def test_file_names_are_safe_and_distinct(names):
    found = file_names(names)
    assert len({name.casefold() for name in found}) == len(names)
    for name in found:
        assert re.fullmatch(r"[\w-]+\.csv", name)
        assert len(name.encode()) < 255
        assert name.lower() not in ("con.csv", "nul.csv")
