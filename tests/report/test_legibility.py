"""What a reader could miss or misread on the page."""

from tests.report.models import bathtub, ladder

CANCELLING = """model M
  parameter Real p = 1; Real x, y, z;
equation
  x + y = p "f1"; 2*x + 2*y = 2*p "f2"; z = x "f3";
end M;"""


def chain(length):
    declarations = "".join(f"Real x{i};" for i in range(length))
    equations = "".join(f'x{i} = 2*x{i - 1} "f{i}";' for i in range(1, length))
    return f'model Chain {declarations} equation x0 = 1 "f0"; {equations} end Chain;'


def test_a_long_comparison_runs_downwards_at_full_size_and_starts_at_its_top(open_report, load_text):
    page = open_report(load_text(chain(12)), do="f0: x11 = 1")
    frames = page.locator("#before-after figure > div").all()
    assert len(frames) == 2
    for frame in frames:
        outer, picture = frame.bounding_box(), frame.locator("svg").bounding_box()
        assert picture["height"] > outer["height"] and picture["y"] >= outer["y"]


def test_a_narrow_comparison_breaks_neither_verdicts_nor_units(open_report):
    page = open_report(bathtub(), do="f2: XD = 0.5")
    lines = """(cells) => cells.map((cell) => {
      const range = document.createRange();
      range.selectNodeContents(cell);
      return new Set([...range.getClientRects()].map((box) => Math.round(box.top))).size;
    })"""
    page.set_viewport_size({"width": 380, "height": 800})
    assert page.locator("#before-after tbody td.unbroken").evaluate_all(lines) == [1] * 6


def test_a_singular_intervention_gets_no_tick(open_report, load_text, tmp_path):
    model = load_text(CANCELLING)
    verdict = open_report(model, do="f3: z = 1").locator("#before-after .verdict.bad")
    assert verdict.all_text_contents() == ["Structurally feasible, but singular"]
    text = model.report(tmp_path / "m.md", do="f3: z = 1").file.read_text(encoding="utf-8")
    assert "**Structurally feasible, but singular.**" in text


def test_the_choices_of_equation_are_called_structural(open_report):
    assert open_report(bathtub()).text_content("#hold-verdict") == (
        "XD can be held, structurally, by replacing any one of 3 equations. Not every choice need have a solution."
    )


def test_the_chosen_equation_is_shown_in_full(open_report, load_text):
    terms = " + ".join(f"sin({i}*time)" for i in range(2, 20))
    page = open_report(load_text(f"model M Real x; equation x = {terms}; end M;"))
    assert page.locator("#hold-options code").evaluate("(code) => code.scrollWidth <= code.clientWidth")


def test_the_keyboard_stays_in_the_pager_on_the_last_and_the_first_page(open_report, load_text):
    page = open_report(load_text(ladder(15)))
    page.focus("#source-pager >> text=Next")
    for shown in ("51–61 of 61", "1–50 of 61", "51–61 of 61"):
        page.keyboard.press("Enter")
        assert page.inner_text("#source-pager span") == shown


def test_the_overview_says_what_it_counts_and_claims_no_more_than_the_equations_show(open_report, load_text):
    model = load_text("model M Real x, y; equation der(x) = y - 2*x; der(y) = x - y; end M;")
    overview = " ".join(" ".join(open_report(model).locator("#overview, #feedback").all_inner_texts()).split())
    for words in ("2 independent states", "This model has 1 cluster.", "nothing that the equations show"):
        assert words in overview


def test_a_shortened_ambiguity_group_says_where_the_rest_is(open_report, load_text):
    note = "bgcm diagnose --json"
    assert note in open_report(load_text(chain(25)), sensors="x24").inner_text("#diagnosis")
    assert note not in open_report(bathtub(), sensors="XD").inner_text("#diagnosis")
