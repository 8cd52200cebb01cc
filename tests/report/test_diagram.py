"""The model's own diagram, used as a reader would use it."""

import base64
import io
import re

import numpy as np
import pytest

from bgcm_modelica import load
from tests.places import FIXTURES
from tests.report.models import AWKWARD_TEXT, DRAWN, PIXEL, with_icon


@pytest.fixture(scope="module")
def plant():
    return load(DRAWN, frontend="embedded")


def part(page, name):
    return page.locator("#diagram-frame .part", has=page.locator("title", has_text=re.compile(f"^{name}:")))


def click(page, name, count=1):
    part(page, name).locator(".outline").click(click_count=count)


def badges(page):
    """Those of each marked part, found by where they are drawn."""
    return page.evaluate("""() => {
      const rows = [...document.querySelectorAll("#diagram-frame .badges > g")];
      return Object.fromEntries([...document.querySelectorAll("#diagram-frame .part.marked")].map((part) => {
        const { left, bottom } = part.querySelector(".outline").getBoundingClientRect();
        const near = ({ e, f }) => Math.hypot(e - left, f - bottom) < 5;
        const texts = rows.find((row) => near(row.getScreenCTM())).querySelectorAll("text");
        return [part.firstChild.textContent.split(":")[0], [...texts].map((text) => text.textContent).join(" ")];
      }));
    }""")


def test_the_first_screen_has_the_verdict_the_loops_and_the_diagram_even_without_scripts(open_report):
    page = open_report(load(FIXTURES / "Heating.mo"), java_script_enabled=False)
    overview = page.inner_text("#overview")
    assert "No error found" in overview and "1 feedback cluster, no algebraic loop" in overview
    assert "flattened by" not in overview and "flattened by" in page.inner_text("#assumptions")
    picture = page.locator("#diagram-frame svg").bounding_box()
    assert picture["height"] > 400 and picture["y"] + picture["height"] < 900
    assert {"living", "G = 60"} <= set(page.locator("#diagram-frame text").all_text_contents())


def test_a_reader_selects_a_component_steps_into_it_and_comes_back(open_report, plant):
    page = open_report(plant)
    assert badges(page) == {"second": "A"}
    click(page, "first")
    line = DRAWN.read_text().split("y = k*(u - added)")[0].count("\n") + 1
    for words in ("Drawn.Gain", f"Drawn.mo:{line}", 'y = k*(u - added) "law"', "first.k"):
        assert words in page.inner_text("#diagram-inspector")
    assert badges(page) == {"source": "C", "second": "E"}
    undrawn = page.locator("#diagram-unplaced button:has(.badge)").all_text_contents()
    assert undrawn == ["Eunplaced", "Econnect(second.y, unplaced.u)"]

    click(page, "second", 2)
    assert page.locator("#diagram-path li").all_text_contents() == ["Plant", "second"]
    # Whether y is inside the loop depends on how the compiler pairs the members of its connection set.
    assert set(badges(page)) - {"y"} == {"forward", "backward"}
    click(page, "backward")
    assert badges(page)["forward"] == "↔"
    page.click("#diagram-inspector >> text=second.backward.k")
    assert badges(page) == {"forward": "E", "backward": "E", "y": "E"}
    page.click("#diagram-path >> text=Plant")
    assert part(page, "source").count() == 1

    for key in ("p", "p", "Enter"):
        page.press("#diagram-frame", key)
    assert page.inner_text("#diagram-path strong") == "second"
    page.press("#diagram-frame", "Backspace")
    assert page.inner_text("#diagram-inspector h3") == "second"
    line = page.locator("#diagram-frame .wire .outline").first.bounding_box()
    page.mouse.click(line["x"] + line["width"] / 2, line["y"] + line["height"] / 2)
    assert page.inner_text("#diagram-inspector h3") == "connect(source.y, first.u)"
    assert page.locator("#diagram-inspector [data-list=equations] .name").count() == 1


def test_a_component_is_no_cause_of_another_that_reads_the_same_signal(open_report):
    page = open_report(load(DRAWN, set={"spared": True}))
    for name, others in (("spare", {}), ("first", {"second": "E"})):
        click(page, name)
        assert badges(page) == {"source": "C", **others}


def test_a_cause_that_acts_only_through_an_initial_condition_is_marked_too(open_report, load_text):
    place = "annotation(Placement(transformation(origin = {%d, 0}, extent = {{-10, -10}, {10, 10}})))"
    text = f"""package P
      model Data parameter Real x0 = 2; end Data;
      model Tank Real x; equation der(x) = -x; end Tank;
      model M Data data {place % 0}; Tank tank {place % 40}; initial equation tank.x = data.x0; end M;
    end P;"""
    page = open_report(load_text(text, model="P.M", view="trajectory"))
    click(page, "tank")
    assert badges(page) == {"data": "C?"}
    click(page, "data")
    assert badges(page) == {"tank": "E?"}


