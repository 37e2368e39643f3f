import pytest

from tests.data.support import keys, names, numbers, read, texts
from tests.support import codes, refusal

ROWS = "East,120\nWest,80.5\n"
CLEAN = "name,mean\n" + ROWS


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (CLEAN.rstrip(), []),
        (CLEAN.replace("\n", "\r"), []),
        (CLEAN.replace("\n", "\r\r\n"), []),
        (CLEAN.replace("\n", ",,\n\n"), []),
        (CLEAN.replace(",", " ,\u00a0" + " " * 50), []),
        (CLEAN.replace(",", "|"), []),
        (CLEAN.replace("East", "East\0\0") + "\x1a", []),
        ("sep=:\n" + CLEAN.replace(",", ":"), []),
        (f"```csv\n{CLEAN}```\n", []),
        (",,,\n,name,,mean\n,East,,120\n,,,\n,West,,80.5\n", []),
        ("Demand\nMarch 2024\n\n" + CLEAN, []),
        ("Demand,\n" + CLEAN, ["title-skipped"]),
        ("Demand by store, March\n\n" + CLEAN, ["title-skipped"]),
        ("Demand, by store, 2024\n" + CLEAN, ["title-skipped"]),
        ("Demand, March\n" + CLEAN.replace(",", ";"), ["title-skipped"]),
        ("# made up, by us, today\n" + CLEAN, ["title-skipped"]),
        ("name,mean\n,kg/day\n" + ROWS, ["units-skipped"]),
        (CLEAN + "\nSource: made up\n", ["footer-skipped"]),
        (CLEAN + "Total,200.5\n", ["total-row"]),
        (",name,mean\n0,East,120\n1,West,80.5\n", ["row-numbers-skipped"]),
        ('"name","mean"\n"1","East",120\n"2","West",80.5\n', ["row-numbers-skipped"]),
    ],
)
def test_saved_in_many_ways(content, expected):
    table = read(content)
    assert names(table) == ["name", "mean"]
    assert (keys(table), numbers(table, "mean")) == (["East", "West"], [120, 80.5])
    assert codes(table) == expected


def test_a_first_row_without_numbers_is_not_the_header():
    assert keys(read("name, mean\nEast,n/a\nWest,5\n")) == ["East", "West"]


@pytest.mark.parametrize("title", ["Shops,,\n\n", "Our shops\n"])
def test_a_title_above_a_list(title):
    assert keys(read(title + "Name\nEast\nWest\n"), "name") == ["East", "West"]


def test_a_setting_above_a_numbered_header():
    assert names(read("Exported:,today\nstore,1,2\nEast,5,6\n")) == ["store", "1", "2"]


def test_settings_above_a_wider_table():
    table = read("Report,Demand\nYear,2024\n\nname,mean,sd\nEast,1,2\nWest,3,4\n")
    assert (names(table), table.header.line) == (["name", "mean", "sd"], 4)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("k\nSan Diego\nWashington, DC\n", ["San Diego", "Washington, DC"]),
        ("k\nPortland, OR\nWashington, DC\n", ["Portland, OR", "Washington, DC"]),
        ("k\n\nEast\nWest\n", ["East", "West"]),
        ("Our two stores\n\nk\nEast\nWest\n", ["East", "West"]),
        ("k\n1,5\n2,25\n", ["1,5", "2,25"]),
        ("k,\nEast,\nWest,\n", ["East", "West"]),
        ("k\n", []),
    ],
)
def test_one_column(content, expected):
    table = read(content)
    assert (names(table), keys(table)) == (["k"], expected)


@pytest.mark.parametrize("header", [",A,B", "from/to,A,B", "A,B", "Miles\n\n,A,B"])
def test_matrix(header):
    table = read(f"{header}\nA,0,7\nB,9,0\n")
    assert (names(table)[1:], keys(table), numbers(table, "B")) == (["A", "B"], ["A", "B"], [7, 0])
    assert codes(table) == []


def test_matrix_with_numbered_nodes_and_an_empty_triangle():
    table = read(",1,2,3\n1,,,\n2,5,,\n3,6,7,\n")
    assert (keys(table), numbers(table, "1"), codes(table)) == ([1, 2, 3], [None, 5, 6], [])


def test_a_series_keeps_its_nameless_keys():
    assert keys(read(",mean\nEast,1\nWest,2\n")) == ["East", "West"]
    assert keys(read(",mean\n1,10\n2,20\n")) == [1, 2]


def test_quotes():
    table = read('k,v\n"a ""b"", c",1\n12" pipe,2\n "two\nlines" ,3\n"Big" Al,4\n="007",5\n')
    assert keys(table) == ['a "b", c', '12" pipe', "two lines", '"Big" Al', "007"]
    assert table.columns[1].span(3).line == 6


@pytest.mark.parametrize("rest", ["", '"West",2\n'])
def test_unclosed_quote(rest):
    found = refusal(read, 'k,v\n"East,1\n' + rest)
    assert (found.code, found.line, found.column) == ("unclosed-quote", 2, 1)


@pytest.mark.parametrize("rows", ["East,1,200\nWest,90\n", "East,2,5\nWest,1,5\n"])
def test_a_row_longer_than_the_header_is_an_error(rows):
    found = refusal(read, "name,mean\n" + rows)
    assert (found.code, found.line, found.column) == ("ragged-row", 2, 8)


@pytest.mark.parametrize(
    ("content", "code", "line", "size"),
    [
        ("k,a,b\nx,1,2\ny,3\n", "ragged-row", 3, 2),
        ("k,a,b\nx,1,\ny,3,200,\n", "ragged-row", 3, 2),
        ("k,a,\nx,1,\ny,3,200\n", "nameless-column", 3, 2),
        (CLEAN + "Total,999\n", "total-row", 4, 3),
        (CLEAN + "Subtotal,200.5\nNorth,1\n", "total-row", 4, 4),
        (CLEAN + CLEAN, "repeated-header", 4, 5),
        ("1,20\n2,30\n", "missing-header", 1, 1),
        ("sold\n5\n6\n\n7\n", "empty-row", 4, 3),
        ("Depots\n\nwhere\nEast\n", "empty-row", 1, 2),
        ('sold\n5\n""\n7\n', "empty-row", 3, 2),
    ],
)
def test_doubtful_rows_are_kept_with_a_warning(content, code, line, size):
    table = read(content)
    assert [(found.severity, found.code, found.line) for found in table.diagnostics] == [
        ("warning", code, line)
    ]
    assert table.size == size


def test_spans_count_characters_in_the_files_own_lines():
    span = read("Title\r\n\r\nk;v\r\nZürich\u00a0;  € 5\r\n").columns[1].span(0)
    assert (span.line, span.column, span.text) == (4, 11, "€ 5")


def test_texts_that_look_the_same_are_the_same():
    table = read(f"k,v\nZu\u0308rich,1\nZürich\u200b,2\n{'x' * 50},3\n")
    assert texts(table, "k") == ["Zürich", "Zürich", "x" * 50]
    assert len(table.columns[0].texts().values) == 2


@pytest.mark.parametrize("content", ["", " \n", ",,\n,,\n", "sep=;"])
def test_empty(content):
    assert refusal(read, content).code == "empty-table"
