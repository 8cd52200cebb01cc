"""What is read of a model's annotations, and the SVG that is made of it."""

import base64
import random
import re
import subprocess
import sys

import pytest
from lxml import etree

from bgcm_adapters.compiling.libraries import find_sources
from bgcm_adapters.placing.locator import with_places
from bgcm_modelica import load
from bgcm_modelica.model import graphics as g
from bgcm_modelica.plugins import Request
from bgcm_modelica.report.documents import Contents
from bgcm_modelica.report.drawing import sheets
from bgcm_modelica.report.drawing.sheets import drawings_of
from tests.mutations import mutated
from tests.places import FIXTURES
from tests.report.models import DRAWN, PIXEL, bathtub, with_icon


def flat(model):
    return model._study.model


def sheet_of(model, path=""):
    return flat(model).origin.locator.sheets(flat(model))(path)


def parts_of(model, path=""):
    return {part.name: part for part in sheet_of(model, path).layer.parts}


def texts_of(part):
    return [shape.text for shape in part.icon.shapes if isinstance(shape, g.Text)]


@pytest.fixture(scope="module", params=["embedded", pytest.param("openmodelica", marks=pytest.mark.omc)])
def plant(request):
    return load(DRAWN, frontend=request.param)


def test_a_sheet_has_the_components_that_are_placed_and_present_and_their_connections(plant):
    assert list(parts_of(plant)) == ["source", "first", "second", "bank"]
    wires = sheet_of(plant).wires
    assert [(*wire.ends, bool(wire.line)) for wire in wires] == [
        ("source.y", "first.u", True),
        ("first.y", "second.u", True),
        ("second.y", "unplaced.u", False),
    ]
    assert parts_of(plant)["bank"].instances == ("bank[1]", "bank[2]")
    assert parts_of(plant, "second")["backward"].extent == ((50, -50), (30, -30))


def test_an_icon_has_what_it_inherits_behind_its_own_shapes_with_the_instances_values(plant):
    parts = parts_of(plant)
    assert parts["source"].icon.shapes[0].pen.colour == (0, 128, 0)
    assert texts_of(parts["source"]) == ["source", "3 % fast"]
    assert texts_of(parts["bank"]) == ["bank", "1 % fast"]
    assert parts["second"].icon.shapes == ()


def test_parameters_switch_an_icons_shapes_and_connectors_and_protected_ones_never_show(plant):
    plain, fed = parts_of(plant)["first"].icon, parts_of(plant, "second")["forward"].icon
    assert [[port.name for port in icon.parts] for icon in (plain, fed)] == [["y", "u"], ["y", "u", "back"]]
    assert [isinstance(icon.shapes[-1], g.Line) for icon in (plain, fed)] == [False, True]
    assert plain.parts[1].extent == ((-140, -20), (-100, 20))
    assert texts_of(parts_of(plant, "second")["u"]) == ["u"]


def test_the_diagram_is_of_the_model_with_its_settings():
    parts = parts_of(load(DRAWN, set={"spared": True, "source.level": 7}))
    assert "spare" in parts and texts_of(parts["source"])[1] == "7 % fast"


def test_only_what_has_placed_components_has_a_diagram(plant, load_text):
    assert [drawn.sheet.path for drawn in drawings_of(flat(plant)).sheets] == ["", "second"]
    unplaced = load_text("package P model A Real x = 1; end A; model M A a; end M; end P;", model="P.M")
    assert drawings_of(flat(unplaced)) is None and drawings_of(flat(bathtub())) is None


