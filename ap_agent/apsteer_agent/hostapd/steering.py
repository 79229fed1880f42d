"""From the controller's answers to requests to stations. No sockets or clocks.

A station is only ever asked, never forced, and an AP has one move under way at a time.
"""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Protocol

from apsteer_common.answers import Answer
from apsteer_common.errors import quoted
from apsteer_common.limits import MAX_HEARD_APS, SIGNAL_DBM
from apsteer_common.logs import get_logger
from apsteer_common.wifi import Bss
from . import messages
from .pacing import Pacing
from .stations import Station, Stations

OUTCOMES = ("moved", "refused", "failed", "withheld")
WELL_HEARD_DBM = -75.0
MOVE_SECONDS = 10.0  # in which a station must connect elsewhere
BETWEEN_MOVES_SECONDS = 3.0

_SUITED_POLICY = "throughput"
_LOOKS_PER_ROUND = 10

Request = Callable[[str], Awaitable[str]]  # a command to hostapd, and its reply


class Adviser(Protocol):
    """The controller, as one AP sees it."""

    draining: bool

    async def ask(self, levels: dict[str, float], booked: str = "") -> Answer:
        """About a station of this AP. With its address, a move is booked."""

    async def cancel(self, booked: str) -> None: ...


@dataclass(frozen=True)
class Round:
    """What steering has to go by, once the list is read and the controller has been told."""

    bss: Bss
    stations: Stations
    hostapd: Request
    controller: Adviser
    now: float


@dataclass(frozen=True)
class _Move:
    station: Station
    target: str
    asked_at: float


class Steering:
    """It outlasts hostapd's restarts, so that they end no station's rest."""

    def __init__(self, name: str, steer: bool) -> None:
        """Without `steer`, it only logs what it would send."""
        self.outcomes = dict.fromkeys(OUTCOMES, 0)
        self._name, self._steer, self._log = name, steer, get_logger(ap=name)
        self._pacing = Pacing()
        self._move: _Move | None = None
        self._next_move_at = 0.0
        self._draining, self._policy = False, _SUITED_POLICY

    @property
    def mover(self) -> Station | None:
        return self._move.station if self._move else None

    async def take_turn(self, this: Round) -> None:
        """Send at most one request to one station."""
        if self._move:
            await self._follow(self._move, this)
            return
        if this.controller.draining and not self._draining:
            self._pacing.end_rests(this.now)
        self._draining = this.controller.draining
        if this.now < self._next_move_at:
            return
        for station in self._pacing.due(this.stations.here, this.now)[:_LOOKS_PER_ROUND]:
            self._pacing.note_look(station, this.now)
            if await self._look_at(station, this):
                return

    async def _look_at(self, station: Station, this: Round) -> bool:
        """True if a request went out."""
        if not station.entry.takes_transitions:
            return self._leave(station, "it does not support BSS transition")
        if this.now < station.busy_until:
            return self._leave(station, "it is busy")
        here, others = this.stations.levels(station, this.bss, this.now)
        if self._pacing.may_scan(station, this.now):
            if not await self._could_gain(here, this):
                return self._leave(station, "no other AP can take it")
            if await self._scan(station, this):
                return True
        levels = {ap: level for ap, level in sorted(others.items()) if level >= WELL_HEARD_DBM}
        if not levels:
            return self._leave(station, "it is not known to hear another AP well")
        return await self._offer(station, here, levels, this)

    async def _offer(
        self, station: Station, here: float, levels: dict[str, float], this: Round
    ) -> bool:
        """An AP that it would not go to is offered again only if no other is a gain."""
        booked = station.address if self._steer else ""
        failed = self._pacing.failed_targets(station)
        untried = {ap: level for ap, level in levels.items() if ap not in failed}
        for targets in [untried, levels] if 0 < len(untried) < len(levels) else [levels]:
            answer = await self._ask(here, targets, this, booked)
            if answer.stale:
                await this.controller.cancel(booked)
                return False
            if answer.ap in targets:
                return await self._send(station, answer, this)
        return self._leave(station, "no AP that it hears well can take it")

    def _leave(self, station: Station, reason: str) -> bool:
        """Whoever drains an AP wants to know why a station is still there."""
        if self._draining and self._pacing.is_news(station, reason):
            self._log.info("station stays", station=station.address, reason=reason)
        return False

    async def _ask(
        self, here: float, others: dict[str, float], this: Round, booked: str = ""
    ) -> Answer:
        strongest = sorted(others, key=others.__getitem__, reverse=True)[: MAX_HEARD_APS - 1]
        levels = {self._name: here} | {ap: others[ap] for ap in strongest}
        answer = await this.controller.ask(levels, booked)
        if answer.policy not in (self._policy, _SUITED_POLICY):
            advice = f"`apsteer policy {_SUITED_POLICY}` shares real stations by their link rates"
            self._log.warning("the policy may not suit", policy=answer.policy, advice=advice)
        self._policy = answer.policy
        return answer

    async def _could_gain(self, here: float, this: Round) -> bool:
        """Even if it heard every AP perfectly. If not, the station is spared a scan."""
        perfect = {its.ap: SIGNAL_DBM.high for its in this.stations.neighbors.values()}
        if not 0 < len(perfect) < MAX_HEARD_APS:
            return bool(perfect)
        return (await self._ask(here, perfect, this)).ap in perfect

    async def _scan(self, station: Station, this: Round) -> bool:
        """False if the station cannot report, and so must be judged by sightings."""
        self._pacing.note_scan(station, this.now)
        if not self._steer:
            if self._pacing.is_news(station, "scan"):
                self._log.info("would ask station what it hears", station=station.address)
            return False
        others = [its.bss for its in this.stations.neighbors.values()]
        for mode in (messages.ACTIVE, messages.PASSIVE):
            request = messages.beacon_request(station.address, mode, this.bss, others)
            if (await this.hostapd(request)).strip().isdecimal():  # the request's token
                return True
        return False

    async def _send(self, station: Station, answer: Answer, this: Round) -> bool:
        facts = {"station": station.address, "target": answer.ap, "reason": answer.reason}
        if not self._steer:
            if self._pacing.is_news(station, f"to {answer.ap}"):
                self.outcomes["withheld"] += 1
                self._log.info("would move station", **facts)
            return False
        (target,) = (its.bss for its in this.stations.neighbors.values() if its.ap == answer.ap)
        self._move, station.refusal = _Move(station, answer.ap, this.now), None
        self._next_move_at = this.now + BETWEEN_MOVES_SECONDS
        self._pacing.note_request(station, this.now)
        self._log.info("asking station to move", **facts)
        reply = (await this.hostapd(messages.transition_request(station.address, target))).strip()
        if reply != "OK":
            await self._end("failed", self._move, this, reason=f"hostapd said {quoted(reply)}")
        return True

    async def _follow(self, move: _Move, this: Round) -> None:
        if move.station.gone_to:
            await self._end("moved", move, this, connected_to=move.station.gone_to)
        elif move.station.refusal:
            await self._end("refused", move, this, status=move.station.refusal)
        elif this.now - move.asked_at > MOVE_SECONDS:
            await self._end("failed", move, this, reason="it did not connect to another AP")

    async def _end(self, outcome: str, move: _Move, this: Round, **facts: object) -> None:
        self._move = None
        self.outcomes[outcome] += 1
        event = "station moved" if outcome == "moved" else f"move {outcome}"
        self._log.info(event, station=move.station.address, target=move.target, **facts)
        if outcome != "moved":  # or else the new AP's report ends the booking
            self._pacing.note_failure(move.station, move.target)
            await this.controller.cancel(move.station.address)
