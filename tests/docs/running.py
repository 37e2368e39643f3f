"""Runs a page's fences in order, and finds where the page and the product disagree."""

import io
import os
import shlex
import shutil
import traceback
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from scmdsl.cli import main
from tests.docs.matching import matches, refreshed
from tests.docs.pages import MODELS, Fence, commands, fences, shipped_original

_REFUSED = 2


@dataclass(frozen=True)
class Fault:
    """`mended` is the fence's right text, where that is known."""

    fence: Fence
    message: str
    mended: str | None = None


def faults(text, folder):
    shutil.copytree(MODELS, folder / "models")
    with chdir(folder):
        return list(_Page(fences(text)).run())


def execute(command):
    """The exit code, and standard output followed by standard error."""
    program, *words = shlex.split(command.replace("\\\n", " "), comments=True)
    if program == "cd":
        os.chdir(*words)
        return 0, ""
    if program == "cat":
        return 0, "".join(Path(word).read_text(encoding="utf-8-sig") for word in words)
    if program != "scmdsl":
        raise ValueError(f"a console fence cannot run `{program}`; use an `sh` fence")
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        try:
            code = main(words)
        except SystemExit as stop:
            code = stop.code
    return code, out.getvalue() + err.getvalue()


class _Page:
    def __init__(self, found):
        self.fences = found
        self.python = {"__name__": "__main__"}
        self.outputs = {}

    def run(self):
        # A model may stand above the data that it reads.
        for fence in reversed(self.fences):
            if fence.language == "csv" and fence.name and not shipped_original(fence):
                _save(fence.name, fence.body)
        for fence in self.fences:
            try:
                yield from self._fence(fence)
            except Exception:
                yield Fault(fence, traceback.format_exc(limit=-3))

    def _fence(self, fence):
        if fence.language == "console":
            yield from self._console(fence)
            return
        self.outputs.clear()
        if original := shipped_original(fence):
            yield from _shipped(fence, original)
        elif fence.language == "scm":
            yield from self._model(fence)
        elif fence.language == "python":
            with redirect_stdout(io.StringIO()):
                exec(compile("\n" * fence.line + fence.body, "page", "exec"), self.python)
        elif fence.name:
            _save(fence.name, fence.body)

    def _model(self, fence):
        name = fence.name or "unnamed.scm"
        _save(name, fence.body)
        command = f"scmdsl solve {name}"
        code, output = self.outputs[command] = execute(command)
        if code == _REFUSED:
            yield Fault(fence, f"the model does not run:\n{output}")

    def _console(self, fence):
        if not fence.body.startswith("$ "):
            yield Fault(fence, "a console fence starts with `$ `")
            return
        mended, messages = "", []
        for command, shown in commands(fence):
            _, real = self.outputs.get(command) or execute(command)
            self.outputs.clear()
            if "internal-error" in real and "internal-error" not in shown:
                yield Fault(fence, f"`{command}` fails:\n{real}")
                return
            mended += f"$ {command}\n{refreshed(shown, real)}"
            if not matches(shown, real):
                messages.append(f"`{command}` prints:\n{real}")
        if messages:
            yield Fault(fence, "\n".join(messages), mended)


def _shipped(fence, original):
    """The tests of the worked models solve it, so here it only has to be the same."""
    text = original.read_text(encoding="utf-8")
    if fence.name:
        _save(fence.name, text)
    if fence.body != text:
        yield Fault(fence, f"it differs from {original.relative_to(MODELS.parent)}", text)


def _save(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
