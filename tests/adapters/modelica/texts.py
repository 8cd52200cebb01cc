"""Short ways to read a text and to look at the result."""

from bgcm_adapters.modelica.reading import read_flat
from bgcm_modelica.model.expressions import referenced
from bgcm_modelica.model.printing import Printer


def read(body, **options):
    """The model that has this text between ``model M`` and ``end M;``, starting on line 2."""
    return read_flat(f"model M\n{body}\nend M;", file="M.mo", **options)


def base(body, definitions=""):
    return f"//! base 0.1.0\npackage 'M'\n{definitions}\n  model 'M'\n{body}\n  end 'M';\nend 'M';\n"


def trees(equations):
    return [Printer().equality(equation.lhs, equation.rhs) for equation in equations]


def rows(body, **options):
    return trees(read(body, **options).equations)


def reads(equation):
    return {*referenced(equation.lhs), *referenced(equation.rhs)}


def evaluated(model):
    return {name for name, variable in model.variables.items() if variable.evaluated}
