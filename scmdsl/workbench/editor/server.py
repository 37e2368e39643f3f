"""The language server, over standard input and output."""

from __future__ import annotations

import asyncio
import pickle
import sys
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from scmdsl import __version__
from scmdsl.diagnostics import Diagnostic, ModelError, Span, note
from scmdsl.workbench.editor import assist, checking
from scmdsl.workbench.editor.formatting import format_model
from scmdsl.workbench.editor.outline import Outline
from scmdsl.workbench.editor.positions import Positions

# Typing goes on for a while, and only the text at a pause is worth checking.
_PAUSE_SECONDS = 0.05
_SEVERITIES = {
    "error": types.DiagnosticSeverity.Error,
    "warning": types.DiagnosticSeverity.Warning,
    "note": types.DiagnosticSeverity.Information,
}
_KINDS = {
    "argument": types.CompletionItemKind.Property,
    "field": types.CompletionItemKind.Field,
    "name": types.CompletionItemKind.Variable,
    "builtin": types.CompletionItemKind.Function,
    "constant": types.CompletionItemKind.Constant,
    "keyword": types.CompletionItemKind.Keyword,
}

_outline = lru_cache(maxsize=4)(Outline)


class Server(LanguageServer):
    def __init__(self) -> None:
        super().__init__("scmdsl", __version__, types.TextDocumentSyncKind.Full)
        self.checks: dict[str, asyncio.Task[None]] = {}
        self.one_process = asyncio.Lock()

    def positions(self, uri: str) -> Positions:
        encoding = self.workspace.position_encoding or "utf-16"
        text = self.workspace.get_text_document(uri).source
        return Positions(text, getattr(encoding, "value", encoding))

    def stop_checking(self, uri: str) -> None:
        if task := self.checks.pop(uri, None):
            task.cancel()

    def check(self, uri: str, with_data: bool) -> None:
        self.stop_checking(uri)
        self.checks[uri] = asyncio.create_task(self._check(uri, with_data))

    async def _check(self, uri: str, with_data: bool) -> None:
        await asyncio.sleep(_PAUSE_SECONDS)
        positions = self.positions(uri)
        found, parses = checking.quick_check(positions.text)
        self.publish(uri, [_diagnostic(one, uri, positions) for one in found])
        if with_data and parses:
            async with self.one_process:
                full = await _full_check(positions.text, _folder(uri))
            found = [*found, full] if isinstance(full, Diagnostic) else full
            self.publish(uri, [_diagnostic(one, uri, positions) for one in found])

    def publish(self, uri: str, found: list[types.Diagnostic]) -> None:
        version = self.workspace.get_text_document(uri).version
        self.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, found, version))


async def _full_check(text: str, folder: Path) -> list[Diagnostic] | Diagnostic:
    """The findings, or a note on why there are none. A process of its own can always be stopped."""
    # `-P` keeps Python files beside the model from being imported.
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", checking.__name__),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
    )
    hint = "run `scmdsl check` on the file"
    try:
        async with asyncio.timeout(checking.SECONDS):
            answer, _ = await process.communicate(pickle.dumps((text, folder)))
    except TimeoutError:
        message = f"checking the model with its data takes over {checking.SECONDS:g} seconds"
        return note("not-checked", message, hint=hint)
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
    if process.returncode:
        return note("not-checked", "the model could not be checked with its data", hint=hint)
    return list(pickle.loads(answer))


def _folder(uri: str) -> Path:
    path = to_fs_path(uri) if uri.startswith("file:") else None
    return Path(path).parent if path else Path.cwd()


def _diagnostic(found: Diagnostic, uri: str, positions: Positions) -> types.Diagnostic:
    first_line = types.Range(positions.position(1, 1), positions.position(1, sys.maxsize))
    related = found.related and [
        types.DiagnosticRelatedInformation(
            _location(found.related[1], uri, positions), found.related[0]
        )
    ]
    return types.Diagnostic(
        range=positions.range(found.span) if found.span else first_line,
        message=found.message + (f"\nhint: {found.hint}" if found.hint else ""),
        severity=_SEVERITIES[found.severity],
        code=found.code,
        source="scmdsl",
        related_information=related,
    )


