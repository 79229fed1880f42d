"""Keeps one AP attached to hostapd and to the controller, through the restarts of either."""

import asyncio
import contextlib
import time
from pathlib import Path

from apsteer_agent.metrics import ApFigures
from apsteer_common.logs import get_logger
from apsteer_proto.connection import Connection
from .access_point import AccessPoint, read_bss
from .control import Control, attached
from .messages import Connected, Disconnected, Event, HostapdError
from .uplink import PROFILE, Uplink

_ROUND_SECONDS, _SHORTEST_ROUND_SECONDS = 1.0, 0.2


class HostapdAgent:
    def __init__(self, name: str, socket: Path, steer: bool, controller: Connection) -> None:
        self._name, self._socket, self._controller = name, socket, controller
        self._ap = AccessPoint(name, steer, time.monotonic)
        self._uplink = Uplink(name, PROFILE, controller)
        self._news = asyncio.Event()
        self._trouble = ""
        self._log = get_logger(ap=name, socket=str(socket)).at_most(10, every_seconds=60)

    def figures(self) -> ApFigures:
        return ApFigures(self._uplink, len(self._ap.stations.here), self._ap.steering.outcomes)

    async def run(self) -> None:
        """Until cancelled."""
        while True:
            try:
                async with attached(self._socket, self._take_event) as control:
                    await self._serve(control)
            except HostapdError as error:
                # Our own socket's name is new each time, and is no news.
                if (trouble := str(error).partition("/")[0]) != self._trouble:
                    self._log.warning("hostapd is away; will keep trying", reason=str(error))
                self._trouble = trouble
            await asyncio.sleep(_ROUND_SECONDS)

    async def _serve(self, control: Control) -> None:
        bss = await read_bss(control.request)
        await self._ap.play_round(bss, control.request, self._uplink)  # a trial, unregistered
        self._trouble = ""
        self._log.info("attached to hostapd", bssid=bss.bssid, channel=bss.channel)
        before, self._uplink = self._uplink, Uplink(self._name, PROFILE, self._controller)
        self._uplink.draining = before.draining
        async with self._uplink as uplink:
            try:
                while True:
                    await self._wait_for_news()
                    await control.attach()  # again, since hostapd drops a listener without a word
                    bss = await read_bss(control.request)
                    await self._ap.play_round(bss, control.request, uplink)
            except HostapdError:
                await uplink.fall_silent()  # the AP is stale, and has not left
                raise

    async def _wait_for_news(self) -> None:
        await asyncio.sleep(_SHORTEST_ROUND_SECONDS)
        if not (self._ap.steering.mover and self._uplink.connected):
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_ROUND_SECONDS - _SHORTEST_ROUND_SECONDS):
                    await self._news.wait()
        self._news.clear()

    def _take_event(self, event: Event) -> None:
        self._ap.take_event(event)
        if isinstance(event, Connected | Disconnected):
            self._news.set()
