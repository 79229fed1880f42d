"""The text of hostapd's control interface: its replies and events as values, and our commands.

Stations can put text of their own into both, such as an EAP identity or a WPS name. So an event
counts only from a datagram's first byte, and commands hold only addresses, numbers and hex.
"""

import re
import struct
from collections.abc import Iterable
from dataclasses import dataclass

from apsteer_common.errors import ApsteerError, quoted
from apsteer_common.limits import SIGNAL_DBM
from apsteer_common.wifi import ADDRESS, Bss, Sighting

PASSIVE, ACTIVE = 0, 1  # the modes of a beacon request

_ESCAPES = {"e": "\x1b", "n": "\n", "r": "\r", "t": "\t"}
# The last frequency in MHz of each global operating class of single channels.
_OPERATING_CLASSES = {2472: 81, 2484: 82, 5240: 115, 5320: 118, 5720: 121, 5885: 125, 5935: 136}
_OPERATING_CLASSES |= {7115: 131, 69120: 180}
_PHY_TYPES = {"ieee80211ax": 14, "ieee80211ac": 9, "ieee80211n": 7}
_SCAN_TIME_UNITS = {PASSIVE: 120, ACTIVE: 30}  # on each channel; a beacon usually comes every 100


class HostapdError(ApsteerError):
    """hostapd cannot be used just now."""


@dataclass(frozen=True)
class StationEntry:
    """A station in hostapd's list."""

    address: str
    authorized: bool
    connected_seconds: int | None = None  # hostapd rounds it down
    inactive_seconds: float = 0.0
    traffic_bytes: int = 0
    signal_dbm: float | None = None
    takes_transitions: bool = False


@dataclass(frozen=True)
class Connected:
    address: str


@dataclass(frozen=True)
class Disconnected:
    address: str


@dataclass(frozen=True)
class BeaconReport:
    """The station has measured. Unless it heard nothing, each report is about one AP."""

    address: str
    levels: dict[str, float]  # by BSSID


@dataclass(frozen=True)
class Refusal:
    """Of a transition request. An acceptance proves nothing, so it is not an event."""

    address: str
    status: int


Event = Connected | Disconnected | Sighting | BeaconReport | Refusal


def is_event(message: str) -> bool:
    return message.startswith("<")  # with its log level, as in <3>


def read_event(message: str) -> Event | None:
    def found(pattern: str) -> re.Match[str] | None:
        return re.match(rf"<\d>{pattern}(?: |\Z)", message, re.ASCII)

    if its := found(f"AP-STA-CONNECTED ({ADDRESS})"):
        return Connected(its[1])
    if its := found(f"AP-STA-DISCONNECTED ({ADDRESS})"):
        return Disconnected(its[1])
    if its := found(rf"RX-PROBE-REQUEST sa=({ADDRESS}) signal=(\S+)"):
        level = _level(its[2])
        return None if level is None else Sighting(its[1], level)
    if its := found(rf"BSS-TM-RESP ({ADDRESS})(?: dialog_token=\d+)? status_code=([1-9]\d{{0,2}})"):
        return Refusal(its[1], int(its[2]))
    if its := found(rf"BEACON-RESP-RX ({ADDRESS}) \d+ 00(?: ((?:[0-9a-f]{{2}})*))?"):
        report = bytes.fromhex(its[2] or "")
        heard = len(report) >= 21 and report[13] <= 220  # more means that the level is not known
        return BeaconReport(its[1], {report[15:21].hex(":"): report[13] / 2 - 110} if heard else {})
    return None


