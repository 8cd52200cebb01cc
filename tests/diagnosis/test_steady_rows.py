"""Steady rows as plants log them: with dropouts and slips, without a baseline, and with faults that have a size."""

import numpy as np
import pytest

from bgcm_modelica import AnalysisError, InputError, load
from bgcm_modelica.assumptions import Caution
from bgcm_modelica.diagnosis.data.logs import read_log
from bgcm_modelica.diagnosis.steady_rows import locate_in_steady_rows
from tests.diagnosis.plants import BATHTUB, MARKET, THREE_TANKS, located, write_csv
from tests.diagnosis.test_logs import LOGS, TAGS
from tests.places import CORPUS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

BASE, FAULTY = LOGS / "base.csv", LOGS / "faulty.csv"


@pytest.fixture(scope="module")
def oven():
    return load(LOGS / "Oven.mo")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def columns_of(path):
    table = np.genfromtxt(path, delimiter=",", names=True)
    return {name: table[name] for name in table.dtype.names}


def explaining(result):
    return [candidate.faults for candidate in result.candidates if candidate.explains]


def cautions(result):
    return " ".join(sentence for sentence in result.assumptions if isinstance(sentence, Caution))


@pytest.mark.parametrize(("baseline", "observed"), [("base", "faulty_dropout"), ("base_dropout", "faulty")])
def test_a_dropout_hides_no_fault_and_its_line_is_named(oven, baseline, observed):
    result = oven.locate(LOGS / f"{baseline}.csv", LOGS / f"{observed}.csv")
    assert explaining(result) == [("inner",)]
    assert any("_dropout.csv" in note and "line 9" in note for note in result.notes)


def test_a_wild_row_that_only_the_model_shows_is_set_aside_too(oven, tmp_path):
    faulty = columns_of(FAULTY)
    faulty["P"][3] = 0
    result = located(oven, tmp_path, columns_of(BASE), faulty)
    assert explaining(result) == [("inner",)]
    assert any("b.csv" in note and "line 5" in note for note in result.notes)


@pytest.mark.parametrize("baseline", [BASE, None, [BASE, LOGS / "long.csv"]], ids=["one", "none", "two"])
@pytest.mark.parametrize("file", ["tags", "long", "status_words", "unit_above", "extra_headers"])
def test_healthy_logs_in_any_form_give_no_alarm(oven, baseline, file):
    result = oven.locate(baseline, LOGS / f"{file}.csv", columns=TAGS)
    assert (result.alarm, result.undetectable, cautions(result)) == (False, (), "")


def test_sensors_in_rows_of_their_own_are_aligned_or_the_cause_is_named(oven, tmp_path):
    assert explaining(oven.locate(BASE, LOGS / "staggered.csv")) == [("inner",)]
    lines = (LOGS / "staggered.csv").read_text().splitlines()
    (tmp_path / "late.csv").write_text("\n".join([lines[0], *lines[2:]]))
    with pytest.raises(AnalysisError, match="recorded in different rows"):
        oven.locate(BASE, tmp_path / "late.csv")


def test_a_baseline_in_unlabelled_celsius_is_refused_and_the_unit_that_it_suggests_finds_the_fault():
    lamp, files = load(LOGS / "Lamp.mo"), (LOGS / "lamp_base.csv", LOGS / "lamp_faulty.csv")
    with pytest.raises(AnalysisError, match="baseline does not fit") as refusal:
        lamp.locate(*files)
    assert "T [degC]" in refusal.value.remedy and "Troom [degC]" in refusal.value.remedy
    assert lamp.locate(*files, columns={"T": "T [degC]", "Troom": "Troom [degC]"}).alarm


@pytest.mark.parametrize(
    ("slip", "cause"),
    [
        (lambda c: {"Tair": c["Twall"], "Twall": c["Tair"]}, "columns T.* and T.* seem to be swapped"),
        (lambda c: {"Tair": c["Tair"] - 273.15}, r"Tair \[degC\]"),
        (lambda c: {"Tair": c["Tair"] * 1.8 - 459.67}, r"Tair \[degF\]"),
        (lambda c: {"P": c["P"] / 1000}, r"P \[kW\]"),
        (lambda c: {"Twall": -c["Twall"]}, "opposite sign"),
    ],
)
def test_a_slip_is_refused_in_the_baseline_and_named_beside_an_alarm(oven, tmp_path, slip, cause):
    good = columns_of(BASE)
    with pytest.raises(AnalysisError, match=f"(?s)baseline does not fit.*{cause}") as refusal:
        located(oven, tmp_path, good | slip(good), columns_of(FAULTY))
    assert refusal.value.remedy.count("seem") == 1
    assert refusal.value.remedy in cautions(located(oven, tmp_path, good, good | slip(good)))


def test_a_lesser_misfit_or_an_unrelated_column_is_a_caution(oven, tmp_path, rng):
    good = columns_of(BASE)
    off, unrelated = good | {"Tair": 1.3 * good["Tair"]}, good | {"Tair": rng.permutation(good["Tair"])}
    assert "misses Tair by 2" in cautions(located(oven, tmp_path, off, off))
    assert "do not follow" in cautions(located(oven, tmp_path, unrelated, unrelated))


