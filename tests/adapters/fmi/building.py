"""Compiles the FMUs that tests run.

``build_fmu(tmp_path)`` gives the controlled tank. At equilibrium its ``level`` and ``y`` equal ``setpoint``
(2), ``inflow`` is ``leak*setpoint + disturbance`` (1), and ``integral`` is ``inflow*Ti/kp`` (1).
"""

import shutil
import subprocess
import tempfile
import zipfile
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.places import FIXTURES

TANK = FIXTURES / "ControlledTank"
INTERFACES = ("ModelExchange", "CoSimulation")


def build_fmu(folder, interfaces=INTERFACES, source=TANK):
    """Write an archive with these interfaces into ``folder``. Skips the test without a C compiler."""
    import fmpy

    root = ElementTree.parse(source / "modelDescription.xml").getroot()
    for element in list(root):
        if element.tag in INTERFACES and element.tag not in interfaces:
            root.remove(element)
    platform = fmpy.platform_tuple if root.get("fmiVersion") == "3.0" else fmpy.platform
    binary = _compiled(source / "sources" / f"{source.name}.c")
    path = Path(folder) / f"{source.name}.fmu"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("modelDescription.xml", ElementTree.tostring(root))
        archive.writestr(f"binaries/{platform}/{source.name}{fmpy.sharedLibraryExtension}", binary)
    return path


@cache
def _compiled(code):
    import fmpy

    compiler = next(filter(None, map(shutil.which, ("cc", "gcc", "clang"))), None)
    if compiler is None:
        pytest.skip("no C compiler is on PATH")
    headers = Path(fmpy.__file__).parent / "c-code"
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / f"library{fmpy.sharedLibraryExtension}"
        subprocess.run([compiler, "-shared", "-fPIC", "-O1", f"-I{headers}", code, "-o", library], check=True)
        return library.read_bytes()