def test_a_page_that_is_full_names_the_components_that_it_did_not_read(plant, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_PARTS", 3)
    drawings = drawings_of(flat(plant))
    assert len(drawings.sheets) == 1 and "second" in drawings.unread


def test_a_package_that_was_edited_after_loading_is_not_drawn(tmp_path):
    (tmp_path / "Drawn").mkdir()
    (file := tmp_path / "Drawn" / "package.mo").write_text(DRAWN.read_text())
    model = load(file.parent, model="Drawn.Plant")
    file.write_text(DRAWN.read_text().replace("Gain first", "Gain earliest"))
    assert drawings_of(flat(model)) is None


def test_malformed_graphics_are_left_out_and_the_rest_is_drawn(load_text):
    graphics = """Line(), Line(points = {{0, 0}}), Line(points = {{0, 0}, {1e300, "a"}}), Polygon(points = 3), Star(),
      4, Rectangle(extent = {{0, 0}, {0, 0}}, radius = nowhere, lineColor = {999, 0, 0}, fillPattern = "url(x)"),
      Ellipse(extent = {{0, 0}, {9, 9}}, startAngle = 1/0, endAngle = -720, lineColor = {1, 2}),
      Line(points = {{1, 1}, {1, 1}}, arrow = {Arrow.Filled}, smooth = Smooth.Bezier, thickness = -1),
      Text(extent = {{0, 0}, {0, 0}}, textString = "%missing %"), Text(extent = {{0, 0}, {9, 9}}, textString = 1)"""
    drawings = drawings_of(flat(load_text(with_icon(graphics))))
    strokes = [path.get("stroke") for path in etree.fromstring(drawings.definitions).iter("path")]
    assert strokes == ["#ff0000", "#000000", "#000000", "#000000"]
    assert "url(x)" not in drawings.definitions and "nan" not in drawings.pictures[0]


def test_only_pixels_that_lie_with_the_model_get_into_the_page(tmp_path):
    (folder := tmp_path / "model").mkdir()
    (folder / "own.gif").write_bytes(PIXEL)
    (folder / "notes.png").write_text("not an image")
    (folder / "active.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg"><script>alert(1)</script></svg>')
    (tmp_path / "private.gif").write_bytes(PIXEL)
    taken = ['fileName = "own.gif"', 'fileName = "modelica://P/own.gif"']
    taken.append(f'imageSource = "{base64.b64encode(PIXEL).decode()}"')
    names = ["notes.png", "active.svg", "missing.png", "../private.gif", "modelica://P/../private.gif", ""]
    refused = [f'fileName = "{name}"' for name in (*names, (tmp_path / "private.gif").as_posix())]
    refused += ['imageSource = "<b>"', f'imageSource = "{base64.b64encode(b"<svg/>").decode()}"']
    bitmaps = ", ".join(f"Bitmap(extent = {{{{0, 0}}, {{9, 9}}}}, {source})" for source in taken + refused)
    (folder / "P.mo").write_text(with_icon(bitmaps))
    found = [(shape.media_type, shape.data) for shape in parts_of(load(folder / "P.mo"))["a"].icon.shapes]
    assert found == [("image/gif", PIXEL)] * len(taken) + [("", b"")] * len(refused)


def test_a_report_names_a_file_that_the_compiler_warns_of_without_its_folder(plant):
    contents = Contents(plant._study, None, None, None)
    assert contents.without_folders([f"It warns: {DRAWN}:3: a/b"]) == ("It warns: Drawn.mo:3: a/b",)


def test_no_other_command_reads_graphics():
    program = f"""if True:
        import sys, bgcm_modelica
        bgcm_modelica.load({str(FIXTURES / "Heating.mo")!r}, frontend="embedded").order().to_dict()
        print(*(name in sys.modules for name in ("bgcm_adapters.placing.matching", "bgcm_modelica.model.graphics")))"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "True False\n"


SWITCHED = """package P
  connector In = input Real;
  connector Out = output Real;
  block Source
    parameter Real level(fixed = false, start = 7);
    Out y;
  initial equation
    level = 3;
  equation
    y = level;
    annotation(Icon(graphics = {Text(extent = {{0, 0}, {9, 9}}, textString = "%level")}));
  end Source;
  block Sink In u; end Sink;
  model M
    parameter Boolean bypass = false;
    Source a annotation(Placement(transformation(extent = {{0, 0}, {9, 9}})));
    Source b;
    Sink sink;
  equation
    if bypass then
      connect(a.y, sink.u);
    else
      connect(b.y, sink.u);
    end if;
  end M;
end P;"""


@pytest.mark.parametrize(("bypass", "start"), [(False, "b.y"), (True, "a.y")])
def test_a_connection_in_a_branch_that_is_not_taken_is_not_drawn(load_text, bypass, start):
    model = load_text(SWITCHED, model="P.M", set={"bypass": bypass})
    assert [wire.ends for wire in sheet_of(model).wires] == [(start, "sink.u")]


def test_an_icon_does_not_show_a_guess_as_the_value_of_a_parameter(load_text):
    assert texts_of(parts_of(load_text(SWITCHED, model="P.M"))["a"]) == ["level"]


def test_the_first_screen_names_an_algebraic_loop_that_the_view_does_not_have(load_text, tmp_path):
    text = "model M Real x(fixed = true), a, b; equation der(x) = 1 - a; a + b = x; b + b^3 = a; end M;"
    page = load_text(text, view="equilibrium").report(tmp_path / "M.html").file.read_text(encoding="utf-8")
    overview = " ".join(etree.HTML(page).xpath("string(//*[@id='overview'])").split())
    assert "No feedback clusters, 1 algebraic loop In this view, each" in overview
    assert "During a run, a, b are solved together" in overview


def test_mutated_annotations_give_a_sound_picture_or_none(tmp_path, rounds=60):
    model, chance, outcomes = flat(load(DRAWN, frontend="embedded")), random.Random(1), set()
    pieces, path = re.split(r"(?s)(?<=annotation\()(.*?)(?=\);)", DRAWN.read_text("utf-8")), tmp_path / "Drawn.mo"
    for _ in range(rounds):
        changed = list(pieces)
        for k in chance.sample(range(1, len(pieces), 2), 2):
            changed[k] = mutated(pieces[k], chance).replace("\0", "")  # which would make it no text
        path.write_text("".join(changed), encoding="utf-8")
        drawings = drawings_of(with_places(model, find_sources(Request(str(path), path, model.name))))
        outcomes.add(bool(drawings and drawings.pictures))
        for svg in (drawings.definitions, *drawings.pictures) if drawings else ():
            numbers = [value for node in etree.fromstring(svg).iter() for value in node.attrib.values()]
            assert not re.search(r"\b(nan|inf)\b", " ".join(numbers))
    assert outcomes == {True, False}
