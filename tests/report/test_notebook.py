from lxml import html

from bgcm_modelica import from_incidence
from tests.report.models import AWKWARD_NAME, AWKWARD_TEXT, bathtub, ladder


def cells(answer):
    return [[cell.text_content() for cell in row] for row in html.fromstring(answer._repr_html_()).iter("tr")]


def test_a_model_shows_its_verdict_and_its_graph():
    fragment = html.fromstring(bathtub()._repr_html_())
    assert "Structurally well posed" in fragment.text_content()
    assert len(fragment.xpath("//svg//g[@data-node]")) == 9


def test_each_answer_shows_its_findings():
    model = bathtub()
    assert ["f2", "XP", "XK, XO"] in cells(model.order())
    assert ["XP", "f1, f2"] in cells(model.interventions())
    assert ["unaffected", "XO, XP"] in cells(model.intervene("f3: XD = 0.5"))
    assert ["separated", "no"] in cells(model.separate("XI", "XD"))
    assert ["XP", "5.76"] in cells(model.solve())
    assert ["groups", "{f1}, {f2, f3}"] in cells(model.diagnose(["XO", "XD"]))


def test_fragments_stay_small_for_a_large_model(load_text):
    model = load_text(ladder(600))
    for shown in (model, model.order(), model.interventions(), model.diagnose("load[1].v")):
        assert len(shown._repr_html_()) < 20_000


def test_awkward_names_stay_text_and_no_fragment_has_a_script_or_a_style_sheet():
    model = from_incidence({AWKWARD_TEXT: [AWKWARD_NAME]}, name=AWKWARD_TEXT)
    for shown in (model, model.order(), model.interventions()):
        fragment = html.fromstring(shown._repr_html_())
        assert AWKWARD_NAME in fragment.text_content() and AWKWARD_TEXT in fragment.text_content()
        assert not fragment.xpath("//script | //style | //img")
