"""Models for the tests of reports."""

import base64
import random
from pathlib import Path

from bgcm_modelica import load
from tests.places import FIXTURES

DRAWN = Path(__file__).resolve().with_name("Drawn.mo")
PIXEL = base64.b64decode("R0lGODlhAQABAAAAACwAAAAAAQABAAACAkQBADs=")
UNBALANCED = """model Unbalanced
  parameter Real p = 1;
  Real x, y, z, w;
equation
  x = p "first";
  x = 2*p "second";
  w = 3*x "fine";
  y*z = w "loose";
end Unbalanced;"""

AWKWARD_TEXT = """</script><script>alert(1)</script><!-- "q" | \\N ` * &amp; [a](b) {{ 1 }}"""
AWKWARD_NAME = """</script><img src=x onerror=alert(1)> "q" it's | \\N $(x) `y` &lt;"""


def bathtub(**options):
    return load(FIXTURES / "Bathtub.mo", **options)


def with_icon(graphics, description=""):
    """A model whose one component ``a`` has these shapes."""
    return f"""package P
      model A Real x = 1; annotation(Icon(graphics = {{{graphics}}})); end A;
      model M
        A a {description} annotation(Placement(transformation(extent = {{{{-10, -10}}, {{10, 10}}}})));
        annotation(experiment(StopTime = 1));
      end M;
    end P;"""


def awkward_text():
    """Modelica in which a name and all descriptions hold what each format treats as markup.

    Modelica allows no backtick in a name.
    """
    text = AWKWARD_TEXT.replace("\\", "\\\\").replace('"', '\\"')
    name = "'" + AWKWARD_NAME.replace("`", "").replace("\\", "\\\\").replace("'", "\\'") + "'"
    return f"""model Awkward "{text}"
      parameter Real p(unit = "{text}") = 1 "{text}";
      Real {name} "{text}";
      Real y(unit = "{text}") "{text}";
    equation
      {name} = 2*p "{text}";
      y = 3*{name} "f2";
    end Awkward;"""


def ladder(rungs):
    """A resistor ladder with the names that a compiler gives an array of components."""
    names = [f"'{part}[{i}].{x}'" for i in range(1, rungs + 1) for part in ("line", "load") for x in "vi"]
    equations = ["'source.v' = 10*time;"]
    for i in range(1, rungs + 1):
        before = f"'load[{i - 1}].v'" if i > 1 else "'source.v'"
        onward = f" + 'line[{i + 1}].i'" if i < rungs else ""
        equations += [
            f"'line[{i}].v' = 0.1*'line[{i}].i';",
            f"'load[{i}].v' = {before} - 'line[{i}].v';",
            f"'load[{i}].v' = 50*'load[{i}].i';",
            f"'line[{i}].i' = 'load[{i}].i'{onward};",
        ]
    declarations = "".join(f"Real {name};\n" for name in ["'source.v'", *names])
    return f"model Ladder\n{declarations}equation\n" + "\n".join(equations) + "\nend Ladder;"


def random_model(seed):
    """A balanced model with every kind of history: states, initial equations, events, and hidden uses."""
    draw = random.Random(seed)
    unknowns = [f"x{i}" for i in range(draw.randint(5, 9))]
    given = ["a", "b", "c", "d", "n", "u"]
    declarations = [
        "parameter Real a = 1.5; parameter Real b = 2.5; parameter Real c = 0.5; parameter Real d = 2*c;",
        "parameter Integer n = 1; parameter Real m = 2*n; input Real u;",
        draw.choice(["", "", "parameter Real sized[n] = {2};"]),  # a size is evaluated, which hides its uses
    ]
    equations, initial, algorithm = [], [], []
    if draw.random() < 0.3:
        declarations.append("parameter Real free(fixed = false);")
        given.append("free")
        initial.append(f"{draw.choice(unknowns)} = b;")
    for i, x in enumerate(unknowns):
        pool = [*given, "m", *unknowns[:i] * 3, *draw.sample(unknowns, 1)]
        p, q = (draw.choice([name for name in pool if name != x]) for _ in range(2))
        kind, start = draw.choice(["sum"] * 4 + ["state"] * 3 + ["when", "call", "exchange", "algorithm"]), ""
        if kind == "state":
            equations.append(f"der({x}) = {p} - {i + 2}*{x};")
            start = draw.choice(["", "(start = a)", "(start = d, fixed = true)", "(start = 1, fixed = true)"])
            if "fixed" not in start and draw.random() < 0.6:
                initial.append(draw.choice([f"der({x}) = 0;", f"{x} = b;", f"{draw.choice(unknowns[i:])} = c;"]))
            if draw.random() < 0.15:
                equations.append(f"when {x} > 5 then reinit({x}, {q}); end when;")
        elif kind == "when":
            equations.append(f"when time > {i} then {x} = {p}; end when;")
        elif kind == "call":
            equations.append(f"{x} = hidden({p}, {q});")
        elif kind == "exchange":
            equations.append(f"der({x}) = ({p} - {x}) + ({x} - {p}) + 0.5*{q}*{x};")
        elif kind == "algorithm":
            algorithm.append(f"{x} := {i + 2}*{p};")
        else:
            equations.append(f"{i + 2}*{x} = {p} + 0.3*{q};")
        declarations.append(f"Real {x}{start};")
    return "\n".join(
        [
            "model Random",
            'function hidden input Real p; input Real q; output Real r; external "C"; end hidden;',
            *declarations,
            *("initial equation", *initial),
            *("equation", *equations),
            *(["algorithm", *algorithm] if algorithm else []),
            "end Random;",
        ]
    )