def test_the_offset_of_a_sensor_that_should_read_zero_is_no_misfit(load_text, tmp_path, rng):
    model = load_text('model M parameter Real k = 0; Real y; equation y = k "tight"; end M;')
    assert not located(model, tmp_path, *({"y": rng.normal(0.02, 0.001, 30)} for _ in range(2))).alarm


def test_rows_of_a_running_shaft_are_refused_at_equilibrium_with_the_view_that_fits(load_text, tmp_path, rng):
    model = load_text(
        "model M input Real tau; Real phi; Real w; Real load; equation w = der(phi); der(w) = tau - load - w;"
        "load = 0.1*phi; end M;",
        view="equilibrium",
    )
    tau = rng.uniform(5, 9, 30)
    with pytest.raises(AnalysisError, match=r"(?s)w reads about.*--view steady"):
        located(model, tmp_path, *[{"tau": tau, "w": tau + rng.normal(0, 0.01, 30)}] * 2)


@pytest.mark.parametrize("baseline", [BASE, None])
def test_a_parameter_comes_first_with_its_value(oven, baseline):
    result = oven.locate(baseline, FAULTY, faults=["G1", "G2", "sensor(P)", "sensor(Twall)"])
    rows = columns_of(FAULTY)
    best, true = result.candidates[0], np.mean(rows["P"] / (rows["Tair"] - rows["Twall"]))
    assert explaining(result) == [("G1",)]
    assert best.estimate == pytest.approx(true, rel=0.005)
    assert 0 < best.uncertainty < 0.1
    assert f"G1 = {best.estimate:.4g} ±" in result.reason


@pytest.mark.parametrize("sensor", ["XP", "XI"])
def test_a_sensor_of_a_variable_or_of_an_input_comes_with_its_gain(tmp_path, rng, sensor):
    observed = BATHTUB.sample(rng)
    observed[sensor] *= 0.9
    result = located(BATHTUB.model(), tmp_path, BATHTUB.sample(rng), observed, faults=["Xg", "sensor(*)", "sensor(XI)"])
    assert explaining(result) == [(f"sensor({sensor})",)]
    assert result.candidates[0].estimate == pytest.approx(0.9, abs=0.005)


def test_parameters_of_one_equation_are_told_apart_by_its_form(load_text, tmp_path, rng):
    model = load_text(
        "model M parameter Real c = 1; parameter Real a = 2*c; parameter Real b = 1; parameter Real idle = 1;"
        "input Real u; Real y; equation y = a*u + b; end M;"
    )
    u = rng.uniform(1, 5, 100)
    files = [{"u": u, "y": a * u + 1 + rng.normal(0, 0.01, 100)} for a in (2, 3)]
    result = located(model, tmp_path, *files, faults=["a", "b", "c", "idle"])
    assert {c.faults: c.estimate for c in result.candidates if c.explains} == pytest.approx(
        {("a",): 3, ("c",): 1.5}, rel=1e-2
    )
    assert result.undetectable == ("idle",)
    assert located(model, tmp_path, *files, faults="b").reason.startswith("No single fault explains")


def test_a_parameter_that_a_file_states_is_known_unless_it_is_a_fault(load_text, tmp_path, rng):
    model = load_text("model M parameter Real c = 1; parameter Real a = 2*c; Real y; equation y = a; end M;")
    files = {"y": rng.normal(2, 0.01, 30)}, {"y": rng.normal(3, 0.01, 30), "a": np.full(30, 3.0)}
    assert located(model, tmp_path, *files).shifted_inputs == ("a",)
    assert not located(model, tmp_path, *files).alarm
    assert located(model, tmp_path, *files, faults="a").candidates[0].estimate == pytest.approx(3, abs=0.01)


def test_without_a_baseline_a_fault_is_found_and_false_alarms_are_rare(tmp_path, rng):
    def alone(plant, model, alpha=0.01, **options):
        return model.locate(observed=write_csv(tmp_path / "log.csv", plant.sample(rng, **options)), alpha=alpha)

    assert explaining(alone(THREE_TANKS, THREE_TANKS.model(), faults={"valve2": 0.05})) == [("valve2",)]
    assert not alone(BATHTUB, BATHTUB.model(), noise=0.05, rows=5000).alarm
    market = MARKET.model()
    assert 1 <= sum(alone(MARKET, market, 0.2, rows=25).alarm for _ in range(50)) <= 15
    with pytest.raises(AnalysisError, match="--baseline"):
        alone(BATHTUB, BATHTUB.structure())
    with pytest.raises(InputError, match="too few"):
        alone(MARKET, market, rows=2)


@pytest.mark.corpus
def test_the_resistance_of_a_running_motor_is_found_in_the_steady_view():
    name = "Modelica.Electrical.Machines.Examples.DCMachines.DCPM_Start.bmo"
    study = load(CORPUS / "base-modelica" / name)._study
    view = study.view("steady")
    healthy, faulty = (read_log(LOGS / f"dcpm_{kind}.csv", view, {}) for kind in ("healthy", "resistance"))
    result = locate_in_steady_rows(study, view, [healthy], faulty, faults=["dcpm.ra.R", "dcpmData.IaNominal", "JLoad"])
    assert (explaining(result), result.undetectable) == ([("dcpm.ra.R",)], ("JLoad",))
    assert result.candidates[0].estimate == pytest.approx(0.075, rel=0.02)
