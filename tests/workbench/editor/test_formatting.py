import io
import sys

import pytest

import scmdsl
from scmdsl.cli import main

UNTIDY, TIDY = "param größe=1\nreport r=größe\n", "param größe = 1\nreport r = größe\n"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_a_file_keeps_its_encoding_and_line_ends(tmp_path, encoding, end):
    path = tmp_path / "m.scm"
    path.write_bytes(UNTIDY.replace("\n", end).encode(encoding))
    assert main(["fmt", str(path)]) == 0
    assert path.read_bytes() == TIDY.replace("\n", end).encode(encoding)
    assert main(["fmt", "--check", str(path)]) == 0


def test_mixed_line_ends_are_reported(tmp_path, capsys):
    path = tmp_path / "m.scm"
    path.write_bytes(b"report a = 1\r\nreport b = 1\r\nreport c = 1\n")
    assert main(["fmt", str(path)]) == 0
    assert "mixed line ends become CRLF" in capsys.readouterr().out


def test_a_folder_with_a_broken_model(tmp_path, capsys):
    files = {"a.scm": "var x >= (", "deep/b.scm": UNTIDY, ".hidden/c.scm": UNTIDY, "d.txt": UNTIDY}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, "utf-8")

    def texts():
        return {name: (tmp_path / name).read_text("utf-8") for name in files}

    assert main(["fmt", "--check", str(tmp_path / "deep")]) == 1
    assert texts() == files
    assert main(["fmt", str(tmp_path)]) == 2
    assert texts() == files | {"deep/b.scm": TIDY}
    assert "a.scm: left as it is" in capsys.readouterr().err


def test_nothing_to_format_is_an_error(tmp_path, capsys):
    assert main(["fmt", str(tmp_path)]) == main(["fmt", str(tmp_path / "none.scm")]) == 2
    assert capsys.readouterr().err.count("missing-file") == 2


@pytest.mark.parametrize(
    ("flags", "given", "code", "printed"),
    [([], UNTIDY, 0, TIDY), (["--check"], TIDY, 0, ""), ([], "var (", 2, "")],
)
def test_standard_input(monkeypatch, capsys, flags, given, code, printed):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(given.encode())))
    assert main(["fmt", *flags, "-"]) == code
    assert capsys.readouterr().out == printed


def test_the_library_call():
    assert scmdsl.format_model("\ufeffvar  x\r\n") == "\ufeffvar x\r\n"
    with pytest.raises(scmdsl.ModelError):
        scmdsl.format_model("var")
