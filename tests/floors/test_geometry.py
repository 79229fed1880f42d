"""Floors from 3GPP's models."""

import math

import numpy as np
import pytest

from apsteer_common.errors import InputError
from apsteer_emulator.scenario.loading import load_scenario
from apsteer_emulator.world.draws import stream_keys
from apsteer_emulator.world.floors import geometry
from apsteer_emulator.world.floors.capacity import strongest_levels, tightest
from apsteer_emulator.world.floors.fields import Fields, Patch
from apsteer_emulator.world.floors.path_loss import MODELS, Antennas

AP = {"channels": 2, "clear_probability": 0.8, "mild_probability": 0.2}
CROWD = {"x": 20, "y": 20, "radius": 8, "share": 0.6}


def floor_of(ap=(), run_seed=0, **keys):
    table = {"width": 120, "depth": 50, **keys}
    keys = {"arrival_rate": 0.1, "seed": run_seed, "floor": table, "ap": [AP | dict(ap)]}
    return load_scenario(keys).floor


@pytest.mark.parametrize(
    ("model", "height", "distance", "in_sight", "loss"),
    [
        ("indoor-open", 3, 10, True, 63.7630),
        ("indoor-mixed", 3, 1, False, 50.8072),
        ("indoor-open", 3, 50, False, 99.7824),
        ("street", 10, 100, True, 88.4122),
        ("street", 10, 1_000, True, 119.3114),
        ("street", 10, 100, False, 107.9432),
    ],
)
def test_losses_match_ns3s_check_values(model, height, distance, in_sight, loss):
    seen, hidden = MODELS[model].losses(np.array([distance]), Antennas(5, height, 1.5))
    assert (seen if in_sight else hidden)[0] == pytest.approx(loss, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "chances"),
    [
        ("indoor-open", {0: 1, 5: 1, 40.4: math.exp(-0.5), 260.7: 0.54 / math.e}),
        ("indoor-mixed", {0: 1, 1.2: 1, 5.9: 1 / math.e, 39.1: 0.32 / math.e}),
        ("street", {0: 1, 18: 1, 36: 0.5 + 0.5 / math.e}),
    ],
)
def test_the_chance_of_line_of_sight(model, chances):
    found = MODELS[model].sight_probability(np.array(list(chances), float))
    assert found == pytest.approx(list(chances.values()))


def test_a_field_is_standard_and_decays_exponentially_in_every_direction():
    fields, keys = Fields(stream_keys(1, 499), 10, (1, 2)), np.arange(1_000)
    values = fields.normal(keys, Patch(300, 40, 60, 30)).reshape(-1, 30, 60)
    assert (values.mean(), values.std()) == pytest.approx((0, 1), abs=0.03)
    for down, right in [(0, 2), (0, 10), (5, 0), (4, 6), (0, 30)]:
        found = (values[:, down:, right:] * values[:, : 30 - down, : 60 - right]).mean()
        assert found == pytest.approx(math.exp(-math.hypot(2 * down, right) / 10), abs=0.03)
    assert abs((values[1:] * values[:-1]).mean()) < 0.02
    assert (fields.uniform(keys, Patch(0, 0, 60, 30)) < 0.2).mean() == pytest.approx(0.2, abs=0.01)


def levels_from_one_place(model, width):
    """[AP, spot] along a line, for 256 APs at its start."""
    ap = {"count": 32, "x": 0, "y": 1, "noise_dbm": -200, "power_dbm": 0}
    floors = [floor_of(ap, model=model, width=width, depth=2, seed=seed) for seed in range(8)]
    return np.vstack([floor.levels_dbm.reshape(-1, 32).T for floor in floors]), floors[0].spot_xy


def test_far_from_an_ap_shadowing_is_that_without_sight():
    levels, xy = levels_from_one_place("indoor-mixed", 400)
    model = MODELS["indoor-mixed"]
    seen, hidden = model.losses(xy[:, 0], Antennas(5, 3, 1))
    shadow = levels + hidden
    gained_by_sight = model.sight_probability(xy[:, 0]) * (hidden - seen)
    assert shadow[:, :20].mean() == pytest.approx(gained_by_sight[:20].mean(), abs=0.8)
    far = shadow[:, 100:]
    assert far.std() == pytest.approx(8.03, rel=0.03)
    six_metres_apart = np.corrcoef(far[:, 3:].ravel(), far[:, :-3].ravel())[0, 1]
    assert six_metres_apart == pytest.approx(1 / math.e, abs=0.04)


