"""The page, used as a reader would use it. `open_report` fails a test on any console message or outside request."""

import re
import shlex
import shutil
import subprocess

import pytest

from bgcm_modelica import from_incidence, load
from bgcm_modelica.cli.app import run
from tests.places import FIXTURES
from tests.report.models import AWKWARD_NAME, AWKWARD_TEXT, UNBALANCED, awkward_text, bathtub, ladder


def choose(page, field, name):
    page.fill(field, name)
    page.press(field, "Enter")


def listed(page, section, role):
    return page.locator(f"{section} [data-list={role}] .name").all_text_contents()


def drawn(page, selector=".node"):
    return page.locator(f"#graph-frame {selector} > title").all_text_contents()


def test_the_first_screen_and_the_graph_show_without_scripts(open_report):
    page = open_report(load(FIXTURES / "SupplyDemand.mo"), java_script_enabled=False)
    first = page.locator("#overview")
    for words in ("SupplyDemand", "Equilibrium", "has no derivatives", "No error found", "1 feedback cluster"):
        assert words in first.text_content()
    graph = page.locator("#graph-frame").bounding_box()
    assert graph["y"] + graph["height"] < 900
    assert page.locator("#graph-frame .box.feedback").is_visible()
    assert not page.locator("#separation").is_visible()


def test_the_graph_is_in_the_notation_of_the_paper(open_report):
    page = open_report(bathtub())
    assert drawn(page, ".equation") == ["f1", "f2", "f3"]
    assert drawn(page, ".variable") == ["XO", "XP", "XD"]
    assert drawn(page, ".exogenous") == ["XI", "XK", "Xg"]
    counts = [page.locator(f"#graph-frame {part}").count() for part in (".edge.double", ".edge .head", ".box")]
    assert counts == [3, 5, 3]


def test_selecting_a_node_shows_its_equation_unit_causes_and_effects(open_report):
    page = open_report(bathtub())
    page.locator("#graph-frame .node", has_text="XP").click()
    for words in ("Bathtub.mo:", "0 = XK*sqrt(XP) - XO", "m2/s2", "Pressure at the drain"):
        assert words in page.inner_text("#inspector")
    assert set(listed(page, "#inspector", "causes")) == {"XI", "XK", "XO"}
    assert listed(page, "#inspector", "effects") == ["XD"]
    choose(page, "#graph-search", "depth of")
    assert drawn(page, ".node.selected") == ["XD"]


def test_the_graph_pans_zooms_and_selects_by_mouse_and_by_keyboard(open_report):
    page = open_report(bathtub())
    page.locator("#graph-frame").scroll_into_view_if_needed()
    place = page.locator("#graph-frame svg").bounding_box
    fitted = place()
    page.mouse.move(fitted["x"] + 5, fitted["y"] + 5)
    page.mouse.down()
    page.mouse.move(fitted["x"] + 45, fitted["y"] + 5)
    page.mouse.up()
    assert place()["x"] == pytest.approx(fitted["x"] + 40)
    page.press("#graph-frame", "ArrowRight")
    assert place()["x"] < fitted["x"]
    page.press("#graph-frame", "+")
    assert place()["width"] > fitted["width"]
    page.click("#graph-tools >> text=Fit")
    assert place()["width"] == pytest.approx(fitted["width"])
    page.press("#graph-frame", "p")
    assert drawn(page, ".node.selected") == ["XD"]
    page.press("#graph-frame", "n")
    assert drawn(page, ".node.selected") == ["f1"]


def test_a_large_model_opens_at_its_components_and_shows_any_node_among_its_neighbours(open_report, load_text):
    page = open_report(load_text(ladder(300)))
    assert sorted(drawn(page)) == ["line[…]", "load[…]", "source", "time"]
    page.locator("#graph-frame .node", has_text="load").click()
    assert "load[1].v" in page.inner_text("#inspector")
    choose(page, "#graph-search", "load[150].i")
    assert drawn(page, ".node.selected") == ["load[150].i"]
    page.locator("#graph-frame .node", has_text="load[150].v").click()
    assert drawn(page, ".node.selected") == ["load[150].v"]
    page.click("#overview [data-block]")
    assert "Solved together" in page.inner_text("#inspector")

    assert page.inner_text("#source-pager span") == "1–50 of 1,201"
    page.click("#source-pager >> text=Next")
    assert page.inner_text("#source-pager span") == "51–100 of 1,201"
    page.fill("#source-filter", "50*load[299]")
    assert page.locator("#source-rows code").all_text_contents() == ["load[299].v = 50*load[299].i"]


