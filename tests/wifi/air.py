"""Three APs and their stations, which speak in the messages recorded from the lab."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path

RECORDED = json.loads(Path(__file__).with_name("recorded.json").read_text())
APS = ("ap1", "ap2", "ap3")
BSSIDS = {ap: f"02:00:00:00:0{number}:00" for number, ap in enumerate(APS)}
CHANNELS = {"ap1": 1, "ap2": 6, "ap3": 11}
READING = {"ATTACH", "DETACH", "STATUS", "STA-FIRST", "STA-NEXT"}

_RECORDED_STATION = re.compile("02:00:00:00:0[3-7]:00")
_LISTED_SECONDS = 300


def replies(scene):
    return [line["reply"] for line in RECORDED[scene] if "reply" in line]


def events(scene, word=""):
    return [line["event"] for line in RECORDED[scene] if "event" in line and word in line["event"]]


def with_keys(reply, **values):
    for key, value in values.items():
        reply, count = re.subn(rf"(?m)^{key}=.*", f"{key}={value}", reply)
        assert count == 1, key
    return reply


@dataclass(eq=False)
class Phone:
    address: str
    hears: dict[str, int] = field(default_factory=lambda: dict.fromkeys(APS, -50))
    heard_by: dict[str, int] | None = None  # if not as it hears
    takes_transitions: bool = True
    reports: bool = True
    reports_own_ap: bool = True
    when_asked: str = "move"  # or "refuse", "accept and stay", "keep silent", or an AP to go to
    refuses: tuple[str, ...] = ()
    bytes_per_second: int = 500
    ap: str | None = None
    requests: list[tuple[float, str]] = field(default_factory=list)  # when, and to which AP
    scans: list[float] = field(default_factory=list)

    def level_at(self, ap):
        return (self.heard_by or self.hears).get(ap)


@dataclass
class _Listing:
    phone: Phone
    connected_at: float
    heard_at: float
    traffic: float = 0


class Air:
    def __init__(self, clock):
        self.clock = clock
        self.aps = {ap: Hostapd(ap, self) for ap in APS}
        self.phones = []

    def add(self, ap="ap1", seconds_ago=100, **traits):
        self.phones.append(phone := Phone(f"02:00:00:01:{len(self.phones):02x}:00", **traits))
        self.connect(phone, ap, seconds_ago)
        return phone

    def counts(self):
        return {ap: sum(phone.ap == ap for phone in self.phones) for ap in APS}

    def connect(self, phone, ap, seconds_ago=0):
        """Its old AP hears nothing of this."""
        for each in self.aps.values():
            each.catch_up()
        hostapd, now = self.aps[ap], self.clock()
        if phone.address in hostapd.listed:
            hostapd.emit(events("return", "AP-STA-DISCONNECTED")[0], phone)
        phone.ap, hostapd.listed[phone.address] = ap, _Listing(phone, now - seconds_ago, now)
        hostapd.emit(events("move", "AP-STA-CONNECTED")[0], phone)

    def disconnect(self, phone):
        hostapd, phone.ap = self.aps[phone.ap], None
        del hostapd.listed[phone.address]
        hostapd.emit(events("return", "AP-STA-DISCONNECTED")[0], phone)

    def probe(self, phone):
        for ap, hostapd in self.aps.items():
            if level := phone.level_at(ap):
                hostapd.emit(events("scan", "RX-PROBE")[0].replace("-30", str(level)), phone)


class Hostapd:
    def __init__(self, name, air):
        self.name, self._air = name, air
        self.status = replies("status")[APS.index(name)]
        self.listed: dict[str, _Listing] = {}
        self.commands = []
        self.on_event = lambda message: None

    def emit(self, recorded, phone):
        self.on_event(_RECORDED_STATION.sub(phone.address, recorded))

    def catch_up(self):
        now = self._air.clock()
        for address, its in list(self.listed.items()):
            if its.phone.ap == self.name:
                its.traffic += (now - its.heard_at) * its.phone.bytes_per_second
                its.heard_at = now
            elif now - its.heard_at > _LISTED_SECONDS:
                del self.listed[address]

    def answer(self, command):
        self.commands.append(command)
        self.catch_up()
        word, address, rest = [*command.split(" ", 2), "", ""][:3]
        if word in ("ATTACH", "DETACH"):
            return replies("attach")[0]
        if word == "STATUS":
            return self.status
        if word == "STA-FIRST":
            return self._entry(0)
        acts = {"STA-NEXT": self._next, "REQ_BEACON": self._scan, "BSS_TM_REQ": self._ask_to_move}
        if word not in acts:
            return replies("attach")[2]
        if address not in self.listed:
            return replies("unknown station")[1]
        return acts[word](self.listed[address].phone, rest)

    def _next(self, phone, _):
        return self._entry(list(self.listed).index(phone.address) + 1)

    def _entry(self, position):
        if position >= len(self.listed):
            return replies("end of the list")[0]
        its, now = list(self.listed.values())[position], self._air.clock()
        recorded = replies("stations")[not its.phone.takes_transitions]
        return with_keys(
            _RECORDED_STATION.sub(its.phone.address, recorded),
            connected_time=int(now - its.connected_at),
            inactive_msec=int(1000 * (now - its.heard_at)),
            rx_bytes=int(its.traffic),
            signal=its.phone.level_at(self.name),
        )

    def _scan(self, phone, request):
        if not phone.reports:
            return replies("unknown station")[1]
        phone.scans.append(self._air.clock())
        self._air.probe(phone)
        body = bytes.fromhex(request)
        channels = body[body.rindex(b"\x33") + 3 :]  # of the last AP Channel Report
        for ap, recorded in zip(APS, events("scan", "BEACON-RESP-RX"), strict=True):
            left_out = ap == self.name and not phone.reports_own_ap
            if ap in phone.hears and CHANNELS[ap] in channels and not left_out:
                start, report = recorded.rsplit(" ", 1)
                data = bytearray.fromhex(report)
                data[13] = 2 * (phone.hears[ap] + 110)
                self.emit(f"{start} {data.hex()}", phone)
        return replies("scan")[0]

    def _ask_to_move(self, phone, options):
        (target,) = (ap for ap in APS if f"neighbor={BSSIDS[ap]}," in options)
        assert f",81,{CHANNELS[target]}," in options
        phone.requests.append((self._air.clock(), target))
        if phone.when_asked == "refuse" or target in phone.refuses or target not in phone.hears:
            self.emit(events("refusal", "BSS-TM-RESP")[0], phone)
        elif phone.when_asked != "keep silent":
            self.emit(events("move", "BSS-TM-RESP")[0], phone)
            if phone.when_asked != "accept and stay":
                self._air.connect(phone, target if phone.when_asked == "move" else phone.when_asked)
        return replies("move")[0]
