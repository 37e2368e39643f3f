import csv
import datetime
import io

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.data.samples import BENCHMARKS, TABLES
from tests.data.support import exercise, keys, numbers, read, texts

NAMES = st.lists(st.sampled_from([*"aBüé ,;|'\"", "\t"]), max_size=6).map(
    lambda letters: f"N{''.join(letters)}x"
)
ROWS = st.lists(
    st.tuples(
        NAMES,
        st.integers(-(10**9), 10**9),
        st.dates(datetime.date(1990, 1, 1), datetime.date(2050, 1, 1)),
    ),
    max_size=5,
)
MARKS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " "), (",", "\u00a0")]
DIALECTS = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from(",;\t|"),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r"]),
        "codec": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
        "marks": st.sampled_from(MARKS),
        "money": st.sampled_from(["{}", "${}", "{} €", " {} "]),
        "negative": st.sampled_from(["-{}", "({})", "{}-"]),
        "date": st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d %b %Y"]),
        "title": st.sampled_from([[], [["Stores"]], [["Stores in March"], []]]),
        "margin": st.sampled_from([[], [""]]),
        "gap": st.sampled_from([[], [[]], [["", "", ""]]]),
    }
)


def saved(rows, dialect):
    def amount(cents):
        decimal, group = dialect["marks"]
        digits = f"{abs(cents) / 100:,.2f}".translate({ord("."): decimal, ord(","): group})
        return (dialect["negative"] if cents < 0 else "{}").format(dialect["money"].format(digits))

    stream = io.StringIO()
    writer = csv.writer(
        stream,
        delimiter=dialect["delimiter"],
        quoting=dialect["quoting"],
        lineterminator=dialect["line_end"],
    )
    writer.writerows([*dialect["title"], [*dialect["margin"], "Name", "Unit Cost", "Day"]])
    for name, cents, day in rows:
        writer.writerow([*dialect["margin"], name, amount(cents), day.strftime(dialect["date"])])
        writer.writerows(dialect["gap"])
    return stream.getvalue().encode(dialect["codec"])


@settings(max_examples=150)
@given(ROWS, DIALECTS)
def test_any_dialect_reads_back_the_same(rows, dialect):
    rows = [*rows, ("Last", 150, datetime.date(2024, 3, 31))]
    table = read(saved(rows, dialect))
    assert keys(table) == [name for name, _, _ in rows]
    assert numbers(table, "unit_cost") == [cents / 100 for _, cents, _ in rows]
    assert texts(table, "day") == [day.isoformat() for _, _, day in rows]
    assert not [found for found in table.diagnostics if found.severity == "warning"]


PIECES = st.sampled_from([b"", b"\n", b",", b";", b'"', b" ", b"-1", b".", b"\0"]) | st.binary(
    max_size=3
)
EDITS = st.lists(st.tuples(st.integers(0, 400), st.integers(0, 12), PIECES), max_size=4)


@settings(max_examples=200)
@given(st.sampled_from(TABLES + BENCHMARKS), EDITS)
def test_a_mutated_file_ends_in_a_table_or_a_diagnostic(data, edits):
    for at, length, piece in edits:
        at %= len(data) + 1
        data = data[:at] + piece + data[at + length :]
    exercise(data, "mutated.txt")
