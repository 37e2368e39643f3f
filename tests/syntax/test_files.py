import pytest

from scmdsl import limits
from scmdsl.diagnostics import ModelError
from scmdsl.syntax import parse, read_model_text

WESTERN = "# Zürich, São Paulo – “naïve”\nparam µ = 2 × 3\n"
RUSSIAN = "# Стоимость перевозки товара со склада в магазин\nparam цена = 2\n"
POLISH = 'set Cities = {"Łódź", "Kraków", "Gdańsk"}\n'
CUBIC = "param room = 40  # m³\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("text", "encoding"),
    [(WESTERN, name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")]
    + [(WESTERN, "cp1252"), (RUSSIAN, "cp1251"), (POLISH, "cp1250"), (CUBIC, "cp1252")],
)
def test_a_model_reads_the_same_however_it_is_saved(tmp_path, text, encoding, line_end):
    path = tmp_path / "m.scm"
    path.write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read_model_text(path) == text


def refusal(path):
    with pytest.raises(ModelError) as caught:
        read_model_text(path)
    return caught.value.diagnostics[0]


@pytest.mark.parametrize("data", [b"PK\x03\x04", b"{\\rtf1", bytes(range(256)), b"\xff\xfea"])
def test_other_files_are_refused(tmp_path, data):
    (tmp_path / "m.scm").write_bytes(data)
    assert refusal(tmp_path / "m.scm").code == "not-text"


def test_paths_that_are_no_model(tmp_path):
    (tmp_path / "plan.scm.txt").touch()
    assert "plan.scm.txt" in refusal(tmp_path / "plan.scm").hint
    assert refusal(tmp_path / "nowhere" / "plan.scm").code == "missing-file"
    assert refusal(tmp_path).code == "not-a-file"
    assert refusal(tmp_path / ("x" * 5000)).code in ("unreadable-file", "missing-file")


def test_size_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MODEL_BYTES", 10)
    (tmp_path / "m.scm").write_text("#" * 11)
    assert refusal(tmp_path / "m.scm").code == "file-too-large"
    with pytest.raises(ModelError, match="file-too-large"):
        parse("#" * 11, "m.scm")
