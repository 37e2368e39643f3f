"""Brings the pages' console output and copies of worked models up to date, in place.

Run `python -m tests.docs.rewrite [PAGE.md …]`, and read the diff before you commit it.
"""

import sys
import textwrap
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.docs.pages import pages
from tests.docs.running import faults


def rewrite(page):
    """Mends what it can, and returns the faults that are left."""
    before = page.read_text(encoding="utf-8")
    with TemporaryDirectory() as folder:
        found = faults(before, Path(folder))
    text = before
    for fault in reversed(found):
        if fault.mended is not None:
            body = textwrap.indent(fault.mended, fault.fence.indent)
            text = text[: fault.fence.place.start] + body + text[fault.fence.place.stop :]
            shows_error = "error[" in body and "error[" not in fault.fence.body
            print(
                f"{page}:{fault.fence.line}: rewritten" + ", and now shows an error" * shows_error
            )
    if text != before:
        if page.read_text(encoding="utf-8") != before:
            sys.exit(f"{page} changed while it ran, so it is left as it is")
        page.write_text(text, encoding="utf-8")
    return [fault for fault in found if fault.mended is None]


def main(names):
    failed = False
    for page in map(Path, names) if names else pages():
        for fault in rewrite(page):
            print(f"{page}:{fault.fence.line}: {fault.message}")
            failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