def test_near_an_ap_shadowing_is_that_with_sight():
    levels, xy = levels_from_one_place("street", 18)
    shadow = levels + MODELS["street"].losses(xy[:, 0], Antennas(5, 10, 1.5))[0]
    assert shadow.std() == pytest.approx(4, rel=0.08)
    apart = np.corrcoef(shadow[:, 5:].ravel(), shadow[:, :-5].ravel())[0, 1]
    assert apart == pytest.approx(1 / math.e, abs=0.1)


def test_only_the_floors_own_seed_draws_it():
    levels = floor_of(seed=3).levels_dbm
    assert np.array_equal(levels, floor_of(seed=3, run_seed=9).levels_dbm)
    assert not np.array_equal(levels, floor_of(seed=4).levels_dbm)


def test_twelve_aps_on_a_grid_are_3gpps_indoor_hotspot():
    expected = [[x, y] for y in (15, 35) for x in range(10, 120, 20)]
    assert floor_of({"count": 12}).ap_xy.tolist() == expected
    assert floor_of().ap_xy.tolist() == [[60, 25]]


def test_trying_only_nearby_aps_keeps_the_strongest(monkeypatch):
    keys = {"ap": {"count": 400}, "width": 400, "depth": 400, "spacing": 10}
    nearby = strongest_levels(floor_of(**keys))
    monkeypatch.setattr(geometry, "NEARBY_APS", 400)
    assert (abs(nearby - strongest_levels(floor_of(**keys))) < 0.002).mean() > 0.99


def test_a_crowd_has_its_share_and_moves():
    changes = [{"slot": 90, "share": 1, "radius": 0}, {"slot": 50, "x": 101, "y": 21}]
    floor = floor_of(crowds=[CROWD | {"changes": changes}])
    assert list(floor.weights) == [0, 50, 90]
    for slot, centre in [(49, (20, 20)), (50, (101, 21))]:
        inside, weights = np.hypot(*(floor.spot_xy - centre).T) <= 8, floor.weights_at(slot)
        assert weights[inside].sum() / weights.sum() == pytest.approx(0.6 + 0.4 * inside.mean())
    assert floor.spot_xy[floor.weights[90] > 0].tolist() == [[101, 21]]


def test_the_venue_is_busy_but_not_overloaded():
    moments = list(load_scenario("venue").moments())
    assert len(moments) == 2
    assert 0.6 < tightest(moments).shares[0] < 0.7


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"width": 5_000, "depth": 5_000}, "6,250,000 spots, .* make spacing larger than 2"),
        ({"model": "indoor"}, "choose from indoor-open, indoor-mixed, street"),
        ({"frequency_ghz": 5e9}, "frequency_ghz is .* from 0.5 to 100"),
        ({"model": "street", "user_height": 1}, "user_height is 1, but the street model"),
        ({"ap": {"x": 3}}, "AP 'ap1': give both x and y"),
        ({"ap": {"x": 3, "y": 60}}, "AP 'ap1': y is 60, .* the floor's depth, 50"),
        ({"ap": {"power_dbm": -90}}, "no spot that has users hears an AP"),
        ({"crowds": [CROWD, CROWD]}, "crowds: their shares add up to 1.2"),
        (
            {"crowds": [CROWD | {"changes": [{"slot": 5}]}]},
            "crowd 1: changes: slot 5: give a new x",
        ),
        ({"crowds": [CROWD | {"changes": [{"slot": 5, "x": 121}]}]}, "changes: slot 5: x is 121"),
        (
            {"crowds": [CROWD | {"changes": [{"slot": n, "x": 1} for n in range(1_001)]}]},
            "they change at 1,000 slots, but the limit with 1,500 spots is 999",
        ),
    ],
)
def test_a_refusal_says_what_to_fix(keys, message):
    with pytest.raises(InputError, match=f"^floor: .*{message}"):
        floor_of(**keys)
