"""Who is asked to move, where, and how often."""

from dataclasses import replace
from itertools import pairwise

import pytest

from apsteer_controller.policies.built_in import BUILT_IN
from wifi.air import APS, READING, replies, with_keys
from wifi.in_memory import Floor


@pytest.fixture
def floor():
    return Floor()


def crowd(floor, count=3, ap="ap1"):
    """Stations that load an AP and never move."""
    return [floor.air.add(ap, takes_transitions=False) for _ in range(count)]


def gaps(times):
    return [later - earlier for earlier, later in pairwise(times)]


@pytest.mark.parametrize("policy", ["throughput", "whittle", "load"])
def test_five_stations_spread_in_three_moves_and_are_then_left_in_peace(policy):
    floor = Floor(policy=policy)
    phones = [floor.air.add() for _ in range(5)]
    floor.play(30)
    assert sorted(floor.air.counts().values()) == [1, 2, 2]
    assert floor.counts() == floor.air.counts()
    assert (floor.outcomes(), floor.booked()) == ({"moved": 3}, 0)
    assert min(gaps(sorted(when for phone in phones for when, _ in phone.requests))) >= 3

    sent = {command.split()[0] for ap in floor.air.aps.values() for command in ap.commands}
    assert sent - READING == {"REQ_BEACON", "BSS_TM_REQ"}
    for hostapd in floor.air.aps.values():
        hostapd.commands.clear()
    floor.play(400)
    assert {it.split()[0] for ap in floor.air.aps.values() for it in ap.commands} <= READING


@pytest.mark.parametrize("policy", BUILT_IN)
def test_under_any_policy_stations_settle_and_a_drain_works(policy):
    floor = Floor(policy=policy)
    phones = [floor.air.add() for _ in range(5)]
    floor.play(100)
    assert max(len(phone.requests) for phone in phones) <= 1
    floor.drain("ap1")
    floor.play(30)
    assert floor.counts()["ap1"] == floor.air.counts()["ap1"] == 0


def test_stations_are_shared_by_link_rate(floor):
    """A third of a full-rate link is worth more than all of one at a sixth of the rate."""
    crowd(floor, 2)
    near = floor.air.add(hears={"ap1": -50, "ap2": -75})
    far = floor.air.add("ap3", hears={"ap2": -55, "ap3": -80})
    floor.play(60)
    assert (near.ap, far.ap) == ("ap1", "ap2")


def test_a_station_without_bss_transition_is_sent_nothing(floor):
    phones = crowd(floor, 5)
    floor.drain("ap1")
    floor.play(100)
    assert not any(phone.requests or phone.scans for phone in phones)


@pytest.mark.parametrize(
    ("when_asked", "outcome"),
    [("refuse", "refused"), ("keep silent", "failed"), ("accept and stay", "failed")],
)
def test_a_station_that_does_not_move_rests_longer_each_time(floor, when_asked, outcome):
    crowd(floor)
    phone = floor.air.add(when_asked=when_asked)
    floor.play(25)
    assert (floor.outcomes(), floor.booked()) == ({outcome: 1}, 0)
    assert floor.counts() == {"ap1": 4, "ap2": 0, "ap3": 0}
    floor.play(500)
    assert gaps([when for when, _ in phone.requests]) == pytest.approx([60, 120, 240], abs=3)


def test_a_station_that_refuses_one_ap_is_next_offered_another(floor):
    phone = floor.air.add(hears={"ap1": -50, "ap2": -50, "ap3": -65}, refuses=("ap2",))
    floor.drain("ap1")
    floor.play(80)
    assert [target for _, target in phone.requests] == ["ap2", "ap3"]
    assert phone.ap == "ap3"


def test_a_report_without_its_own_ap_is_not_set_against_how_the_ap_hears_the_station(floor):
    levels = {"hears": dict.fromkeys(APS, -58), "heard_by": dict.fromkeys(APS, -77)}
    phone = floor.air.add(**levels, reports_own_ap=False)
    floor.play(100)
    assert phone.scans
    assert not phone.requests


def test_a_scans_later_reports_are_waited_for(floor):
    phone = floor.air.add(hears={"ap1": -50, "ap2": -74, "ap3": -50})
    hostapd, held = floor.air.aps["ap1"], []
    deliver, hostapd.on_event = hostapd.on_event, held.append
    floor.drain("ap1")
    while not phone.scans:
        floor.play(1)
    for message in held:
        deliver(message)
        floor.play(1, step=0.5)
    floor.play(2)
    assert [target for _, target in phone.requests] == ["ap3"]


def test_a_station_that_keeps_coming_back_rests_longer_each_time(floor):
    crowd(floor)
    phone = floor.air.add()
    for _ in range(100):
        floor.play(5)
        if phone.ap != "ap1":
            floor.air.connect(phone, "ap1")
    assert gaps([when for when, _ in phone.requests]) == pytest.approx([60, 120, 240], abs=3)


def test_a_station_that_accepts_and_goes_elsewhere_is_counted_where_it_went(floor):
    crowd(floor)
    phone = floor.air.add(hears={"ap1": -50, "ap2": -50, "ap3": -80}, when_asked="ap3")
    floor.play(12)
    assert [target for _, target in phone.requests] == ["ap2"]
    assert (floor.counts(), floor.booked()) == ({"ap1": 3, "ap2": 0, "ap3": 1}, 0)


def test_a_move_is_followed_even_if_the_old_ap_drops_the_station_first(floor):
    crowd(floor)
    phone = floor.air.add(when_asked="keep silent")
    while not phone.requests:
        floor.play(1)
    floor.air.disconnect(phone)
    floor.play(3)
    assert (floor.outcomes(), floor.counts()["ap1"]) == ({}, 3)
    floor.air.connect(phone, phone.requests[0][1])
    floor.play(3)
    assert floor.outcomes() == {"moved": 1}


