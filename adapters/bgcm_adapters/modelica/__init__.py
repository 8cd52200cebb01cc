"""Reads and writes Modelica that needs no compiler: single classes, flat Modelica and Base Modelica."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from bgcm_modelica.model.expressions import Expr
from bgcm_modelica.model.flat import Equation, FlatModel
from bgcm_modelica.plugins import Language, Reader, Request, Written


class ModelicaAdapter(Reader, Language):
    priority = -100

    def read(self, request: Request) -> FlatModel | None:
        from bgcm_adapters.modelica.reading import read_path

        return None if request.path is None else read_path(request.path, request.model, request.settings)

    def parse_expression(self, text: str, model: FlatModel) -> Expr:
        from bgcm_adapters.modelica.options import parse_expression

        return parse_expression(text, model)

    def parse_equation(self, text: str, model: FlatModel) -> Equation:
        from bgcm_adapters.modelica.options import parse_equation

        return parse_equation(text, model)

    def check_types(self, equation: Equation, model: FlatModel) -> None:
        from bgcm_adapters.modelica.options import check_types

        check_types(equation, model)

    def write(
        self,
        model: FlatModel,
        name: str,
        *,
        original: FlatModel | None = None,
        comments: Mapping[str, Sequence[str]] | None = None,
    ) -> Written:
        from bgcm_adapters.modelica.writing import write

        return write(model, name, original=original, comments=comments)

    def enclosing_package(self, path: Path) -> str:
        from bgcm_adapters.modelica.membership import enclosing_package

        return enclosing_package(path)


adapter = ModelicaAdapter()