def read_entry(reply: str) -> StationEntry:
    """Of STA-FIRST or STA-NEXT."""
    # An EAP identity comes after the flags and before the rest, so its lines can override none.
    if not (start := re.match(f"({ADDRESS})\nflags=(.*)", reply)):
        lacking = "; this build cannot list its stations (on OpenWrt, install the full wpad)"
        raise HostapdError(f"hostapd answered {quoted(reply)}" + lacking * ("UNKNOWN" in reply))
    keys = _keys(reply)
    capabilities = re.match("[0-9a-f]{4}([0-9a-f]{2})", keys.get("ext_capab", ""))
    return StationEntry(
        start[1],
        "[AUTHORIZED]" in start[2],
        _count(keys, "connected_time") if "connected_time" in keys else None,
        _count(keys, "inactive_msec") / 1000,
        _count(keys, "rx_bytes", digits=20) + _count(keys, "tx_bytes", digits=20),
        _level(keys.get("signal", "")),
        bool(capabilities and int(capabilities[1], 16) & 0x08),
    )


def lists_several_bsses(status: str) -> bool:
    return "bssid[1]" in _keys(status)


def read_bss(status: str, config: str = "") -> Bss:
    """STATUS lists all of a radio's BSSes. If there are several, GET_CONFIG tells ours."""
    keys, own = _keys(status), _keys("\n".join(config.split("\n")[:2]))
    if (state := keys.get("state")) != "ENABLED":
        said = f"the AP's state is {quoted(state)}" if state else f"STATUS gave {quoted(status)}"
        raise HostapdError(f"hostapd is not serving stations: {said}")
    frequency = _count(keys, "freq")
    classes = (number for last, number in _OPERATING_CLASSES.items() if frequency <= last)
    oldest_phy = 8 if frequency > 45_000 else 4 if frequency > 2_484 else 6
    phy = next((number for key, number in _PHY_TYPES.items() if keys.get(key) == "1"), oldest_phy)
    try:
        bssid, ssid = (own[key] if config else keys[f"{key}[0]"] for key in ("bssid", "ssid"))
        return Bss(bssid, _unescaped(ssid), next(classes, 0), _count(keys, "channel"), phy)
    except (KeyError, ValueError) as error:
        raise HostapdError(f"this is no AP's status; it lacks or garbles: {error}") from None


def transition_request(address: str, target: Bss) -> str:
    """A plea, with no threat of disassociation. The one candidate is reachable and preferred."""
    place = f"{target.operating_class},{target.channel},{target.phy_type}"
    neighbor = f"{target.bssid},0x0003,{place},0301ff"
    return f"BSS_TM_REQ {address} neighbor={neighbor} pref=1 abridged=1 valid_int=100"


def beacon_request(address: str, mode: int, own: Bss, others: Iterable[Bss]) -> str:
    """Scan these APs' channels for the SSID, and report levels only."""
    channels: dict[int, set[int]] = {}
    for bss in (own, *others):
        channels.setdefault(bss.operating_class, set()).add(bss.channel)
    listed_below, any_bssid = 255, b"\xff" * 6
    fixed = own.operating_class, listed_below, 0, _SCAN_TIME_UNITS[mode], mode, any_bssid
    parts = [(0, own.ssid), (2, b"\0")]
    parts += [(51, bytes([number, *sorted(its)])) for number, its in sorted(channels.items())]
    request = struct.pack("<BBHHB6s", *fixed)
    request += b"".join(bytes([kind, len(body)]) + body for kind, body in parts)
    return f"REQ_BEACON {address} {request.hex()}"


def _keys(reply: str) -> dict[str, str]:
    """A key's last value counts."""
    return dict(line.split("=", 1) for line in reply.split("\n") if "=" in line)


def _count(keys: dict[str, str], key: str, digits: int = 9) -> int:
    text = keys.get(key, "")
    return int(text) if re.fullmatch(rf"[0-9]{{1,{digits}}}", text) else 0


def _level(text: str) -> float | None:
    """A driver that does not know says 0."""
    known = re.fullmatch("-[1-9][0-9]{0,2}", text) and int(text) >= SIGNAL_DBM.low
    return float(text) if known else None


def _unescaped(ssid: str) -> bytes:
    def character(escape: re.Match[str]) -> str:
        code = escape[1]
        return chr(int(code[1:], 16)) if len(code) == 3 else _ESCAPES.get(code, code)

    return re.sub(r"\\(x[0-9a-f]{2}|.)", character, ssid).encode("latin-1")