def test_a_busy_station_is_not_disturbed_until_it_has_been_quiet(floor):
    phone = floor.air.add(bytes_per_second=20_000)
    floor.drain("ap1")
    floor.play(60)
    phone.bytes_per_second = 500
    floor.play(9)
    assert phone.requests == phone.scans == []
    floor.play(10)
    assert phone.ap != "ap1"


def test_a_newcomer_is_left_to_settle(floor):
    crowd(floor)
    floor.play(20)
    phone = floor.air.add(seconds_ago=0)
    floor.play(9)
    assert phone.requests == phone.scans == []
    floor.play(5)
    assert phone.ap != "ap1"


@pytest.mark.parametrize(
    "traits",
    [
        {"hears": {"ap1": -50}},
        {"hears": {"ap1": -84, "ap2": -76, "ap3": -80}},
        {"hears": {"ap1": -50}, "heard_by": dict.fromkeys(APS, -40)},
        {"hears": {"ap1": -50, "ap2": -76}, "reports": False},
    ],
)
def test_not_even_a_drain_sends_a_station_to_an_ap_that_it_does_not_hear_well(floor, traits):
    phone = floor.air.add(**traits)
    floor.drain("ap1")
    for _ in range(25):
        floor.air.probe(phone)
        floor.play(10)
    assert not phone.requests
    expected = [30, 60, 120] if phone.reports else []
    assert gaps(phone.scans) == pytest.approx(expected, abs=6)


def test_a_station_that_cannot_report_goes_by_sightings_while_they_are_fresh(floor):
    phone = floor.air.add(reports=False)
    floor.play(1)
    floor.air.probe(phone)
    floor.play(32)
    floor.drain("ap1")
    floor.play(30)
    assert not phone.requests
    floor.air.probe(phone)
    floor.play(10)
    assert phone.ap != "ap1"


def test_moves_are_spaced_even_when_no_scan_holds_them_up(floor):
    phones = [floor.air.add(reports=False) for _ in range(4)]
    for phone in phones:
        floor.air.probe(phone)
    floor.drain("ap1")
    floor.play(25)
    assert gaps(sorted(phone.requests[0][0] for phone in phones)) == [3, 3, 3]


def test_an_answer_that_is_marked_stale_is_not_acted_on(floor):
    phone, ask = floor.air.add(), floor.uplinks["ap1"].ask

    async def stale_answer(*question):
        return replace(await ask(*question), stale=True)

    floor.uplinks["ap1"].ask = stale_answer
    floor.drain("ap1")
    floor.play(20)
    assert phone.scans
    assert (phone.requests, floor.booked()) == ([], 0)


def test_a_drain_empties_an_ap_of_those_that_can_move_even_if_they_were_resting(floor):
    (stubborn,), phone = crowd(floor, 1), floor.air.add(when_asked="refuse")
    floor.play(20)
    phone.when_asked = "move"
    others = [floor.air.add() for _ in range(3)]
    floor.drain("ap1")
    floor.play(30)
    assert len(phone.requests) == 2
    assert [its for its in (stubborn, phone, *others) if its.ap == "ap1"] == [stubborn]
    assert floor.counts() == {"ap1": 1, "ap2": 2, "ap3": 2}


def test_nobody_is_sent_to_an_ap_that_is_draining_stale_or_of_another_ssid(floor):
    phones = [floor.air.add() for _ in range(5)]
    floor.air.aps["ap3"].status = replies("status")[2].replace("ssid[0]=\\n", "ssid[0]=_")
    floor.drain("ap2")
    floor.play(30)
    floor.kill_agent("ap2")
    floor.drain("ap2", False)
    floor.play(30)
    assert not any(phone.requests or phone.scans for phone in phones)


def test_a_new_channel_is_learned(floor):
    floor.play(2)
    floor.air.aps["ap2"].status = with_keys(replies("status")[1], freq=5180, channel=36)
    floor.play(2)
    known = {its.ap: its.bss for its in floor.agents["ap1"].stations.neighbors.values()}
    assert (known["ap2"].operating_class, known["ap2"].channel) == (115, 36)


@pytest.mark.parametrize("fault", ["dead", "hung"])
def test_with_the_controller_away_no_station_is_touched(floor, fault):
    floor.play(10)
    if fault == "dead":
        floor.kill_controller()
    for uplink in floor.uplinks.values():
        uplink.hangs = fault == "hung"
    phones = [floor.air.add() for _ in range(5)]
    floor.play(60)
    assert not any(phone.requests or phone.scans for phone in phones)
    for uplink in floor.uplinks.values():
        uplink.hangs = False
    floor.start_controller()
    floor.play(30)
    assert sorted(floor.air.counts().values()) == [1, 2, 2]


def test_a_restart_moves_nobody_for_the_stations_that_are_still_listed(floor):
    phones = [floor.air.add() for _ in range(5)]
    floor.play(30)
    for ap in APS:
        floor.kill_agent(ap)
    floor.start_controller()
    for ap in APS:
        floor.start_agent(ap)
    floor.play(60)
    assert len(floor.air.aps["ap1"].listed) == 5
    assert sum(len(phone.requests) for phone in phones) == 3


def test_a_hostapd_without_bss_transition_is_not_asked_again_and_again(floor):
    crowd(floor)
    floor.air.add()
    hostapd = floor.air.aps["ap1"]
    answer = hostapd.answer
    hostapd.answer = lambda command: answer(command.replace("BSS_TM_REQ", "UNBUILT"))
    floor.play(60)
    assert (floor.outcomes(), floor.booked()) == ({"failed": 1}, 0)
