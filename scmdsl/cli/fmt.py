"""`scmdsl fmt`."""

import argparse
import sys
from pathlib import Path

from scmdsl.diagnostics import ModelError, error
from scmdsl.present.messages import messages
from scmdsl.workbench.editor.formatting import format_file, format_model, model_files


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="+",
        metavar="FILE_OR_FOLDER",
        help="a folder is searched for .scm files; - is standard input",
    )
    parser.add_argument(
        "--check", action="store_true", help="change nothing; exit with 1 if a file would change"
    )


def run(arguments: argparse.Namespace) -> int:
    if "-" in arguments.paths:
        if len(arguments.paths) > 1:
            hint = "format files in a command of their own"
            raise error("bad-option", "`-` cannot be given beside files", hint=hint)
        return _standard_input(arguments.check)
    files = [file for path in arguments.paths for file in model_files(Path(path))]
    return max(_file(file, arguments.check) for file in dict.fromkeys(files))


def _file(path: Path, check: bool) -> int:
    try:
        changes = format_file(path, write=not check)
    except ModelError as failure:
        messages(failure.diagnostics).write(sys.stderr)
        print(f"{path}: left as it is", file=sys.stderr)
        return 2
    if changes is not None:
        print("; ".join([f"{path}: {'would be formatted' if check else 'formatted'}", *changes]))
    return int(check and changes is not None)


def _standard_input(check: bool) -> int:
    try:
        text = sys.stdin.buffer.read().decode("utf-8")
    except UnicodeDecodeError:
        hint = "name the file instead, which may be in another encoding"
        raise error("not-text", "standard input is not UTF-8 text", hint=hint) from None
    formatted = format_model(text, name="<stdin>")
    if not check:
        sys.stdout.buffer.write(formatted.encode("utf-8"))
    elif formatted != text:
        print("<stdin>: would be formatted")
    return int(check and formatted != text)
