"""One round of one AP: read hostapd, tell the controller, and perhaps steer. No sockets."""

from collections.abc import Callable

from apsteer_common.limits import MAX_LISTED_STATIONS
from apsteer_common.logs import get_logger
from apsteer_common.need import need_of
from apsteer_common.wifi import Bss
from apsteer_proto.connection import CallError
from . import messages
from .stations import Stations
from .steering import Request, Round, Steering
from .uplink import PROFILE, Uplink

STEADY_SECONDS = 5.0  # after registering, since the other APs may have yet to tell their part

_TRIES_AT_THE_LIST = 5


class AccessPoint:
    def __init__(self, name: str, steer: bool, clock: Callable[[], float]) -> None:
        self.stations = Stations()
        self.steering = Steering(name, steer)
        self._clock = clock
        self._log = get_logger(ap=name).at_most(1, every_seconds=60)
        self._registration: tuple[Uplink, int] | None = None
        self._steady_at = 0.0

    def take_event(self, event: messages.Event) -> None:
        self.stations.take_event(event, self._clock())

    async def play_round(self, bss: Bss, hostapd: Request, uplink: Uplink) -> None:
        """Raises HostapdError. A controller that is away only means that no station is steered."""
        began = self._clock()
        if (entries := await _read_list(hostapd)) is not None:
            self.stations.take_list(entries, began, self._clock(), self.steering.mover)
        view = self.stations.view(bss, self._clock())
        if not uplink.connected:
            return
        if self._registration != (uplink, uplink.registrations):
            self._registration = uplink, uplink.registrations
            self._steady_at = self._clock() + STEADY_SECONDS
        try:
            self.stations.take_surroundings(await uplink.share(view), self._clock())
            self._report(uplink)
            if (now := self._clock()) >= self._steady_at:
                await self.steering.take_turn(Round(bss, self.stations, hostapd, uplink, now))
        except CallError as error:
            self._log.warning("a call to the controller failed", reason=str(error))

    def _report(self, uplink: Uplink) -> None:
        here, radio = self.stations.here, (PROFILE.noise_dbm, PROFILE.full_rate_dbm)
        levels = (max(station.entry.signal_dbm or 0.0, PROFILE.noise_dbm) for station in here)
        uplink.report(
            len(here),
            arrived_user_ids=[station.address for station in here if not station.announced],
            backlog=sum(need_of(level, *radio) for level in levels),
        )
        for station in here:
            station.announced = True


async def read_bss(hostapd: Request) -> Bss:
    status = await hostapd("STATUS")
    # Only if need be, since with WPS on its reply holds the passphrase.
    config = await hostapd("GET_CONFIG") if messages.lists_several_bsses(status) else ""
    return messages.read_bss(status, config)


async def _read_list(hostapd: Request) -> list[messages.StationEntry] | None:
    """None if stations kept leaving just as we had got to them, which breaks off the list."""
    for _ in range(_TRIES_AT_THE_LIST):
        entries: list[messages.StationEntry] = []
        reply = await hostapd("STA-FIRST")
        while reply.strip() not in ("", "FAIL") and len(entries) < MAX_LISTED_STATIONS - 1:
            entries.append(messages.read_entry(reply))
            reply = await hostapd(f"STA-NEXT {entries[-1].address}")
        if reply.strip() != "FAIL" or not entries:
            return entries
    return None
