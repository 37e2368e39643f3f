import pickle
import subprocess
import sys

from scmdsl.analytics import AnalyticsError


def test_importing_loads_no_heavy_library():
    code = "import sys, scmdsl.analytics; print({'scipy', 'numba', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_errors_cross_processes():
    error = pickle.loads(pickle.dumps(AnalyticsError("code", "message", "fix", "rate")))
    assert isinstance(error, ValueError)
    assert (error.code, error.argument, str(error)) == ("code", "rate", "message (hint: fix)")
