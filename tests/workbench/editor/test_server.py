"""The language server, through pygls's client and a real pipe."""

import asyncio
import sys

import pytest
from lsprotocol import types

pytest.importorskip("pygls")
from pygls.lsp.client import LanguageClient

MODEL = """\
nodes Sites from "sites.csv"
var open[Sites] binary
param 𝛌 = 2
minimize cost: sum((i != "😀") * 𝛌 * i.fixed * open[i] for i in Sites)
"""


class Editor:
    def __init__(self, path):
        self.uri, self.version = path.as_uri(), 0
        self.document = types.TextDocumentIdentifier(self.uri)
        self.client, self.published = LanguageClient("test", "1"), asyncio.Queue()

        @self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        def _(params):
            self.published.put_nowait(list(params.diagnostics))

    async def start(self, text):
        await self.client.start_io(sys.executable, "-m", "scmdsl", "lsp")
        await self.client.initialize_async(types.InitializeParams(types.ClientCapabilities()))
        self.client.initialized(types.InitializedParams())
        self.text = text
        item = types.TextDocumentItem(self.uri, "scmdsl", 0, text)
        self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))

    async def type(self, text):
        self.text, self.version = text, self.version + 1
        self.client.text_document_did_change(
            types.DidChangeTextDocumentParams(
                types.VersionedTextDocumentIdentifier(version=self.version, uri=self.uri),
                [types.TextDocumentContentChangeWholeDocument(text)],
            )
        )
        return await self.published.get()

    def before(self, text):
        """The position where this text first starts, in UTF-16."""
        *above, line = self.text[: self.text.index(text)].split("\n")
        return types.Position(len(above), len(line.encode("utf-16-le")) // 2)

    async def ask(self, method, kind, text):
        params = kind(text_document=self.document, position=self.before(text))
        return await getattr(self.client, f"text_document_{method}_async")(params)

    async def stop(self):
        await self.client.shutdown_async(None)
        self.client.exit(None)
        await self.client.stop()


async def session(editor, folder):
    await editor.start(MODEL)
    assert await editor.published.get() == []

    # It answers while the data are being checked.
    hover = await editor.ask("hover", types.HoverParams, "sum(")
    assert "The total" in hover.contents.value
    (found,) = await editor.published.get()
    assert found.range.start == editor.before('"sites.csv"')
    assert found.message.startswith("sites.csv, line 3: ")
    place = found.related_information[0].location
    assert (place.uri, place.range.start.line) == ((folder / "sites.csv").as_uri(), 2)

    (folder / "sites.csv").write_text("name,fixed\n😀,1\nb,2\n", "utf-8")
    editor.client.text_document_did_save(types.DidSaveTextDocumentParams(editor.document))
    assert [await editor.published.get(), await editor.published.get()] == [[], []]

    home = await editor.ask("definition", types.DefinitionParams, "𝛌 * i")
    assert home.range == types.Range(types.Position(2, 6), types.Position(2, 8))
    home = await editor.ask("definition", types.DefinitionParams, "i.fixed")
    assert home.range.start == editor.before("i in Sites")

    (found,) = await editor.type(MODEL.replace("open[i]", "opne[i]").replace("\n", "\r\n"))
    assert (found.code, found.range.start) == ("unknown-name", editor.before("opne"))
    assert "did you mean `open`" in found.message

    (found,) = await editor.type(MODEL + "cap[s in Sites]: open[s] <= s. # here\n")
    assert found.severity == types.DiagnosticSeverity.Error
    items = await editor.ask("completion", types.CompletionParams, " # here")
    assert [item.label for item in items] == ["name", "fixed"]
    asked = types.DocumentFormattingParams(editor.document, types.FormattingOptions(2, True))
    assert await editor.client.text_document_formatting_async(asked) is None

    await editor.type("report  a=1\r\nreport b=2 # 😀")
    (edit,) = await editor.client.text_document_formatting_async(asked)
    assert edit.new_text == "report a = 1\r\nreport b = 2  # 😀\r\n"
    assert edit.range.end == types.Position(1, 15)

    editor.client.text_document_did_close(types.DidCloseTextDocumentParams(editor.document))
    assert await editor.published.get() == []


def test_an_editing_session(tmp_path):
    (tmp_path / "sites.csv").write_text("name,fixed\n😀,1\nb,dear\n", "utf-8")

    async def main():
        editor = Editor(tmp_path / "plan.scm")
        try:
            await asyncio.wait_for(session(editor, tmp_path), 120)
        finally:
            await editor.stop()

    asyncio.run(main())


def test_a_slow_check_ends_in_a_note(tmp_path, monkeypatch):
    from scmdsl.workbench.editor import checking, server

    monkeypatch.setattr(checking, "SECONDS", 0.0)
    assert asyncio.run(server._full_check("report a = 1", tmp_path)).code == "not-checked"


def test_without_pygls_it_says_how_to_install(monkeypatch, capsys):
    from scmdsl.cli import main

    monkeypatch.setitem(sys.modules, "pygls", None)
    assert main(["lsp"]) == 2
    assert 'pip install "scmdsl[editor]"' in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32"])
def test_positions_go_there_and_back(encoding):
    from scmdsl.workbench.editor.positions import Positions

    positions = Positions("\ufeffa😀é\r\nb\u2028cd\re\n", encoding)
    for line, row in enumerate(positions.rows, 1):
        for column in range(1, len(row) + 2):
            assert positions.place(positions.position(line, column)) == (line, column)
    assert positions.position(3, 1).line == 1
