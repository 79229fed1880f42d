"""Radio maps, as saved from Sionna RT."""

import zipfile

import numpy as np
import pytest

from apsteer_common.errors import InputError
from apsteer_emulator.scenario.loading import load_scenario
from support.floors import FLOORS

AP = {"channels": 2, "clear_probability": 0.8, "mild_probability": 0.2}
GAINS = np.array([[[1e-8, 0, 1e-12]], [[1e-9, 1e-7, 0.5]]])


def floor_of(path):
    aps = [AP | {"power_dbm": 20}, AP | {"power_dbm": 10}]
    return load_scenario({"arrival_rate": 0.1, "floor": {"map": path}, "ap": aps}).floor


def test_the_street_canyons_buildings_are_uncovered():
    floor = load_scenario(FLOORS / "street_canyon.toml").floor
    assert (np.diff(floor.starts) == 0).mean() == pytest.approx(0.214, abs=0.0005)
    assert (floor.spot_xy.shape, floor.ap_xy.shape) == ((5_400, 2), (10, 2))


@pytest.mark.parametrize("gains", [GAINS, np.asfortranarray(GAINS, ">f4")])
def test_a_level_is_the_power_plus_the_gain_and_at_most_0(tmp_path, gains):
    np.savez_compressed(tmp_path / "map.npz", path_gain=gains, unused=np.array([{}]))
    floor = floor_of(tmp_path / "map.npz")
    assert (floor.starts.tolist(), floor.aps.tolist()) == ([0, 2, 3, 4], [0, 1, 1, 1])
    assert floor.levels_dbm.tolist() == [-60, -80, -60, 0]
    assert floor.spot_xy is None


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"rss": GAINS}, "it holds rss, but no path_gain"),
        ({"path_gain": GAINS[0]}, r"shape \[1, 3\]; save it as \[AP, y, x\]"),
        ({"path_gain": GAINS.T}, "is 3 APs, but the scenario has 2; move the APs' axis first"),
        ({"path_gain": GAINS - 80}, r"path_gain\[0, 0, 0\] is -80, but a gain is linear"),
        ({"path_gain": GAINS + 80}, r"path_gain\[0, 0, 0\] is 80, but a gain is linear"),
        ({"path_gain": np.where(GAINS, GAINS, np.nan)}, r"path_gain\[0, 0, 1\] is nan"),
        ({"path_gain": GAINS.astype("f2")}, "float16, in which a gain below -75 dB becomes 0"),
        ({"path_gain": np.sign(GAINS)}, r"path_gain\[0, 0, 0\] is 1, but a gain is linear"),
        ({"path_gain": GAINS[:1]}, r"but the scenario has 2; give the scenario one \[\[ap"),
        ({"path_gain": GAINS * 0}, "no spot that has users hears an AP"),
        ({"path_gain": GAINS.astype(object)}, "pickled objects, which are never loaded"),
        ({"path_gain": GAINS, "cell_centers": np.zeros((3, 1, 3))}, r"cell_centers .*\[1, 3, 3\]"),
        ({"path_gain": GAINS, "tx_positions": np.full((2, 3), np.nan)}, "tx_positions holds NaN"),
    ],
)
def test_a_refusal_has_the_file_the_place_and_the_fix(tmp_path, arrays, message):
    np.savez(tmp_path / "map.npz", **arrays)
    with pytest.raises(InputError, match=rf"map\.npz: .*{message}"):
        floor_of(tmp_path / "map.npz")


def test_an_ap_that_reaches_nowhere_is_warned_of(tmp_path, capsys):
    np.savez(tmp_path / "map.npz", path_gain=[GAINS[0], 0 * GAINS[1]])
    assert floor_of(tmp_path / "map.npz").aps.tolist() == [0]
    assert "path_gain[1]" in capsys.readouterr().err


def test_size_is_judged_from_the_header_alone(tmp_path):
    header = {"descr": "<f4", "fortran_order": False, "shape": (2, 10**5, 10**5)}
    with zipfile.ZipFile(tmp_path / "map.npz", "w") as zipped:  # noqa: SIM117
        with zipped.open("path_gain.npy", "w") as file:
            np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(InputError, match="10,000,000,000 spots, but the limit is 1,048,576"):
        floor_of(tmp_path / "map.npz")


def test_damage_to_any_byte_is_refused_or_harmless(tmp_path):
    path = tmp_path / "map.npz"
    np.savez_compressed(path, path_gain=GAINS)
    whole, refused = path.read_bytes(), 0
    for at in range(len(whole)):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        try:
            assert floor_of(path).levels_dbm.tolist() == [-60, -80, -60, 0]
        except InputError:
            refused += 1
    assert refused > len(whole) / 2
