"""All that `scmdsl solve MODEL` does before its solver starts."""

import json
import sys
from unittest import mock

from scmdsl.cli import main


def stop(program, _options):
    print(json.dumps({"status": "ok", "columns": program.size}))
    raise SystemExit


sys.argv[1:] = ["solve", sys.argv[1], "--json"]
with mock.patch("scmdsl.run.optimising.optimise", stop):
    main()
