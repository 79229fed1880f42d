"""Where Wi-Fi stations are, and who has heard them, by the APs' own lists. No sockets or clocks.

An AP goes on listing a station that has gone to another, so a station belongs to the AP that it
connected to last. The APs send their whole lists again and again, which rebuilds all of this.
"""

from collections import OrderedDict

from apsteer_common.limits import MAX_SIGHTED_STATIONS
from apsteer_common.wifi import (
    LEVEL_LIFE_SECONDS,
    Neighbor,
    Roam,
    Sighting,
    StationView,
    Surroundings,
)
from .roster import Ap


class StationDirectory:
    def __init__(self) -> None:
        self._aps: dict[Ap, Neighbor] = {}
        self._lists: dict[Ap, set[str]] = {}
        self._connected_at: dict[str, dict[Ap, float]] = {}  # by station
        # By station, longest unheard first: when each AP heard it, and at what level.
        self._sightings = OrderedDict[str, dict[Ap, tuple[float, float]]]()

    def share(self, ap: Ap, view: StationView, now: float) -> Surroundings:
        self._take_list(ap, view, now)
        self._take_sightings(ap, view, now)
        neighbors = {
            other: its
            for other, its in self._aps.items()
            if other.fresh and its.bss.ssid == view.bss.ssid and its.bss.bssid != view.bss.bssid
        }
        roams, sightings = [], []
        for address in self._lists[ap]:
            times = self._connected_at[address]
            if (last := max(times, key=times.__getitem__)) is not ap:
                roams.append(Roam(address, last.name))
            sightings += [
                Sighting(address, level, other.name)
                for other, (when, level) in self._sightings.get(address, {}).items()
                if other in neighbors and now - when < LEVEL_LIFE_SECONDS
            ]
        return Surroundings(tuple(neighbors.values()), tuple(roams), tuple(sightings))

    def forget(self, ap: Ap) -> None:
        self._aps.pop(ap, None)
        for address in self._lists.pop(ap, ()):
            del self._connected_at[address][ap]
            if not self._connected_at[address]:
                del self._connected_at[address]

    def _take_list(self, ap: Ap, view: StationView, now: float) -> None:
        self.forget(ap)
        self._aps[ap] = Neighbor(ap.name, view.bss)
        self._lists[ap] = {station.address for station in view.stations}
        for station in view.stations:
            self._connected_at.setdefault(station.address, {})[ap] = now - station.connected_seconds

    def _take_sightings(self, ap: Ap, view: StationView, now: float) -> None:
        """Those of strangers are kept too, since a station probes just before it connects."""
        known = self._sightings
        for sighting in view.sightings:
            known.setdefault(sighting.address, {})[ap] = now, sighting.signal_dbm
            known.move_to_end(sighting.address)
        while known:
            heard_at, _ = max(next(iter(known.values())).values())
            if now - heard_at < LEVEL_LIFE_SECONDS and len(known) <= MAX_SIGHTED_STATIONS:
                return
            known.popitem(last=False)
