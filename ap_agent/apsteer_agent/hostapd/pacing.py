"""When a station may be bothered, and how long it is then left alone. No sockets or clocks."""

import math
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from apsteer_common.wifi import LEVEL_LIFE_SECONDS
from .stations import Station

SETTLE_SECONDS = 10.0  # after a station connects
FIRST_REST_SECONDS, LONGEST_REST_SECONDS = 60.0, 3_600.0  # after a transition request
LONGEST_SCAN_REST_SECONDS = 600.0

_LOOK_SECONDS = 6.0  # which is also time enough for a scan
_BETWEEN_REPORTS_SECONDS = 1.0  # one scan's may come in several frames


@dataclass
class _Rest:
    """A wait that doubles."""

    seconds: float
    longest: float
    until: float = 0.0
    failed_targets: set[str] = field(default_factory=set)

    def begin(self, now: float) -> None:
        self.until, self.seconds = now + self.seconds, min(2 * self.seconds, self.longest)


@dataclass
class _Turns:
    """Of one connection of a station."""

    looked_at: float = -_LOOK_SECONDS
    measured_at: float | None = None  # the station's, at that look
    scans: _Rest = field(
        default_factory=lambda: _Rest(LEVEL_LIFE_SECONDS, LONGEST_SCAN_REST_SECONDS)
    )
    said: set[str] = field(default_factory=set)


class Pacing:
    def __init__(self) -> None:
        self._turns = WeakKeyDictionary[Station, _Turns]()
        # By address, so that a station which moves and comes straight back is left alone too.
        self._rests: dict[str, _Rest] = {}

    def due(self, stations: list[Station], now: float) -> list[Station]:
        """Those to look at, in order: who has just measured, has waited longest, or is weakest."""
        self._rests = {
            address: rest
            for address, rest in self._rests.items()
            if now < rest.until + LONGEST_REST_SECONDS
        }
        ranked = []
        for station in stations:
            turns, rest = self._of(station), self._rests.get(station.address)
            looked_at, news = turns.looked_at, station.measured_at != turns.measured_at
            settled = now >= station.connected_at + SETTLE_SECONDS
            rested = not rest or now >= rest.until
            reporting = now < (station.measured_at or -math.inf) + _BETWEEN_REPORTS_SECONDS
            if settled and rested and not reporting and (news or now >= looked_at + _LOOK_SECONDS):
                ranked.append(((not news, looked_at, station.entry.signal_dbm or 0), station))
        return [station for _, station in sorted(ranked, key=lambda pair: pair[0])]

    def note_look(self, station: Station, now: float) -> None:
        turns = self._of(station)
        turns.looked_at, turns.measured_at = now, station.measured_at

    def may_scan(self, station: Station, now: float) -> bool:
        return now >= self._of(station).scans.until and not station.has_measured(now)

    def note_scan(self, station: Station, now: float) -> None:
        self._of(station).scans.begin(now)

    def note_request(self, station: Station, now: float) -> None:
        first = _Rest(FIRST_REST_SECONDS, LONGEST_REST_SECONDS)
        self._rests.setdefault(station.address, first).begin(now)

    def note_failure(self, station: Station, target: str) -> None:
        self.failed_targets(station).add(target)

    def failed_targets(self, station: Station) -> set[str]:
        """The APs that it did not go to when asked."""
        rest = self._rests.get(station.address)
        return rest.failed_targets if rest else set()

    def is_news(self, station: Station, remark: str) -> bool:
        """True once, so that the log does not repeat itself."""
        said = self._of(station).said
        news = remark not in said
        said.add(remark)
        return news

    def end_rests(self, now: float) -> None:
        """Every station gets one new chance. Its next rest is still the longer one."""
        self._turns.clear()
        for rest in self._rests.values():
            rest.until = min(rest.until, now)

    def _of(self, station: Station) -> _Turns:
        return self._turns.setdefault(station, _Turns())
