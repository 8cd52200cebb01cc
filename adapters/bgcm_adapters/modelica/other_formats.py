"""Files that Modelica tools keep beside models, and that are easily taken for one."""

from __future__ import annotations

from pathlib import Path

from bgcm_adapters.safe_xml import root_name
from bgcm_modelica.errors import InputError
from bgcm_modelica.files import read_head

_SOURCE = "Give the model's .mo file or package folder, or an FMU exported from it."
_SYSTEM = ("an SSP system description, which only connects FMUs", "Give one of its FMUs, or a model of the whole.")
_BY_ENDING = {
    ".mos": (
        "a Modelica script (.mos)",
        "Give the .mo file or package folder that it loads, and --model for the class.",
    ),
    ".mof": ("a listing of a flat model (.mof), in a form that is not Modelica", _SOURCE),
    ".moc": ("an encrypted Modelica library", "Give an FMU exported from the model."),
    ".moe": ("an encrypted Modelica library", "Give an FMU exported from the model."),
    ".mat": ("a result or data file (.mat)", _SOURCE),
    ".csv": ("a table (.csv)", _SOURCE),
    ".ssd": _SYSTEM,
}


def explained(error: InputError, path: Path) -> InputError:
    """The error for a file that could not be read as Modelica, with its format named where that is another."""
    root = root_name(read_head(path))
    known = _SYSTEM if root == "SystemStructureDescription" else _BY_ENDING.get(path.suffix.lower())
    if root and not known:
        known = (f"XML with the root {root}, neither an FMU's description nor OpenModelica's dump", _SOURCE)
    # Content decides, so the file may still be Modelica with a fault, or with nothing wrong but an option.
    if not known or not (root or error.line or "not text" in error.message):
        return error
    cause = f" (as Modelica, line {error.line}: {error.message})" if error.line and not root else ""
    return InputError(f"this is {known[0]}{cause}", remedy=known[1], file=str(path))
