"""The instance of a model whose files are on disk. They are read as they are needed."""

from __future__ import annotations

from functools import partial

from bgcm_adapters.compiling.sources import Sources
from bgcm_adapters.instantiation.documents import Document, Name, Shelf
from bgcm_adapters.instantiation.instances import Instance, instantiate
from bgcm_adapters.modelica.limits import deep_recursion
from bgcm_adapters.modelica.parsing.scanning import unquoted


def instantiated(sources: Sources) -> Instance:
    loose = [Document(unit.text, str(unit.path)) for unit in sources.units if unit.path.is_file()]
    with deep_recursion(""):
        return instantiate(Shelf(loose, partial(_stored, sources)), unquoted(sources.model))


def _stored(sources: Sources, name: Name) -> Document | None:
    """The file of a package on disk that has this class at its top."""
    for unit in sources.files_for(name):
        if len(name) == 1 or unit.label[0] == name[-1]:
            document = Document(unit.text, str(unit.main_file))
            if name in document.names:
                return document
    return None
