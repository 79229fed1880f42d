"""Where Wi-Fi stations are, and who has heard them, by the APs' own lists. No sockets or clocks.

An AP goes on listing a station that has gone to another, so a station belongs to the AP that it
connected to last. The APs send their whole lists again and again, which rebuilds all of this.
"""

from collections import OrderedDict

from apsteer_common.errors import quoted
from apsteer_common.limits import MAX_SIGHTED_STATIONS
from apsteer_common.wifi import (
    LEVEL_LIFE_SECONDS,
    Neighbor,
    Roam,
    Sighting,
    StationView,
    Surroundings,
)
from .errors import NameTakenError
from .roster import Ap


class StationDirectory:
    def __init__(self) -> None:
        self._aps: dict[Ap, Neighbor] = {}
        self._by_bssid: dict[str, Ap] = {}
        self._tags: dict[bytes, int] = {}  # by SSID: its APs' hashes, combined by exclusive or
        self._lists: dict[Ap, set[str]] = {}
        self._connected_at: dict[str, dict[Ap, float]] = {}  # by station
        # By station, longest unheard first: when each AP heard it, and at what level.
        self._sightings = OrderedDict[str, dict[Ap, tuple[float, float]]]()

    def share(self, ap: Ap, view: StationView, now: float) -> Surroundings:
        self._take_list(ap, view, now)
        self._take_sightings(ap, view, now)

        def is_neighbor(other: Ap) -> bool:
            its = self._aps.get(other)
            return its is not None and other is not ap and its.bss.ssid == view.bss.ssid

        tag = self._tags[view.bss.ssid]
        news = filter(is_neighbor, self._aps) if tag != view.neighbors_tag else ()
        roams, sightings = [], []
        for address in self._lists[ap]:
            times = self._connected_at[address]
            if (last := max(times, key=times.__getitem__)) is not ap:
                roams.append(Roam(address, last.name))
            sightings += [
                Sighting(address, level, other.name)
                for other, (when, level) in self._sightings.get(address, {}).items()
                if is_neighbor(other) and now - when < LEVEL_LIFE_SECONDS
            ]
        neighbors = tuple(self._aps[other] for other in news)
        return Surroundings(neighbors, tuple(roams), tuple(sightings), tag)

    def forget(self, ap: Ap) -> None:
        if not (known := self._aps.pop(ap, None)):
            return
        del self._by_bssid[known.bss.bssid]
        self._flip_tag(known)
        for address in self._lists.pop(ap):
            del self._connected_at[address][ap]
            if not self._connected_at[address]:
                del self._connected_at[address]

    def _flip_tag(self, ap: Neighbor) -> None:
        """Once for an AP that comes, and again when it goes."""
        if tag := self._tags.pop(ap.bss.ssid, 0) ^ hash(ap):
            self._tags[ap.bss.ssid] = tag

    def _take_list(self, ap: Ap, view: StationView, now: float) -> None:
        if (before := self._by_bssid.get(view.bss.bssid, ap)) is not ap and before.session:
            raise NameTakenError(
                f"another agent is reporting this AP, {view.bss.bssid}, as {quoted(before.name)}; "
                "stop one of the two"
            )
        self.forget(before)  # under an old name, its old list would rival its new one
        self.forget(ap)
        self._aps[ap], self._by_bssid[view.bss.bssid] = Neighbor(ap.name, view.bss), ap
        self._flip_tag(self._aps[ap])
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