def test_components_stand_where_they_were_placed_and_their_text_stays_readable(open_report, plant):
    page = open_report(plant)
    source, first, second = (part(page, n).locator(".outline").bounding_box() for n in ("source", "first", "second"))
    unit = (first["x"] - source["x"]) / 50
    assert (second["x"] - first["x"], second["y"] - first["y"]) == pytest.approx((50 * unit, 30 * unit), abs=3)
    # Turned by -90 degrees, its input is on top and its output below.
    output, entry = (port.bounding_box() for port in part(page, "second").locator("use").all()[-2:])
    assert entry["y"] < second["y"] < second["y"] + 19 * unit < output["y"]
    click(page, "second", 2)
    label = part(page, "backward").locator("text").evaluate("(text) => (({a, d}) => [a, d])(text.getScreenCTM())")
    assert min(label) > 0  # though the icon is mirrored


def test_an_intervention_is_coloured_from_the_command_and_from_the_page(open_report, plant):
    page = open_report(plant, do="first.law: first.y = 1")
    assert badges(page) == {"first": "do Δ", "second": "Δ"}
    assert "may change" in page.inner_text("#overview")
    page.fill("#hold-search", "source.level")
    page.press("#hold-search", "Enter")
    page.click("#hold-show")
    assert badges(page) == {"source": "do Δ", "first": "Δ", "second": "Δ"}
    assert "anything may change" in page.inner_text("#diagram-note")


def test_an_infeasible_intervention_colours_no_effects(open_report, plant):
    page = open_report(plant, do="first.law: source.y = 1")
    assert badges(page) == {"first": "do"} and "infeasible" in page.inner_text("#diagram-note")


def test_ambiguity_groups_have_the_numbers_of_their_list(open_report, plant):
    sensors = ["source.y", "first.y"]
    number = {fault: str(n) for n, group in enumerate(plant.diagnose(sensors).groups, 1) for fault in group}
    assert badges(open_report(plant, sensors=sensors)) == {
        "source": f"{number['source.law']} S",
        "first": f"{number['first.law']} S",
        "second": "×",
        "bank": "×",
    }


def test_a_finding_is_on_the_first_screen_and_on_its_component(open_report, load_text):
    page = open_report(load_text(re.sub(r"connect\(source.y, first.u\).*", "", DRAWN.read_text())))
    assert "Not sound: 1 error" in page.inner_text("#overview") and "first.u" in page.inner_text("#overview")
    assert "Error: open-input" in page.inner_text("#findings")
    assert badges(page) == {"first": "1"}


def test_the_dark_theme_turns_the_diagrams_ink_light(open_report, plant):
    image = pytest.importorskip("matplotlib.image")
    page = open_report(plant, color_scheme="dark")
    shades = []
    for _ in range(2):
        pixels = image.imread(io.BytesIO(part(page, "source").locator("text").last.screenshot()))[..., :3].mean(2)
        shades.append((np.median(pixels), pixels.min(), pixels.max()))
        page.click("#theme")
    (dark_paper, _, light_ink), (light_paper, dark_ink, _) = shades
    assert max(dark_paper, dark_ink) < 0.25 and min(light_paper, light_ink) > 0.75


def test_text_and_bitmaps_from_annotations_stay_inert(open_report, load_text, tmp_path):
    text = f"</tspan></text></svg></template><img src=x onerror=alert(1)>{AWKWARD_TEXT}"
    quoted = '"{}"'.format(text.replace("\\", "\\\\").replace('"', '\\"'))
    (tmp_path / "active.png").write_text('<svg xmlns="http://www.w3.org/2000/svg" onload="alert(1)"/>')
    extent, pixel = "extent = {{-90, -90}, {90, 90}}", base64.b64encode(PIXEL).decode()
    graphics = f"""Text({extent}, textString = {quoted}, fontName = {quoted}, horizontalAlignment = {quoted}),
      Rectangle({extent}, fillPattern = {quoted}, pattern = {quoted}), Bitmap({extent}, fileName = {quoted}),
      Bitmap({extent}, imageSource = {quoted}), Bitmap({extent}, fileName = "active.png"),
      Bitmap({extent}, imageSource = "{pixel}")"""
    page = open_report(load_text(with_icon(graphics, description=quoted)))
    click(page, "a")
    assert page.text_content("#diagram-frame text") == text and text in page.text_content("#diagram-inspector")
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)
    addresses = page.locator("#diagram [href]").evaluate_all("(all) => all.map((each) => each.getAttribute('href'))")
    assert [address for address in addresses if address[0] != "#"] == [f"data:image/gif;base64,{pixel}"]
