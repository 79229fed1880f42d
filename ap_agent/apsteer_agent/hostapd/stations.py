"""One AP's stations: who is really here, who is busy, and what each hears. No sockets or clocks.

hostapd's list is the truth, but for stations that have connected elsewhere since. Events only add
what the list lacks.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from apsteer_common.limits import MAX_SIGHTINGS_PER_VIEW
from apsteer_common.wifi import (
    LEVEL_LIFE_SECONDS,
    Bss,
    ListedStation,
    Neighbor,
    Sighting,
    StationView,
    Surroundings,
)
from .messages import BeaconReport, Connected, Event, Refusal, StationEntry

BUSY_BITS_PER_SECOND = 100_000  # a voice call is more
BUSY_FOR_SECONDS = 10.0  # after the last such second

_AGE_ERROR_SECONDS = 1.5  # hostapd rounds down to a second, and its clock may drift from ours
_ONE_SCAN_SECONDS = 5.0
_MOST_MEASURED_APS = 256


@dataclass(eq=False)
class Station:
    """One connection of one station."""

    entry: StationEntry
    connected_at: float  # at the latest
    seen_at: float  # when `entry` was read
    counted: tuple[float, int]  # when its traffic was last looked at, and its bytes then
    busy_until: float
    listed: bool = True
    announced: bool = False  # to the controller, as an arrival
    gone_to: str | None = None
    gone_at: float = 0.0  # when the controller last said so
    refusal: int | None = None
    measured_at: float | None = None  # when its last beacon report came
    measured: dict[str, float] = field(default_factory=dict)  # by BSSID
    sighted: dict[str, float] = field(default_factory=dict)  # by AP

    @property
    def address(self) -> str:
        return self.entry.address

    @property
    def is_here(self) -> bool:
        return self.listed and not self.gone_to

    def has_measured(self, now: float) -> bool:
        return self.measured_at is not None and now - self.measured_at < LEVEL_LIFE_SECONDS

    def update(self, entry: StationEntry, now: float) -> None:
        self.entry, self.seen_at, self.listed = entry, now, True
        since, bytes_then = self.counted
        if now - since >= 1:  # over less, one packet would be a high rate
            if 8 * abs(entry.traffic_bytes - bytes_then) / (now - since) > BUSY_BITS_PER_SECOND:
                self.busy_until = now + BUSY_FOR_SECONDS
            self.counted = now, entry.traffic_bytes


class Stations:
    def __init__(self) -> None:
        self.neighbors: dict[str, Neighbor] = {}  # by BSSID
        self._neighbors_tag = 0
        self._stations: dict[str, Station] = {}
        self._connections: dict[str, float] = {}  # when an event told of each, since the last list
        self._sightings: dict[str, Sighting] = {}  # not yet shared

    @property
    def here(self) -> list[Station]:
        return [station for station in self._stations.values() if station.is_here]

    def take_event(self, event: Event, now: float) -> None:
        station = self._stations.get(event.address)
        if isinstance(event, Connected):
            self._connections[event.address] = now
        elif isinstance(event, Sighting):
            if len(self._sightings) < MAX_SIGHTINGS_PER_VIEW:
                self._sightings[event.address] = event
        elif isinstance(event, Refusal) and station:
            station.refusal = event.status
        elif isinstance(event, BeaconReport) and station:
            if station.measured_at is None or now - station.measured_at > _ONE_SCAN_SECONDS:
                station.measured = {}
            station.measured_at = now
            if len(station.measured) < _MOST_MEASURED_APS:
                station.measured |= event.levels

    def take_list(
        self, entries: Iterable[StationEntry], began: float, now: float, followed: Station | None
    ) -> None:
        """Read since `began`. `followed` is kept even if it is unlisted, to learn where it went."""
        before, self._stations = self._stations, {}
        for station in before.values():
            station.listed = False
        for entry in filter(lambda entry: entry.authorized, entries):
            known = before.get(entry.address)
            self._stations[entry.address] = self._listed(entry, known, began, now)
        self._connections.clear()
        if followed:
            self._stations.setdefault(followed.address, followed)

    def view(self, bss: Bss, now: float) -> StationView:
        """The sightings are in one view only."""
        sightings, self._sightings = tuple(self._sightings.values()), {}
        stations = self._stations.values()
        listed = (ListedStation(its.address, max(0.0, now - its.connected_at)) for its in stations)
        return StationView(bss, tuple(listed), sightings, self._neighbors_tag)

    def take_surroundings(self, around: Surroundings, now: float) -> None:
        if around.neighbors_tag != self._neighbors_tag:
            self.neighbors = {neighbor.bss.bssid: neighbor for neighbor in around.neighbors}
            self._neighbors_tag = around.neighbors_tag
        roams = {roam.address: roam.ap for roam in around.roams}
        for address, station in self._stations.items():
            station.sighted = {}
            if address in roams:
                station.gone_to, station.gone_at = roams[address], now
            elif station.seen_at - station.entry.inactive_seconds > station.gone_at:
                station.gone_to = None  # no other AP has it, and we have heard it since
        for sighting in around.sightings:
            if sighted := self._stations.get(sighting.address):
                sighted.sighted[sighting.ap] = sighting.signal_dbm

    def levels(self, station: Station, own: Bss, now: float) -> tuple[float, dict[str, float]]:
        """How well it hears this AP, and each neighbour by name.

        One that has ever reported is judged by its own word alone, since an AP may hear a station
        better or worse than the station hears it. Here, what is not known is taken to be good.
        """
        if station.measured_at is None:
            return station.entry.signal_dbm or 0.0, station.sighted
        measured = station.measured if station.has_measured(now) else {}
        known = measured.keys() & self.neighbors.keys()
        others = {self.neighbors[bssid].ap: measured[bssid] for bssid in known}
        if own.bssid in measured:
            return measured[own.bssid], others
        return max(others.values(), default=station.entry.signal_dbm or 0.0), others

    def _listed(
        self, entry: StationEntry, known: Station | None, began: float, now: float
    ) -> Station:
        """A new connection makes a new Station.

        Its event may be read late, and its age is rounded, so each only bounds when it was made.
        """
        told_at, age = self._connections.get(entry.address), entry.connected_seconds
        latest = min(told_at or now, now - (entry.inactive_seconds if age is None else age))
        earliest = -math.inf if age is None else began - age - _AGE_ERROR_SECONDS
        if not known or told_at is not None or earliest > known.connected_at:
            # It counts as busy until a second look has shown its traffic.
            return Station(entry, latest, now, (now, entry.traffic_bytes), busy_until=now + 2)
        known.connected_at = min(known.connected_at, latest)
        known.update(entry, now)
        return known
