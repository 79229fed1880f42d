"""Site surveys, as people save them."""

import numpy as np
import pytest

from apsteer_common.errors import InputError
from apsteer_common.need import need_of
from apsteer_emulator.scenario.loading import load_scenario
from apsteer_emulator.world.floors import survey

AP = {"channels": 2, "clear_probability": 0.8, "mild_probability": 0.2}
CLEAN = "x,y,weight,ap1,ap2\n0.5,1,2,-60.5,\n1.5,1,0.25,-70,-65.5\n2.5,1,1,,-90\n"
LINKS = [{0: -60.5}, {0: -70, 1: -65.5}, {}]


@pytest.fixture
def read(tmp_path):
    def read(content, aps=({}, {}), **keys):
        path = tmp_path / "survey.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        tables = {"floor": {"map": path, **keys}, "ap": [AP | ap for ap in aps]}
        return load_scenario({"arrival_rate": 0.1, **tables}).floor

    return read


def links(floor):
    ends = floor.starts[1:-1]
    spots = zip(np.split(floor.aps, ends), np.split(floor.levels_dbm, ends), strict=True)
    return [dict(zip(aps.tolist(), levels.tolist(), strict=True)) for aps, levels in spots]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "Survey of floor 2,,,,\nWalked on,3,May\n\n" + CLEAN + ",,,,\n",
        "# " + CLEAN,
        CLEAN.upper().replace("X,Y", "X (m),Y (m)"),
        CLEAN.replace("ap2\n", "ap2\nm,m,,dBm,dBm\n"),
        CLEAN.replace("ap1,ap2", '"AP1\n(dBm)",ap2 [dBm]'),
        "2024,survey\nFloor,2\n" + CLEAN,
        CLEAN.replace("ap1,ap2", "RSSI,\n,,,ap1,ap2"),
        CLEAN.replace("x,y,weight,ap1,ap2", ",,,ap1,ap2\nx,y,weight,dBm,dBm"),
        CLEAN.replace("0.25", "25%").replace("1.5,1", "1.5 m,1m"),
        CLEAN.replace("y,", "y (cm),").replace(".5,1,", ".5,100,"),
        CLEAN.replace(",,", ",NaN,").replace("-70", "−70 dBm"),
        'ap2,note,ap1,y,weight,x\n,"a, b",-60.5,1,2,.5\n-65.5,7,-70,1,0.25,1.5\n-90,,,1,1,2.5',
    ],
)
def test_every_way_of_saving_reads_alike(read, content):
    floor = read(content)
    assert links(floor) == LINKS
    assert floor.weights[0].tolist() == [2, 0.25, 1]
    assert floor.spot_xy.tolist() == [[0.5, 1], [1.5, 1], [2.5, 1]]


def test_only_levels_are_needed(read):
    floor = read("ap1\n-60,5\n-70\n-71,5\n", [{}])
    assert links(floor) == [{0: -60.5}, {0: -70}, {0: -71.5}]
    assert (floor.weights[0].tolist(), floor.spot_xy) == ([1, 1, 1], None)
    assert links(read("ap1,weight\n-60,1\n", [{}])) == [{0: -60}]


def test_a_column_may_be_named_or_numbered(read):
    aps = [{"column": "AP1 RSS(dBm)"}, {"column": 1}, {"name": "=c"}]
    floor = read("b,AP1 RSS(dBm),'=c\n-61,-62,-63\n100,-200,-70\n", aps, missing=[100, -200])
    assert links(floor) == [{0: -62, 1: -61, 2: -63}, {2: -70}]


def test_a_header_of_addresses_is_found_by_its_other_columns(read):
    content = CLEAN.replace("ap1,ap2", "00:11:22:33:44:55,00:11:22:33:44:56")
    floor = read(content, [{"column": 4}, {"column": 5}])
    assert (links(floor), floor.weights[0].tolist()) == (LINKS, [2, 0.25, 1])


@pytest.mark.parametrize(
    ("row", "weight"),
    [
        ("1.250;-60.5", 1.25),
        ("1,250;-60", 1.25),
        ("1,250\t-60,5", 1.25),
        ('"1,250","-60,5"', 1.25),
        ("1.250,-60", 1.25),
        ("1\u202f250;-60", 1250),
    ],
)
def test_a_weight_has_the_decimal_mark_of_its_file(read, row, weight):
    separator = next(its for its in ";\t," if its in row)
    assert read(f"weight{separator}ap1\n{row}\n", [{}]).weights[0].tolist() == [weight]


def test_each_ap_has_its_own_noise_and_need(read):
    aps = [{"noise_dbm": -70}, {"noise_dbm": -90, "full_rate_dbm": -70}]
    floor = read("ap1,ap2\n-70,-90\n-70.1,-70\n", aps)
    assert links(floor) == [{0: -70, 1: -90}, {1: -70}]
    assert floor.needs.tolist() == [need_of(-70, -70, -60), need_of(-90, -90, -70), 1]


def test_a_spot_hears_its_32_strongest(read):
    rows = [[f"ap{n + 1}" for n in range(40)], [n - 80 for n in range(40)], [-70] * 39 + [-60]]
    floor = read("\n".join(",".join(map(str, row)) for row in rows), [{}] * 40)
    assert [list(spot) for spot in links(floor)] == [list(range(8, 40)), [*range(31), 39]]


