import json
import random
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace

import pytest

from bgcm_adapters.modelica import reading
from bgcm_adapters.storing import models
from bgcm_adapters.storing.columns import dumped, loaded
from bgcm_modelica import load
from bgcm_modelica.assumptions import Caution
from bgcm_modelica.model.flat import Origin
from tests.places import CORPUS, FIXTURES

TEXT = """model M "a\\nb é"
  type Mode = enumeration(off, on);
  record R Real a; Real b[2]; end R;
  function f input Real u; output Real y; algorithm y := u; while y > 1 loop y := y/2; break; end while; end f;
  parameter Integer n = 2; parameter Mode mode = Mode.on; parameter Real k(min = -0.0) = 1.0;
  Real x[n](each start = 1, each fixed = true), a, b; discrete Real c; Boolean up = x[1] > 1;
algorithm a := f(time); b := if up then a else 1;
equation
  der(x) = -k*x; when up then c = pre(c) + 1; reinit(x[1], 0); end when; assert(a < 9, "high");
  annotation(experiment(StopTime = 2));
end M;"""


def spelled_out(value, seen):
    """Every type and value in it, and which objects are one."""
    if is_dataclass(value):
        if id(value) in seen:
            return seen[id(value)]
        seen[id(value)] = len(seen)
        return type(value), [spelled_out(getattr(value, field.name), seen) for field in fields(value)]
    if isinstance(value, Mapping | tuple | list):
        items = value.items() if isinstance(value, Mapping) else value
        return type(value), [spelled_out(item, seen) for item in items]
    return type(value), repr(sorted(value) if isinstance(value, frozenset) else value)


def comes_back_the_same(text):
    model = replace(reading.read_flat(text, origin=Origin()), assumptions=(Caution("\ud800\0"), "plain"))
    return spelled_out(loaded(dumped(model)), {}) == spelled_out(model, {})


@pytest.fixture
def ask(tmp_path, monkeypatch):
    """Loads a text, of any length, through the cache. Gives the unknowns, and how often a text has been parsed."""
    monkeypatch.setenv("BGCM_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("BGCM_NO_CACHE", raising=False)
    monkeypatch.setattr(reading, "_WORTH_STORING", 0)
    parsed, parse = [], reading.parse
    monkeypatch.setattr(reading, "parse", lambda *args, **options: parsed.append(1) or parse(*args, **options))

    def ask_it(text=TEXT, **options):
        (tmp_path / "M.mo").write_text(text, encoding="utf-8")
        ordered = load(tmp_path / "M.mo", **options).order()
        assert ordered.equations[-1].line
        return ordered.counts.unknowns, len(parsed)

    return ask_it


def test_a_model_comes_back_with_its_types_and_its_shared_parts():
    assert comes_back_the_same(TEXT)


@pytest.mark.corpus
@pytest.mark.parametrize(
    "name",
    ["Clocked.Examples.Systems.EngineThrottleControl", "Blocks.Examples.Noise.NormalNoiseProperties"],
)
def test_so_does_a_library_model(name):
    assert comes_back_the_same((CORPUS / "base-modelica" / f"Modelica.{name}.bmo").read_text(encoding="utf-8"))


def test_a_text_is_parsed_again_only_if_it_or_a_setting_or_the_program_has_changed(ask, monkeypatch):
    assert (ask(), ask()) == ((6, 1), (6, 1))
    assert (ask(TEXT.replace("n = 2", "n = 3")), ask(set={"n": 4}), ask()) == ((7, 2), (8, 3), (6, 3))
    monkeypatch.setattr(models, "own_code", lambda: ["another version"])
    assert ask() == (6, 4)


def test_a_damaged_entry_is_replaced(ask, tmp_path):
    ask()
    (entry,) = (tmp_path / "cache").rglob("*.entry")
    entry.write_bytes(entry.read_bytes().replace(b"high", b"deep"))
    assert (ask(), ask()) == ((6, 2), (6, 2))


def test_a_number_too_large_to_store_is_still_read(ask):
    text = TEXT.replace("a < 9", f"a < {10**30}")
    assert ask(text)[0] == ask(text)[0] == 6


@pytest.mark.parametrize("name", ["Path", "eval", "os.system", "Locator", "cached_property"])
def test_data_cannot_name_anything_but_a_model_s_classes(name):
    with pytest.raises(ValueError, match=name):
        loaded(json.dumps([[], [[name, 1, 0, []]], [name, 0]]).encode() + b"\n\0\0\0\0")


def test_mutated_data_is_refused_or_gives_a_model():
    data = dumped(reading.read_flat((FIXTURES / "Bathtub.mo").read_text(encoding="utf-8"), origin=Origin()))
    draw, accepted = random.Random(1), 0
    for _ in range(300):
        at = draw.randrange(len(data))
        with suppress(ValueError):
            loaded(data[:at] + bytes([draw.choice(b'09-[]",\0\xff')]) + data[at + 1 :])
            accepted += 1
    assert 0 < accepted < 300
