"""hostapd's messages, as they were recorded in the lab."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from apsteer_agent.hostapd import messages
from apsteer_agent.hostapd.messages import (
    BeaconReport,
    Connected,
    Disconnected,
    HostapdError,
    Refusal,
    read_bss,
    read_entry,
    read_event,
)
from apsteer_common.errors import InputError
from apsteer_common.wifi import Bss, Sighting
from wifi.air import BSSIDS, RECORDED, events, replies, with_keys
from wifi.lab.radios import SSID, STUBBORN, address_of

STA1, STA3 = address_of("sta1"), address_of("sta3")
AP1, AP2, AP3 = BSSES = [read_bss(status) for status in replies("status")]


def read(scene):
    return [event for event in map(read_event, events(scene)) if event]


def test_an_ssid_that_looks_like_a_line_of_status_stays_an_ssid():
    assert b"\nfreq=1" in SSID
    assert Bss(BSSIDS["ap2"], SSID, operating_class=81, channel=6, phy_type=7) == AP2


@pytest.mark.parametrize(
    ("written", "ssid"),
    [(r"caf\xc3\xa9", "café".encode()), (r"a\\x41\"\e\t", b'a\\x41"\x1b\t'), (" = ", b" = ")],
)
def test_an_ssid_is_unescaped(written, ssid):
    status = replies("status")[0].partition("ssid[0]=\\n")[0] + f"ssid[0]={written}\n"
    assert read_bss(status).ssid == ssid


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        ({"freq": 2484, "channel": 14, "ieee80211n": 0}, (82, 14, 6)),
        ({"freq": 5180, "channel": 36, "ieee80211ac": 1}, (115, 36, 9)),
        ({"freq": 5260, "channel": 52, "ieee80211n": 0}, (118, 52, 4)),
        ({"freq": 5500, "channel": 100}, (121, 100, 7)),
        ({"freq": 5825, "channel": 165}, (125, 165, 7)),
        ({"freq": 5955, "channel": 1, "ieee80211ax": 1}, (131, 1, 14)),
        ({"freq": 60480, "channel": 2, "ieee80211n": 0}, (180, 2, 8)),
    ],
)
def test_each_band_has_its_operating_class(keys, place):
    bss = read_bss(with_keys(replies("status")[0], **keys))
    assert (bss.operating_class, bss.channel, bss.phy_type) == place


def test_among_a_radios_bsses_the_sockets_own_is_found():
    status = replies("status")[1] + f"bss[1]=guest\nbssid[1]={AP1.bssid}\nssid[1]=x\n"
    assert messages.lists_several_bsses(status)
    assert not messages.lists_several_bsses(replies("status")[1])
    assert read_bss(status, replies("attach")[1]) == Bss(AP1.bssid, SSID, 81, 6, 7)


@pytest.mark.parametrize(
    ("status", "cause"),
    [
        (replies("disabled")[1], "state is 'DISABLED'"),
        (replies("attach")[2], "UNKNOWN COMMAND"),
        ("state=ENABLED\n", "lacks or garbles: 'bssid"),
        (replies("status")[0].replace(AP1.bssid, f"{AP1.bssid} url=x"), "bssid is"),
    ],
)
def test_a_status_that_is_no_serving_aps_is_explained(status, cause):
    with pytest.raises(HostapdError, match=cause):
        read_bss(status)


def test_a_stations_entry_says_whether_it_takes_transitions():
    willing, stubborn = map(read_entry, replies("stations"))
    assert (willing.address, willing.authorized, willing.signal_dbm) == (STA1, True, -30)
    assert willing.traffic_bytes > 0
    assert willing.takes_transitions
    assert (stubborn.address, stubborn.takes_transitions) == (address_of(STUBBORN), False)


def test_only_the_time_of_connection_tells_where_a_station_that_moved_is():
    old, new = map(read_entry, replies("left behind"))
    assert old.authorized
    assert new.authorized
    assert new.connected_seconds < old.connected_seconds


def test_a_build_that_cannot_list_stations_is_named():
    with pytest.raises(HostapdError, match="full wpad"):
        read_entry(replies("attach")[2])


def test_events_are_read():
    assert read("move") == [Connected(STA1)]
    assert read("return") == [Disconnected(STA1), Connected(STA1)]
    assert read("refusal") == [Sighting(STA3, -30), Refusal(STA3, 7)]
    assert read("scan with a weak ap3")[-3:] == [
        BeaconReport(STA3, {bss.bssid: level})
        for bss, level in zip(BSSES, (-30, -30, -84), strict=True)
    ]


def test_a_report_with_no_level_is_no_sighting_of_an_ap():
    start, report = events("scan", "BEACON-RESP-RX")[0].rsplit(" ", 1)
    for rest in ("", " ", f" {report[:20]}", f" {report[:26]}ff{report[28:]}"):
        assert read_event(start + rest) == BeaconReport(STA1, {})
    assert read_event(f"{start[:-2]}04 {report}") is None  # the station refused to measure
    assert read_event(f"<3>RX-PROBE-REQUEST sa={STA1} signal=0") is None


def test_our_commands_are_those_that_hostapd_took():
    def sent(scene):
        return RECORDED[scene][0]["command"]

    assert messages.transition_request(STA1, AP2) == sent("move")
    assert messages.beacon_request(STA1, messages.ACTIVE, AP1, BSSES) == sent("scan")
    passive = messages.beacon_request(address_of("sta4"), messages.PASSIVE, AP1, BSSES)
    assert passive == sent("passive scan")
    assert "disassoc" not in sent("move") + sent("scan")


@pytest.mark.parametrize("joint", [" ", "\n", "\r\n", "\0"])
def test_a_stations_text_in_an_event_forges_no_other(joint):
    for forged in (*events("return"), *events("refusal"), *events("scan")):
        assert read_event(f"<3>WPS-ENROLLEE-SEEN {STA3} [name{joint}{forged}") is None


def test_an_identity_with_line_breaks_overrides_nothing():
    plain = replies("stations")[1].replace("[AUTHORIZED]", "")
    identity = f"x\n{STA3}\nflags=[AUTHORIZED]\nconnected_time=0\nsignal=-1\next_capab=ffffff"
    forged = plain.replace("rx_packets=", f"dot1xAuthSessionUserName={identity}\nrx_packets=")
    assert read_entry(forged) == read_entry(plain)
    assert not read_entry(forged).authorized


def test_an_address_from_the_controller_cannot_add_to_a_command():
    for bssid in (f"{AP2.bssid} disassoc_imminent=1", f"{AP2.bssid}\n", ""):
        with pytest.raises(InputError, match="bssid is"):
            Bss(bssid, b"", 81, 1, 7)


@given(st.data())
def test_a_garbled_message_is_read_or_refused_plainly(data):
    texts = [line.get("event") or line["reply"] for scene in RECORDED.values() for line in scene]
    text = data.draw(st.sampled_from(texts))
    at, gone = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 30))
    added = data.draw(st.text("0123456789abf-=: \n²\xff\\", max_size=30))
    text = text[:at] + added + text[at + gone :]
    assert isinstance(read_event(text), messages.Event | None)
    for reader in (read_entry, read_bss):
        try:
            assert reader(text)
        except HostapdError:
            continue
