import json
import os
import re
import subprocess
import sys
from html import unescape

import networkx as nx
import pygraphviz
import pytest
from lxml import etree

from bgcm_modelica import AnalysisError, InputError, from_incidence, load
from bgcm_modelica.checking.findings import Finding
from bgcm_modelica.cli.app import run
from bgcm_modelica.report.diagram_data import suspects
from tests.places import FIXTURES
from tests.report.models import AWKWARD_NAME, AWKWARD_TEXT, UNBALANCED, awkward_text, bathtub, ladder

EXTENSIONS = ("html", "md", "svg", "dot", "graphml", "mo")


def written(model, path, **options):
    return model.report(path, **options).file.read_text(encoding="utf-8")


def svg_texts(svg, tag):
    return [element.text for element in etree.fromstring(svg).iter(f"{{*}}{tag}")]


def test_the_command_writes_the_models_page_into_the_current_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert run(["report", str(FIXTURES / "Bathtub.mo"), "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["file"], answer["view"]) == ("Bathtub.html", "equilibrium")
    assert [path.name for path in tmp_path.iterdir()] == ["Bathtub.html"]


def test_a_models_name_cannot_lead_the_default_file_out_of_the_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert from_incidence({"f": "x"}, name="../up/and:away").report().file.name == "up_and_away.html"
    assert (tmp_path / "up_and_away.html").is_file()


def test_the_same_input_gives_the_same_bytes_under_any_hash_seed(tmp_path):
    source = tmp_path / "ladder.mo"
    source.write_text(ladder(12), encoding="utf-8")
    program = f"""if True:
        import sys, bgcm_modelica
        for extension in {EXTENSIONS}:
            do = [] if extension == "mo" else ["source.eq1: load[3].v = 2"]
            bgcm_modelica.load(sys.argv[1]).report(f"{{sys.argv[2]}}.{{extension}}", do=do)"""
    for seed in "12":
        command = [sys.executable, "-c", program, source, tmp_path / seed]
        subprocess.run(command, env={**os.environ, "PYTHONHASHSEED": seed}, check=True)
    for extension in EXTENSIONS:
        assert (tmp_path / f"1.{extension}").read_bytes() == (tmp_path / f"2.{extension}").read_bytes(), extension


@pytest.mark.parametrize(
    ("name", "options", "complaint"),
    [
        ("report.pdf", {}, "cannot tell the report's format"),
        ("report.svg", {"sensors": "XD"}, "no place for --sensor"),
        ("report.mo", {"do": "XI = 1"}, "bgcm intervene"),
        ("report.html", {"sensors": "XDD"}, "XDD"),
        ("report.html", {"do": "f9: XD = 1"}, "f9"),
        ("missing/report.html", {}, "cannot write"),
    ],
)
def test_a_bad_request_is_refused_and_writes_nothing(tmp_path, name, options, complaint):
    with pytest.raises(InputError, match=complaint):
        bathtub().report(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_the_source_is_never_overwritten(tmp_path, load_text):
    with pytest.raises(InputError, match="source of the model"):
        load_text(UNBALANCED).report(tmp_path / "model.mo")
    assert (tmp_path / "model.mo").read_text(encoding="utf-8") == UNBALANCED


def test_annotated_modelica_is_the_same_model_with_a_comment_above_each_equation(tmp_path):
    text = written(bathtub(), tmp_path / "annotated.mo")
    assert re.search(r"// f2, cluster 2: determines XP from XK, XO\n *0 = XK\*sqrt\(XP\) - XO", text)
    assert load(tmp_path / "annotated.mo").order().clusters == bathtub().order().clusters


def test_an_fmu_cannot_be_written_as_modelica(tmp_path):
    with pytest.raises(AnalysisError, match="not known"):
        load(FIXTURES / "ControlledTank").report(tmp_path / "tank.mo")


def test_an_fmus_comparison_needs_no_binary_and_says_why_it_has_no_values(tmp_path):
    text = written(load(FIXTURES / "ControlledTank"), tmp_path / "tank.md", do="der(integral): level = 1")
    assert "Structurally feasible" in text and "no values without equations" in text


def test_markdown_holds_the_comparison_the_feasible_interventions_and_the_groups(tmp_path):
    lines = written(bathtub(), tmp_path / "report.md", do="f3: XD = 0.5", sensors=["XO", "XD"]).splitlines()
    f1, f2 = '`Bathtub.mo:{}` `0 = XI - XO "f1"` (`f1`)', '`Bathtub.mo:{}` `0 = XK*sqrt(XP) - XO "f2"` (`f2`)'
    source = (FIXTURES / "Bathtub.mo").read_text(encoding="utf-8")
    first = source[: source.index('"f1"')].count("\n") + 1
    f1, f2, third = f1.format(first), f2.format(first + 1), f"`Bathtub.mo:{first + 2}`"
    before, after = f'{third} `0 = Xg*XD - XP "f3"` (`f3`)', f"{third} `XD = 0.5` (`f3`)"
    assert f"| `XD` | may change | {before} | {after} | `0.587156` | `0.5` | m |" in lines
    assert f"| `XP` | {f1}; {f2} |" in lines
    assert f"2. {f2}; {before}" in lines
    assert f"| `f1` | `Bathtub.mo:{first}` | `0 = XI - XO` |  | cluster 1 | determines XO from XI |" in lines


def test_an_infeasible_intervention_is_reported_with_its_reason(tmp_path):
    text = written(bathtub(), tmp_path / "report.html", do="f2: XO = 0.5")
    assert "Infeasible" in text and "Fixed twice: XO" in text and 'class="box singular"' in text


def test_markdown_has_the_findings_of_the_check_with_their_lines(tmp_path, load_text):
    lines = written(load_text(UNBALANCED), tmp_path / "report.md").splitlines()
    assert {"- **Check:** Not sound: 2 errors.", '- `model.mo:6` `x = 2*p "second"`'} <= set(lines)


def test_a_value_that_is_missing_leaves_the_other_side_solved(tmp_path):
    text = written(bathtub(), tmp_path / "report.md", do="f3: XD = depth")
    assert "(`f3`) | `0.587156` |  | m |" in text
    assert "After, there are no values" in text


def test_a_new_symbol_can_be_given_a_value(tmp_path):
    text = written(bathtub(set={"depth": 0.25}), tmp_path / "report.md", do="f3: XD = depth", sensors="XD")
    assert "(`f3`) | `0.587156` | `0.25` | m |" in text


def test_a_matched_model_whose_terms_cancel_is_not_called_well_posed(tmp_path, load_text):
    model = load_text("model M Real x, y; equation der(x) = y - x; der(y) = x - y; end M;", view="equilibrium")
    text = written(model, tmp_path / "report.md")
    assert "Matched, but singular" in text and "well posed" not in text


def test_with_an_intervention_a_graph_is_of_the_intervened_model(tmp_path):
    graph = nx.read_graphml(bathtub().report(tmp_path / "graph.graphml", do="f1: XD = 0.5").file)
    names = nx.get_node_attributes(graph, "name")
    doubles = {(names[f], names[v]) for f, v, kind in graph.edges(data="kind") if kind == "double"}
    assert {pair for pair in doubles if pair[0].startswith("f")} == {("f1", "XD"), ("f3", "XP"), ("f2", "XO")}


@pytest.fixture
def awkward():
    name = f"{AWKWARD_NAME}\\"
    return from_incidence({AWKWARD_TEXT: [name], "bell\a": [name, "y"]}, name=AWKWARD_TEXT), name


def test_awkward_names_stay_text_in_svg_and_graphml(awkward, tmp_path):
    model, name = awkward
    assert {name, AWKWARD_TEXT} <= set(svg_texts(written(model, tmp_path / "graph.svg"), "title"))
    graph = nx.read_graphml(model.report(tmp_path / "graph.graphml").file)
    assert {name, AWKWARD_TEXT} <= set(nx.get_node_attributes(graph, "name").values())


def test_graphviz_draws_awkward_names_as_they_are(awkward, tmp_path):
    model, name = awkward
    drawing = pygraphviz.AGraph(string=written(model, tmp_path / "graph.dot")).draw(format="svg", prog="dot")
    assert {name, AWKWARD_TEXT} <= set(svg_texts(drawing, "text"))


def test_awkward_names_stay_text_in_markdown(awkward, tmp_path):
    markdown_it = pytest.importorskip("markdown_it")
    model, name = awkward
    page = markdown_it.MarkdownIt().enable("table").render(written(model, tmp_path / "report.md", sensors=name))
    cells = [unescape(cell) for cell in re.findall(r"<(?:td|h1)>(.*)</(?:td|h1)>", page)]
    assert cells[0] == AWKWARD_TEXT and name in cells and f"determines {name}" in cells
    assert not set(re.findall(r"<(\w+)", page)) & {"script", "img", "a", "em"}


def test_source_text_and_a_files_name_stay_text_in_markdown_and_on_the_page(tmp_path):
    markdown_it = pytest.importorskip("markdown_it")
    comment, file = "/* </script><img src=x> `|` [a](b) */", tmp_path / "[a](b) & `c`.mo"
    file.write_text(f"model M Real x; equation x = {comment} 1; x = 2; end M;", encoding="utf-8")
    text = markdown_it.MarkdownIt().enable("table").render(written(load(file), tmp_path / "report.md"))
    assert comment in unescape(text) and f"{file.name}:1" in unescape(text)
    assert not set(re.findall(r"<(\w+)", text)) & {"script", "img", "a"}
    page = written(load(file), tmp_path / "report.html")
    assert "img src=x" in page and "<img src=x" not in page and page.count("</script>") == 2


def test_awkward_names_and_descriptions_stay_text_in_modelica(load_text, tmp_path):
    model = load_text(awkward_text())
    again = load(model.report(tmp_path / "annotated.mo").file)
    assert again.order().clusters == model.order().clusters
    assert again.to_networkx().nodes["variable", "y"]["description"] == AWKWARD_TEXT


@pytest.mark.parametrize("extension", ["html", "md"])
@pytest.mark.parametrize("folder", ["/far/private place/", "C:/private/", "C:\\\\private\\\\", "file:///private/"])
def test_a_string_that_is_a_path_loses_its_folder(load_text, tmp_path, folder, extension):
    model = load_text(
        f"""//! base 0.1.0
        package 'M' model 'M' parameter String 'file' = "{folder}sun.mos"; String 'now'; String 'unit';
        equation 'now' = "{folder}rain.mos"; 'unit' = "kg/m/s"; end 'M'; end 'M';"""
    )
    text = model.report(tmp_path / f"r.{extension}").file.read_text(encoding="utf-8")
    assert ".../rain.mos" in text and "kg/m/s" in text
    assert not re.search(r"private[^\"]*\.mos", text)


def test_the_first_screen_says_which_view_pairs_up_and_which_does_not(load_text, tmp_path):
    model = load_text("model M Real x(start = 0, fixed = true); equation der(x) = 1; end M;")
    text = model.report(tmp_path / "r.html").file.read_text(encoding="utf-8")
    assert "paired with an unknown of its own in the trajectory view" in text
    assert "do not pair up at equilibrium" in text


def test_the_legend_says_a_finding_in_words():
    finding = Finding("no-reference", "error", "No potential is fixed in r, c: " + "and so on " * 20, "", (), ())
    label = suspects([finding])["groups"][0]["label"]
    assert label.startswith("error: No potential is fixed in r, c") and len(label) < 100
