from bgcm_modelica.source_text import on_one_line


def test_only_a_line_comment_is_left_out():
    assert on_one_line("""'a//b' = f("//", /* // */ x) // it's "so\n  + 1""") == """'a//b' = f("//", /* // */ x) + 1"""


def test_a_comment_does_not_seem_to_swallow_the_rest_of_a_cited_equation(bgcm, tmp_path):
    source, report = tmp_path / "M.mo", tmp_path / "M.md"
    source.write_text("model M\n Real w;\nequation\n w = time // gain\n  + 1;\n w = 2;\nend M;\n")
    bgcm("report", source, "-o", report)
    for text in (bgcm("check", source)[1], bgcm("order", source)[1], report.read_text(encoding="utf-8")):
        assert "w = time + 1" in text and "// gain" not in text
