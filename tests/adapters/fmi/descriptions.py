"""Small model descriptions for tests, and a plain look at the flat models read from them."""

from bgcm_adapters.fmi import adapter
from bgcm_modelica.model.expressions import Ref
from bgcm_modelica.plugins import Request

TIME = '<ScalarVariable name="time" valueReference="999" causality="independent"><Real/></ScalarVariable>'


def real(name, reference, own="", typed=""):
    return f'<ScalarVariable name="{name}" valueReference="{reference}" {own}><Real {typed}/></ScalarVariable>'


def an_input(name, reference):
    return real(name, reference, 'causality="input"', 'start="0"')


def output(name, reference):
    return real(name, reference, 'causality="output"')


def parameter(name, reference):
    return real(name, reference, 'causality="parameter" variability="fixed"', 'start="2.5"')


def state(name, reference):
    return real(name, reference, 'initial="exact"', 'start="1"')


def derivative(name, reference, of, own=""):
    return real(name, reference, own, f'derivative="{of}"')


def fmi2(variables, outputs=(), derivatives=(), initial=(), interface="ModelExchange", events=0, time=TIME):
    """Each list holds (index, dependencies or None), or an element's text. Time is declared last."""

    def unknown(item):
        if isinstance(item, str):
            return item
        listed = "" if item[1] is None else f' dependencies="{item[1]}"'
        return f'<Unknown index="{item[0]}"{listed}/>'

    lists = {"Outputs": outputs, "Derivatives": derivatives, "InitialUnknowns": initial}
    structure = "".join(f"<{tag}>{''.join(map(unknown, items))}</{tag}>" for tag, items in lists.items() if items)
    return (
        f'<fmiModelDescription fmiVersion="2.0" modelName="M" guid="g" numberOfEventIndicators="{events}">\n'
        f'<{interface} modelIdentifier="M"/>\n<ModelVariables>{"".join(variables)}{time}</ModelVariables>\n'
        f"<ModelStructure>{structure}</ModelStructure></fmiModelDescription>"
    )


def fmi3(variables, structure, interface="ModelExchange"):
    return (
        '<fmiModelDescription fmiVersion="3.0" modelName="M" instantiationToken="g">'
        f'<{interface} modelIdentifier="M"/><ModelVariables>'
        f'<Float64 name="t" valueReference="0" causality="independent"/>{variables}</ModelVariables>'
        f"<ModelStructure>{structure}</ModelStructure></fmiModelDescription>"
    )


def fmi1(variables, states=0):
    return (
        '<fmiModelDescription fmiVersion="1.0" modelName="M" modelIdentifier="M" guid="g" '
        f'numberOfContinuousStates="{states}" numberOfEventIndicators="0">'
        f"<ModelVariables>{''.join(variables)}</ModelVariables></fmiModelDescription>"
    )


def saved(folder, text):
    path = folder / "modelDescription.xml"
    path.write_text(text, encoding="utf-8")
    return path


def read(path, **options):
    return adapter.read(Request(str(path), path, **options))


def spelt(items):
    return {item.name if type(item) is Ref else f"{item.name}({item.args[0].name})" for item in items}


def edges(opaque):
    """The names that are listed, and those that are only assumed."""
    listed = spelt(opaque.reads)
    return listed, (spelt(opaque.assumed) | set(opaque.bundle.names if opaque.bundle else ())) - listed


def structure(model):
    return {equation.name: edges(equation.rhs) for equation in model.equations}


def targets(model):
    return {name for coupling in model.couplings for name in coupling.targets}


def warnings(model):
    return "\n".join(sentence for sentence in model.assumptions if sentence.startswith("Warning: "))


PLANT = [
    an_input("u", 1),
    an_input("w", 2),
    state("x", 3),
    derivative("der(x)", 4, of=3),
    output("y", 5),
    parameter("k", 6),
]