def test_within_db_keeps_its_boundary(read):
    floor = read("ap1,ap2\n-63.9,-68.9\n-63.9,-69\n", within_db=5)
    assert [list(spot) for spot in links(floor)] == [[0, 1], [0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("ap2", "AP 2"), r"line 1: .*`column`.* 'ap2'; did you mean 'AP 2'"),
        ("x,ap1\n1,-60\n", "unknown column 'ap2'$"),
        (CLEAN.replace("-70", "100"), r"line 3, column 'ap1': '100' .* missing = \[100\]"),
        (CLEAN.replace("-65.5", "-655"), "line 3, column 'ap2': '-655' is not a level in dBm"),
        (CLEAN.replace("-70", "-7O"), "line 3, column 'ap1': '-7O' is not a level"),
        ("ap1,ap2\n-0.2,-0.5\n-1,0\n", "column 'ap1': -1 is the weakest .* not levels in dBm"),
        (CLEAN.replace("0.25", "-1"), "line 3, column 'weight': '-1' is not a weight"),
        (CLEAN.replace("0.25", ""), "line 3, column 'weight': the empty cell"),
        (CLEAN.replace("0.25", '"1,250"'), "write 1250 or 1.250"),
        ("weight;ap1;ap2\n1.250;-60;-70\n", "line 2, column 'weight': .* write 1250 or 1,250"),
        ("weight\tap1\tap2\n1,250\t-60.5\t-70\n", "write 1250 or 1.250"),
        ("ap1,ap2\n60,70\n55,80\n", "line 2, column 'ap1': '60' and the levels after it are pos"),
        ("x,y,ap,rssi\n1,1,ap1,-60\n1,1,ap2,-70\n", "'ap1' is not in the header, .* pivot"),
        ("best,RSS ap1,RSS ap2\nap1,-60,-70\n", "`column` .* RSS ap1, RSS ap2"),
        ("Floor,2\nx,y,AP 1,AP 2\n1,1,-60,-70\n", "line 2: .* did you mean 'AP 1'"),
        ("id,room,ap1,ap2\n1,a,-60,-61\n,Mean,-60,-61\n", "line 3: 'Mean' looks like a summary"),
        (CLEAN.replace("1.5", "NaN"), "line 3, column 'x': 'NaN' is not a position"),
        (CLEAN.replace("-65.5", "-65,5"), "line 3: the number of cells is 6, .* semicolons"),
        (CLEAN.replace("-70,", ""), "line 3: the number of cells is 4"),
        (CLEAN.replace("y,", "X,"), "columns 1 and 2 are both called 'x'"),
        ("room,ap1,ap2\nhall,-60,-61\nAverage,-60,-61\n", "line 3: 'Average' looks like a summary"),
        ("weight,ap1,ap2\n0,-60,-61\n", "every weight is 0"),
        ("weight,ap1,ap2\n0,-60,-61\n1,-99,\n", "no spot that has users hears an AP"),
        ("", "no samples"),
    ],
)
def test_a_refusal_has_the_file_the_place_and_the_fix(read, content, message):
    with pytest.raises(InputError, match=rf"survey\.csv: .*{message}"):
        read(content)


def test_a_fault_far_down_has_its_line(read):
    with pytest.raises(InputError, match="line 4502, column 'ap2'"):
        read("ap1,ap2\n" + "-60,-61\n" * 4_500 + "-60,bad\n")


def test_zeros_and_empty_columns_are_warned_of(read, capsys):
    assert links(read("ap1,ap2\n0,\n-60,\n")) == [{0: 0}, {0: -60}]
    warnings = capsys.readouterr().err
    assert "add 0 to `missing`" in warnings
    assert "will get no users" in warnings


@pytest.mark.parametrize(
    ("content", "second", "warning"),
    [
        ("ap1,ap2\n-1,-70\n-60,-1\n", {}, "add -1 to `missing`"),
        ("weights,ap1,ap2\n5,-60,-70\n", {}, "call it `weight`"),
        ("room,ap1,ap2\n#101,-60,-70\nhall,-70,-60\n", {}, "if it is a spot, delete the #"),
        ("ap1,ap2\n-60,-70\n,\n-70,-60\n", {}, "write NaN in it"),
        (CLEAN, {"column": "ap1"}, "several APs read one column"),
        ("ap1,ap2\n-60,-70\n,\n,\n", {}, ""),
        ("room,ap1,ap2\n# old,-60,-70\n#N/A,-60,-70\n,,\nhall,-70,-60\n", {}, ""),
    ],
)
def test_what_may_be_misread_is_warned_of(read, capsys, content, second, warning):
    read(content, [{}, second])
    warnings = capsys.readouterr().err
    assert warning in warnings if warning else not warnings


def test_too_many_rows_are_refused(read, monkeypatch):
    monkeypatch.setattr(survey, "MAX_SPOTS", 3)
    assert links(read(CLEAN)) == LINKS
    with pytest.raises(InputError, match="too many spots"):
        read(CLEAN + "3,1,1,-60,-60\n")
    with pytest.raises(InputError, match="too many spots"):  # before the header is looked at
        read("other\n" + "-60\n" * 1_100)