def _location(span: Span, uri: str, positions: Positions) -> types.Location:
    if span.source.name == checking.NAME:
        return types.Location(uri, positions.range(span))
    start = types.Position(max(span.line - 1, 0), max(span.column - 1, 0))
    return types.Location(Path(span.source.name).absolute().as_uri(), types.Range(start, start))


def _opened(ls: Server, params: types.DidOpenTextDocumentParams) -> None:
    ls.check(params.text_document.uri, with_data=True)


def _saved(ls: Server, params: types.DidSaveTextDocumentParams) -> None:
    ls.check(params.text_document.uri, with_data=True)


def _changed(ls: Server, params: types.DidChangeTextDocumentParams) -> None:
    ls.check(params.text_document.uri, with_data=False)


def _closed(ls: Server, params: types.DidCloseTextDocumentParams) -> None:
    ls.stop_checking(params.text_document.uri)
    ls.publish(params.text_document.uri, [])


async def _shut_down(ls: Server, params: None) -> None:
    for task in ls.checks.values():
        task.cancel()
    await asyncio.gather(*ls.checks.values(), return_exceptions=True)


async def _meaning(
    ls: Server, params: types.HoverParams | types.DefinitionParams
) -> tuple[assist.Meaning | None, Positions]:
    uri = params.text_document.uri
    positions = ls.positions(uri)
    asked = _outline(positions.text), positions.place(params.position), _folder(uri)
    return await asyncio.to_thread(assist.meaning, *asked), positions


async def _hover(ls: Server, params: types.HoverParams) -> types.Hover | None:
    found, positions = await _meaning(ls, params)
    return types.Hover(_markdown(found.text), positions.range(found.span)) if found else None


async def _definition(ls: Server, params: types.DefinitionParams) -> types.Location | None:
    found, positions = await _meaning(ls, params)
    if found is None or found.home is None:
        return None
    return types.Location(params.text_document.uri, positions.range(found.home))


async def _completion(ls: Server, params: types.CompletionParams) -> list[types.CompletionItem]:
    uri = params.text_document.uri
    positions = ls.positions(uri)
    asked = _outline(positions.text), positions.place(params.position), _folder(uri)
    found = await asyncio.to_thread(assist.suggestions, *asked)
    if params.context and params.context.trigger_character:
        found = [one for one in found if one.kind == "field"]  # not after `1.` or `1..`
    return [
        types.CompletionItem(
            label=one.label,
            kind=_KINDS[one.kind],
            detail=one.detail or None,
            documentation=_markdown(one.help) if one.help else None,
            sort_text=f"{rank:05}",
        )
        for rank, one in enumerate(found)
    ]


def _formatting(ls: Server, params: types.DocumentFormattingParams) -> list[types.TextEdit] | None:
    positions = ls.positions(params.text_document.uri)
    try:
        formatted = format_model(positions.text)
    except ModelError:
        return None
    return [] if formatted == positions.text else [types.TextEdit(positions.whole(), formatted)]


def _markdown(text: str) -> types.MarkupContent:
    return types.MarkupContent(types.MarkupKind.Markdown, text)


def serve() -> None:
    server = Server()
    server.feature(types.TEXT_DOCUMENT_DID_OPEN)(_opened)
    server.feature(types.TEXT_DOCUMENT_DID_SAVE)(_saved)
    server.feature(types.TEXT_DOCUMENT_DID_CHANGE)(_changed)
    server.feature(types.TEXT_DOCUMENT_DID_CLOSE)(_closed)
    server.feature(types.SHUTDOWN)(_shut_down)
    server.feature(types.TEXT_DOCUMENT_HOVER)(_hover)
    server.feature(types.TEXT_DOCUMENT_DEFINITION)(_definition)
    server.feature(types.TEXT_DOCUMENT_FORMATTING)(_formatting)
    after_dot = types.CompletionOptions(trigger_characters=["."])
    server.feature(types.TEXT_DOCUMENT_COMPLETION, after_dot)(_completion)
    server.start_io()
