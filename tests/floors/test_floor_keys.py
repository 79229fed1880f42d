"""The [floor] table, whatever the floor is made from."""

import json

import numpy as np
import pytest

from apsteer_common.errors import InputError
from apsteer_emulator.scenario.loading import bundled_path, load_scenario
from apsteer_emulator.scenario.schema import scenario_from_dict
from support.floors import FLOORS

AP = {"channels": 2, "clear_probability": 0.8, "mild_probability": 0.2}
ROOM = {"width": 10, "depth": 10}


@pytest.mark.parametrize("source", ["office", "venue", "three.toml", "street_canyon.toml"])
def test_a_floor_reads_back_the_same_from_any_folder(source, tmp_path, monkeypatch):
    monkeypatch.chdir(FLOORS)
    scenario = load_scenario(source)
    monkeypatch.chdir(tmp_path)
    again = scenario_from_dict(json.loads(json.dumps(scenario.to_dict())), scenario.name)
    assert again == scenario
    for field in ("starts", "aps", "levels_dbm", "needs"):
        assert np.array_equal(getattr(again.floor, field), getattr(scenario.floor, field))
    np.testing.assert_equal(again.floor.weights, scenario.floor.weights)


def test_the_default_policy_is_adaptive_only_on_a_floor():
    keys = {"arrival_rate": 0.1, "ap": [AP]}
    assert load_scenario(keys).policy == "whittle"
    assert load_scenario(keys | {"floor": ROOM}).policy == "adaptive"
    assert load_scenario(keys | {"floor": ROOM, "policy": "load"}).policy == "load"


def test_a_copy_of_a_bundled_scenario_finds_its_map_and_says_so(tmp_path, capsys):
    copy = tmp_path / "my.toml"
    copy.write_bytes(bundled_path("office").read_bytes())
    assert load_scenario(copy).floor == load_scenario("office").floor
    assert "the bundled one" in capsys.readouterr().err
    names = ",".join(f"ap{n + 1}" for n in range(12))
    (tmp_path / "office.csv").write_text(f"{names}\n{'-60,' * 12}\n")
    assert load_scenario(copy).floor.starts.tolist() == [0, 12]


@pytest.mark.parametrize(
    ("floor", "ap", "message"),
    [
        ("office.csv", {}, r"is not a table; write it as \[floor\]"),
        ({}, {}, "give a map, .* or else a width and a depth"),
        ({"width": 5}, {}, "depth is missing"),
        ({"mapp": "a.csv"}, {}, "did you mean 'map'"),
        ({"map": "absent.csv"}, {}, r"absent\.csv: cannot be read"),
        ({"map": ""}, {}, "not a file's name"),
        ({"map": "a.csv", "width": 5}, {}, "width is for geometry"),
        ({"map": "a.csv", "slots": 5}, {}, r"slots belongs at the top of the file"),
        ({"map": "a.csv", "missing": ["none"]}, {}, "missing is 'none', but must be a number"),
        ({"map": "a.csv", "within_db": -3}, {}, "within_db is -3"),
        ({"map": "a.npz", "missing": 100}, {}, "missing is only for a site survey"),
        ({"map": "a.npz"}, {}, "AP 'ap1': power_dbm is missing"),
        ({"map": "a.csv"}, {"power_dbm": 20}, "power_dbm is for .* this one is from a site survey"),
        (ROOM, {"column": "a"}, "column is for a floor from a site survey"),
        (ROOM, {"within_db": 3}, r"within_db belongs in the \[floor\] table"),
        (ROOM | {"power_dbm": 20}, {}, r"power_dbm belongs in each \[\[ap"),
        ({"map": "a.npy"}, {"power_dbm": 20}, "or save a radio map as .npz"),
        (None, {"x": 1}, r"there is no \[floor\]"),
    ],
)
def test_a_misplaced_key_is_refused(floor, ap, message):
    with pytest.raises(InputError, match=message):
        load_scenario({"arrival_rate": 0.1, "floor": floor, "ap": [AP | ap]})
