"""`apsteer floor`."""

import matplotlib.image
import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from apsteer_emulator.scenario.loading import load_scenario
from apsteer_research.floor.ground import Ground
from support.scenarios import AP, write_scenario

THREE = """weight,a,b,c
0.3,-55,-72.74409,
0.25,-68.41858,-55,-77.35070
0.15,-77.35070,-68.41858,-55
0.1,,-75.45148,-55
0.2,-55,-77.35070,
"""


def surveyed(folder, survey, names, **settings):
    (folder / "survey.csv").write_text(survey, "utf-8")
    aps = [AP | {"name": name} if isinstance(name, str) else name for name in names]
    return write_scenario(folder, aps, floor={"map": "survey.csv"}, **settings)


def test_the_office_matches_an_independent_solution(cli):
    found = cli("floor", "office", "--json").json
    assert found["capacity"] == approx(found["capacity_at_most"]) == approx(2.8596, abs=5e-5)
    assert found["strongest_capacity"] == approx(1.1425, abs=5e-5)
    assert sum(ap["worth"] for ap in found["aps"]) == approx(1)
    text = cli("floor", "office").out
    assert all(part in text for part in ("2.8596", "70%", "175%", "The bottleneck is ap3"))


def test_three_matches_too(cli, tmp_path):
    keys = ("name", "channels", "clear_probability", "mild_probability")
    rows = (("a", 4, 0.8, 0.15), ("b", 6, 0.6, 0.12), ("c", 3, 0.9, 0.1))
    scenario = surveyed(tmp_path, THREE, [dict(zip(keys, row, strict=True)) for row in rows])
    assert cli("floor", scenario, "--json").json["capacity"] == approx(1.1058, abs=5e-5)


def test_a_lone_ap_under_a_crowd_is_the_bottleneck(cli, tmp_path):
    """It serves 0.36, and three quarters of the users hear no other."""
    survey = "weight,a,b,c\n3,-50,,\n1,,-50,-50\n1,-99,,\n"
    found = cli("floor", surveyed(tmp_path, survey, "abc"), "--json").json
    assert found["capacity"] == approx(0.48)
    assert (found["bottleneck"], found["uncovered"]) == (["a"], 0.2)
    assert [ap["strongest_utilisation"] * 0.72 for ap in found["aps"]] == approx(
        [0.75, 1 / 8, 1 / 8]
    )


def test_each_period_is_given_and_the_tightest_leads(cli, tmp_path):
    weaker = AP | {"changes": [{"slot": 200, "mild_probability": 0.1}]}
    loads = [{"slot": 100, "arrival_probability": 0.6}, {"slot": 300, "arrival_probability": 0.1}]
    scenario = write_scenario(tmp_path, [AP, weaker], changes=loads)
    found = cli("floor", scenario, "--json").json
    assert [its["capacity"] for its in found["periods"]] == approx([0.72, 0.72, 0.48, 0.48])
    assert (found["slot"], found["load"], found["capacity"]) == (200, 0.6, approx(0.48))
    assert "from slot 200" in cli("floor", scenario).out


def assert_loads_back(cli, tmp_path, source):
    original, found = load_scenario(source), cli("floor", source, "--out", "o/m.csv", "--json").json
    aps = [{"name": ap.name, **AP} for ap in original.aps]
    again = load_scenario({"arrival_rate": 1, "floor": {"map": "o/m.csv"}, "ap": aps})
    for key in ("starts", "aps", "levels_dbm", "needs", "spot_xy"):
        assert np.array_equal(getattr(again.floor, key), getattr(original.floor, key)), key
    assert np.array_equal(again.floor.weights_at(0), original.floor.weights_at(found["slot"]))
    return (tmp_path / "o/m.csv").read_text("utf-8")


def test_a_written_survey_loads_back_as_the_same_floor(cli, tmp_path):
    assert_loads_back(cli, tmp_path, "office")
    names = ["=SUM(A1)", 'café; "Zoë", up; left', "-lobby"]
    aps = [AP | {"name": name, "column": at} for name, at in zip(names, "abc", strict=True)]
    written = assert_loads_back(cli, tmp_path, surveyed(tmp_path, THREE + "2,,,\n", aps))
    assert written.startswith("weight,'=SUM(A1),")
    aps = [ap | {"name": name} for ap, name in zip(aps, ["=1+1", "+5", "@2"], strict=True)]
    written = assert_loads_back(cli, tmp_path, surveyed(tmp_path, THREE, aps))
    assert written.startswith("weight,'=1+1,'+5,'@2")


def test_a_survey_without_weights_is_said_to_have_none(cli, tmp_path):
    scenario = surveyed(tmp_path, THREE.replace("weight", "people"), "abc")
    assert "5 spots of equal weight" in cli("floor", scenario).out


def test_arrivals_add_up_where_rows_repeat_a_position():
    ground = Ground(np.array([[0.0, 0], [0, 0], [0, 0], [1, 0], [2, 0]]))
    shares = np.array([0.25, 0.25, 0.25, 0.25, 0])
    assert ground.means(ground.density(shares, shares > 0)).tolist() == [1.5, 0.5, 0]


@pytest.mark.parametrize(
    ("survey", "words"),
    [
        ("x,y,$^$,b\n" + "".join(f"{n % 4},{n // 4},-{60 + 3 * n},\n" for n in range(11)), "y (m)"),
        ("x,y,$^$,b\n0,1,-50,-70\n0,1,-55,\n4,1,,\n9,1,-70,-50\n", "No AP is heard (25.0%"),
        ("$^$,b\n-50,-70\n-80,-60\n", "Strongest level (dBm)"),
    ],
    ids=["a grid with a gap and an unheard AP", "a corridor", "no positions"],
)
def test_any_floor_can_be_drawn(cli, tmp_path, survey, words):
    """The first AP's name would be an error if it were read as a formula."""
    cli("floor", surveyed(tmp_path, survey, ["$^$", "b"]), "--plot", "floor.svg")
    assert words in (tmp_path / "floor.svg").read_text("utf-8")


def test_a_bad_output_is_refused_before_any_work(refusal, tmp_path):
    assert "must end in .png" in refusal("floor", "office", "--plot", "floor.jpg")
    assert "must end in .csv" in refusal("floor", "office", "--out", "floor.npz")
    assert "no [floor]" in refusal("floor", "demo", "--out", "floor.csv")
    scenario = surveyed(tmp_path, THREE, ["a", AP | {"name": "A", "column": "b"}])
    assert "the scenario reads this file" in refusal("floor", scenario, "--out", "survey.csv")
    assert "rename the AP" in refusal("floor", scenario, "--out", "other.csv")
    scenario = surveyed(tmp_path, THREE, [AP | {"name": "7", "column": "a"}])
    assert "read as numbers" in refusal("floor", scenario, "--out", "other.csv")
    assert (tmp_path / "survey.csv").read_text() == THREE


def test_spots_that_hear_no_ap_have_the_grey_of_the_legend(cli, tmp_path):
    rows = (f"{x},{y},{-60 - y if x < 5 else ''}\n" for x in range(10) for y in range(5))
    (tmp_path / "map.csv").write_text("x,y,ap1\n" + "".join(rows))
    cli("floor", write_scenario(tmp_path, [AP], floor={"map": "map.csv"}), "--plot=floor.png")
    pixels = matplotlib.image.imread(tmp_path / "floor.png")[..., :3]
    assert ((pixels * 255).round() == 0xBD).all(axis=2).mean() > 0.05
