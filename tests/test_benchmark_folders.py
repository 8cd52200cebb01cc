import pytest

from benchmarks import corpus, fill, reading
from tests.places import FIXTURES


def test_a_plain_folder_of_models_is_a_corpus_and_an_empty_one_says_how_to_fill_it(tmp_path):
    assert FIXTURES / "Bathtub.mo" in corpus.everything(FIXTURES)
    with pytest.raises(SystemExit, match=r"benchmarks\.fill"):
        corpus.models(tmp_path)


@pytest.mark.omc
def test_a_filled_folder_holds_each_form_with_the_compilers_count(tmp_path, capsys):
    assert fill.add_example("Modelica.Thermal.HeatTransfer.Examples.TwoMasses", tmp_path) == ""
    assert fill.add_example("Modelica.Missing", tmp_path) != ""
    reading.main(tmp_path)
    out = capsys.readouterr().out
    assert out.count("1 of 1 have checkModel's counts") == 2 and "XML dumps: 1 of 1" in out
