import subprocess
import sys

SCRIPT = """
import sys
from bgcm_modelica.cli.quick_start import defer_numpy_tools

defer_numpy_tools()
import scipy.sparse.csgraph
assert "numpy.f2py.rules" not in sys.modules
import numpy
from numpy.polynomial import Polynomial
numpy.testing.assert_equal(Polynomial([1, 2])(3), 7)
"""


def test_numpy_s_tools_are_imported_only_when_they_are_used():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
