import pytest

from bgcm_modelica import InputError, load

SSD = '<?xml version="1.0"?>\n<ssd:SystemStructureDescription xmlns:ssd="s" name="Rig"/>'


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("run.mos", 'loadFile("M.mo");\nsimulate(M);', r"Modelica script(?s:.*)Give the \.mo file"),
        ("dsmodel.mof", "// Translated Modelica model\n// Initial Section\n  x := 1;", r"flat model(?s:.*)Give the"),
        ("SystemStructure.ssd", SSD, r"SSP system(?s:.*)one of its FMUs"),
        ("system.xml", SSD, "SSP system"),
        ("page.xml", "<html></html>", "XML with the root html"),
    ],
)
def test_another_format_is_named_with_what_to_give_instead(tmp_path, name, text, said):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=said):
        load(tmp_path / name)


def test_modelica_is_read_under_any_name(tmp_path):
    (tmp_path / "M.mof").write_text("model M Real x = 1; end M;")
    assert load(tmp_path / "M.mof").solve().values == {"x": 1}