def test_the_matrix_is_lower_triangular_and_each_cell_can_be_read(open_report):
    page = open_report(bathtub())
    readings = []
    for key in ("ArrowDown", "ArrowRight", "ArrowDown", "ArrowLeft"):
        page.press("#matrix-frame", key)
        readings.append(page.locator("#matrix-readout p").first.text_content())
    assert readings == ["f1 is solved for XO", "f1 does not read XP", "f2 is solved for XP", "f2 has the input XO"]
    page.click("#matrix-frame")
    assert page.locator("#matrix-readout p").first.text_content() == "f2 is solved for XP"


def test_a_model_without_a_perfect_matching_has_its_singular_parts_marked(open_report, load_text):
    page = open_report(load_text(UNBALANCED))
    assert "Not sound: 2 errors" in page.inner_text("#overview")
    assert "Not well posed" in page.inner_text("#findings")
    labels = page.locator("#graph-frame .box-label text").all_text_contents()
    assert sorted(labels) == ["over-determined", "under-determined"]
    shapes = page.evaluate("triangularForm(model, false).blocks.map((b) => [blockName(b.block), b.height, b.width])")
    assert shapes == [["over-determined", 2, 1], ["cluster 1", 1, 1], ["under-determined", 1, 2]]
    assert "not available" in page.inner_text("#separation")
    assert page.locator("#hold-options strong").all_text_contents() == ["first", "second"]
    choose(page, "#hold-search", "w")
    assert "cannot be held" in page.inner_text("#hold-verdict")


def test_each_way_to_hold_the_depth_has_the_effects_that_the_paper_gives(open_report):
    page = open_report(bathtub())
    choose(page, "#hold-search", "XD")
    outcomes = {}
    for equation in page.locator("#hold-options strong").all_text_contents():
        page.locator("#hold-options label", has_text=equation).click()
        outcomes[equation] = listed(page, "#hold-changes", "unaffected")
    assert outcomes == {"f1": [], "f2": ["XO"], "f3": ["XO", "XP"]}
    assert "f2 now determines XO" in page.text_content("[data-list=turned]")
    choose(page, "#hold-search", "XK")
    assert listed(page, "#hold-changes", "affected") == ["XP", "XD"]


def test_the_command_that_is_shown_exports_the_intervention(open_report, tmp_path, monkeypatch):
    page = open_report(load(FIXTURES / "DynamicBathtub.mo", set={"XI": 0.3}))
    choose(page, "#hold-search", "XD")
    page.fill("#hold-value", "0.125")
    page.select_option("#hold-shell", "posix")
    program, *arguments = shlex.split(page.text_content("#hold-command"))
    monkeypatch.chdir(tmp_path)
    assert (program, run(arguments)) == ("bgcm", 0)
    exported = load(arguments[-1]).solve().values
    assert (exported["XD"], exported["XI"]) == pytest.approx((0.125, 0.3))


def test_an_intervention_that_needs_an_assumed_edge_says_so(open_report, load_text):
    model = load_text(
        """model M
          function g input Real p; output Real r; external "C"; end g;
          Real x, y;
        equation
          x = time "source"; y = g(x) "call";
        end M;"""
    )
    page = open_report(model)
    choose(page, "#hold-search", "y")
    assert page.locator("#hold-options label:has(.flag) strong").all_text_contents() == ["source"]
    choose(page, "#separate-a", "x")
    choose(page, "#separate-b", "y")
    assert "rests on assumed edges" in page.inner_text("#separate-result")


def test_separation_shows_the_verdict_an_open_walk_and_what_is_determined(open_report):
    page = open_report(bathtub())
    choose(page, "#separate-a", "XO")
    choose(page, "#separate-b", "XD")
    assert page.inner_text("#separate-result h3") == "Not separated"
    assert page.text_content("[data-list=walk]") == "XO→f2═XP→f3═XD"
    choose(page, "#separate-given", "XP")
    assert page.inner_text("#separate-result h3") == "Separated"
    page.get_by_label("Remove XP").click()
    choose(page, "#separate-given", "XI")
    assert listed(page, "#separate-result", "determined") == ["XI", "XO"]


def test_before_and_after_stand_side_by_side_with_their_values(open_report):
    page = open_report(bathtub(), do="f2: XD = 0.5", sensors=["XO", "XD"])
    before, after = (figure.bounding_box() for figure in page.locator("#before-after figure").all())
    assert before["y"] == after["y"] and before["x"] + before["width"] <= after["x"]
    rows = [" ".join(row.split()) for row in page.locator("#before-after tbody tr").all_inner_texts()]
    rows = [re.sub(r"Bathtub.mo:\d+", "@", re.sub(r' "f."', "", row)) for row in rows]
    assert "XP may change @ 0 = XK*sqrt(XP) - XO (f2) @ 0 = Xg*XD - XP (f3) 5.76 4.905 m2/s2" in rows
    assert "XO unaffected @ 0 = XI - XO (f1) @ 0 = XI - XO (f1) 0.6 0.6 m3/s" in rows
    assert page.locator(".isolability td").all_text_contents() == ["●", "", "", "", "●", "●", "", "●", "●"]


def test_the_theme_follows_the_system_and_the_switch(open_report):
    page = open_report(bathtub(), color_scheme="dark")
    colours = "['body', '.node text'].map((s) => getComputedStyle(document.querySelector(s)))"
    colours = f"(([body, text]) => [body.backgroundColor, text.fill].map((c) => parseInt(c.slice(4))))({colours})"
    paper, ink = page.evaluate(colours)
    assert paper < 50 < 200 < ink
    page.press("#theme", "Enter")
    paper, ink = page.evaluate(colours)
    assert ink < 50 < 200 < paper


def test_the_policy_forbids_whatever_is_not_in_the_file(open_report):
    policy = open_report(bathtub()).get_attribute("meta[http-equiv=Content-Security-Policy]", "content")
    sources = {source for directive in policy.split(";") for source in directive.split()[1:]}
    assert policy.startswith("default-src 'none'")
    assert {source for source in sources if not source.startswith("'sha256-")} == {"'none'", "data:"}


def test_awkward_names_and_descriptions_stay_text_on_the_page(open_report, load_text):
    model = load_text(awkward_text())
    name = model.order().clusters[0].variables[0]
    page = open_report(model, do="f2: y = 1", sensors=name)
    choose(page, "#graph-search", name)
    assert page.text_content("#inspector h3") == name
    assert AWKWARD_TEXT in page.text_content("#inspector") and AWKWARD_TEXT in page.text_content("header")
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)


@pytest.mark.skipif(not shutil.which("sh"), reason="needs a POSIX shell")
def test_a_shell_takes_the_names_in_a_command_as_text(open_report):
    page = open_report(bathtub())
    intervention = f"f1: {AWKWARD_NAME} = 1"
    ask = "([text, shell]) => exportCommand({loading: ['my model.mo']}, text, shell)"
    command = page.evaluate(ask, [intervention, "posix"]).replace("bgcm", r"printf '%s\n'", 1)
    words = subprocess.run(["sh", "-c", command], capture_output=True, text=True, check=True).stdout.splitlines()
    assert words == ["intervene", "my model.mo", "--do", intervention]
    assert page.evaluate(ask, ["it's ’$x", "powershell"]).endswith("--do 'it''s ’’$x'")


@pytest.mark.parametrize("equations", [{}, {"f": []}, {"x": ["x"], "__proto__": ["constructor", "x"]}])
def test_odd_systems_open_without_an_error(open_report, equations):
    page = open_report(from_incidence(equations))
    page.press("#graph-frame", "n")
    page.press("#matrix-frame", "ArrowDown")
    assert page.locator("#source-rows tr").count() == len(equations)


def test_the_page_says_that_unaffected_needs_a_solution(open_report):
    page = open_report(bathtub())
    choose(page, "#hold-search", "Xg")
    assert listed(page, "#hold-changes", "unaffected") == ["XO", "XP"]
    assert "if the model still has a solution" in page.text_content("#hold-changes [data-list=unaffected] h4")
    assert "anything may change" in page.inner_text("#hold-condition")
    assert not bathtub().intervene("Xg = 0").unaffected
