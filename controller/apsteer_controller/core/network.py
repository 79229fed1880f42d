"""The controller's picture of the network, which agents' reports build and rebuild.

No sockets, clocks or randomness: callers pass the time. Invariants, after every call:

- an AP's standing has the users and the backlog of its last report, corrected by the open bookings,
  and its score at that count, so that a question only looks them up;
- for a question about every AP, `scores` has those scores in a row, and `up` says which APs are up;
- every table in use is built, so that no question waits for one.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from apsteer_common import defaults, limits
from apsteer_common.answers import ApStatus
from apsteer_common.ap import ApProfile, ApReport, WhenFull
from apsteer_common.errors import quoted
from apsteer_controller.policies.kinds import AnyPolicy
from apsteer_controller.policies.learning.crowding import mean_need
from apsteer_controller.policies.learning.learner import Learner
from apsteer_controller.policies.learning.scores import Curve, renew, table_length
from apsteer_controller.policies.scoring import NO_ROOM, scored_users
from .bookings import Booking, Bookings
from .errors import LimitError, NameTakenError
from .responsiveness import Responsiveness
from .roster import Ap, Roster, Session
from .stations import StationDirectory
from .tables import TableStore

_SWEEP_SECONDS = 0.01  # so that a burst of queries shares one look for what has expired


@dataclass(frozen=True)
class Settings:
    arrival_probability: float
    when_full: WhenFull = "skip"
    stale_after: float = defaults.STALE_AFTER_SECONDS
    booking_timeout: float = defaults.BOOKING_TIMEOUT_SECONDS
    handover_slots: int = 0
    max_aps: int = limits.MAX_APS
    max_bookings: int = limits.MAX_BOOKINGS
    max_table_states: int = limits.MAX_TABLE_STATES


class Network:
    def __init__(self, settings: Settings, policy: AnyPolicy) -> None:
        self.settings = settings
        self.tables = self.new_table_store(policy)
        self.roster = Roster(settings.stale_after, settings.max_aps)
        self.learner = Learner(settings.arrival_probability)
        timeout = settings.booking_timeout
        # A lockstep run has the second of each pair, so that no clock or client can change it.
        self.bookings = (
            Bookings(timeout, timeout, settings.max_bookings),
            Bookings(math.inf, timeout, settings.max_bookings),
        )
        self.responsiveness = Responsiveness(timeout)
        self.stations = StationDirectory()
        self.on_change: Callable[[Ap], None] = lambda ap: None  # silence or doubt began or ended
        self.scores = np.empty(settings.max_aps), np.empty(settings.max_aps)
        self.up = np.zeros(settings.max_aps, np.bool_)
        self.scratch = np.zeros(settings.max_aps, np.int64)
        self.placements = defaultdict[int, int](int)  # bookings, by their level rounded up to a dBm
        self._next_sweep = -math.inf

    @property
    def policy(self) -> AnyPolicy:
        return self.tables.policy

    def new_table_store(self, policy: AnyPolicy) -> TableStore:
        return TableStore(policy, self.settings.arrival_probability, self.settings.max_table_states)

    # Calls that take a profile build its tables unless the caller holds them ready.

    def configure(self, name: str, profile: ApProfile) -> Ap:
        """Make an AP known, or change its profile."""
        changed = not (known := self.roster.find(name)) or known.profile != profile
        ap = self.roster.put(name, self.tables.reserve(profile).build())
        if changed:
            self._learn_afresh(ap)
        self.rescore(ap)
        return ap

    def register(
        self, name: str, agent_id: str, profile: ApProfile, now: float, draining: bool = False
    ) -> Session:
        """Open a session. The AP is stale until it reports."""
        self.roster.check_claim(name, agent_id, now)
        ap = self.configure(name, profile)
        if not ap.drain_is_known:
            self.drain(ap, draining)
        if ap.agent_id != agent_id:
            self.responsiveness.clear(ap)
            self._learn_afresh(ap)
        self._end_session(ap)
        ap.agent_id, ap.heard_at = agent_id, now
        ap.session = Session(ap.name, agent_id)
        return ap.session

    def switch_policy(self, tables: TableStore) -> None:
        """Move every AP to another policy's tables, or, if one cannot be built, none."""
        built = [tables.reserve(ap.profile).build() for ap in self.roster.aps]
        self.tables = tables
        for ap, its_tables in zip(self.roster.aps, built, strict=True):
            ap.tables, ap.learned = its_tables, None  # scores are learned again within a period
            self.rescore(ap)

    def report(
        self, session: Session, sequence: int, reports: Sequence[ApReport], now: float
    ) -> bool:
        """Apply one message's reports, all or none. False if it was old or repeated."""
        ap = self.roster.owner(session)
        for report in reports:
            report.check()
        if sequence <= session.sequence:
            return False
        session.sequence = sequence
        estimate, before = None, (ap.fresh or ap.report is None, ap.unresponsive)
        for report in reports:
            self._follow_users(ap, session, report, now)
            ap.take(report)
            if report.totals:
                estimate = self.learner.observe(ap.name, report.totals) or estimate
        if estimate and self.policy._uses_estimates:
            ap.learned = ap.learned or (Curve(), np.empty(table_length(ap.learner.channels)))
            renew(*ap.learned, ap.learner)
        if (backlog := reports[-1].backlog) is None:
            backlog = reports[-1].users * mean_need(ap.learner.crowding)
        ap.backlog = backlog
        self.roster.mark_fresh(ap, now)
        self.responsiveness.judge(ap, now)
        self.rescore(ap)
        if before != (True, ap.unresponsive):
            self.on_change(ap)
        return True

    def disconnect(self, session: Session) -> bool:
        """The stream has ended. False if another had already taken its place."""
        ap = self.roster.by_name.get(session.name)
        if ap is None or ap.session is not session:
            return False
        self._end_session(ap)
        return True

    def agents_own(self, name: str, agent_id: str) -> Ap:
        """The AP, provided that this agent is the one that registered it."""
        ap = self.roster.get(name)
        if ap.agent_id != agent_id:
            raise NameTakenError(f"{quoted(name)} is not registered by this agent")
        return ap

    def drain(self, ap: Ap, draining: bool) -> None:
        ap.draining, ap.drain_is_known = draining, True
        self.rescore(ap)

    def remove(self, ap: Ap) -> None:
        for bookings in self.bookings:
            self._release(*bookings.forget_ap(ap.name))
        self.learner.forget(ap.name)
        self.stations.forget(ap)
        self.responsiveness.clear(ap)
        moved = self.roster.remove(ap)
        if moved is not ap:
            self.rescore(moved)

    def advance(self, now: float) -> None:
        """Let silent APs go stale and old bookings expire."""
        if now < self._next_sweep:
            return
        self._next_sweep = now + _SWEEP_SECONDS
        for ap in self.roster.expire(now):
            self.rescore(ap)
            self.on_change(ap)
        for bookings in self.bookings:
            self._release(*bookings.expire(now))

    def status(self, now: float) -> list[ApStatus]:
        """Every AP, by name."""
        self.advance(now)
        return [
            self._status(self.roster.by_name[name], now) for name in sorted(self.roster.by_name)
        ]

    def book(
        self, user: str, ap: Ap, need: float, signal_dbm: float | None, lockstep: bool, now: float
    ) -> None:
        """For a user who has no booking."""
        try:
            self.bookings[lockstep].book(user, ap.name, need, now)
        except LimitError:
            if lockstep or not self.drop_long_overdue(None, now):
                raise
            self.bookings[lockstep].book(user, ap.name, need, now)
        if signal_dbm is not None:
            self.placements[math.ceil(signal_dbm)] += 1
        self._recount(ap, lockstep)

    def cancel(self, user: str, lockstep: bool = False) -> Booking | None:
        """Forget the user's booking, and return it if it was open."""
        if booking := self.bookings[lockstep].forget(user):
            self._release(booking)
        return booking

    def withdraw(self, user: str) -> bool:
        """The client says that the user will not come, which is no fault of the AP's."""
        booking = self.cancel(user)
        if booking and not booking.leaves:
            self.responsiveness.note_cancellation(self.roster.by_name[booking.ap], booking.made_at)
        return booking is not None

    def drop_long_overdue(self, ap: Ap | None, now: float) -> bool:
        """To make room on this AP, or else among all bookings. False if there were none."""
        before = now - 2 * self.responsiveness.patience(now)
        users = self.bookings[False].older_than(before, ap.name if ap else None)
        self._release(*filter(None, map(self.bookings[False].forget, users)))
        return bool(users)

    def rescore(self, ap: Ap) -> None:
        ap.up = self.up[ap.position] = ap.fresh and not (ap.draining or ap.unresponsive)
        if not ap.fresh:
            self.responsiveness.on_trial.discard(ap)
        self._recount(ap, False)
        self._recount(ap, True)

    def _recount(self, ap: Ap, lockstep: bool) -> None:
        standing, reported = ap.standings[lockstep], ap.report.users if ap.report else 0
        users, standing.backlog = self.bookings[lockstep].added_to(ap.name, reported, ap.backlog)
        row = scored_users(users, ap.tables.profile.max_users, self.settings.when_full == "skip")
        standing.users = users
        standing.score = math.inf if ap.draining or row == NO_ROOM else ap.score(row)
        self.scores[lockstep][ap.position] = standing.score

    def _release(self, *dropped: Booking) -> None:
        """Rescore the APs that these bookings counted at."""
        for name in {name for booking in dropped for name in (booking.ap, booking.leaves)}:
            if name and (ap := self.roster.by_name.get(name)):
                self.rescore(ap)

    def _follow_users(self, ap: Ap, session: Session, report: ApReport, now: float) -> None:
        """Who came and went since the report before."""
        named, held = report.arrived_user_ids, ap.reported_users
        gone = held + len(named) - report.users
        if named or held != report.users:
            self.responsiveness.clear(ap)
        ap.turnover += max(0, -gone)
        for user in named:
            self._confirm(limits.identity(limits.normal_name(user)), ap, session, now)
        if gone > 0:
            ap.turnover += gone
            for bookings in self.bookings:
                bookings.note_gone(ap.name, gone)

    def _confirm(self, user: str, ap: Ap, session: Session, now: float) -> None:
        for lockstep, bookings in enumerate(self.bookings):
            if booking := bookings.confirm(user, ap.name, session.agent_id, ap.turnover, now):
                if booking.ap != ap.name or booking.leaves:  # `ap` is rescored after the report
                    self._release(booking)
                elif not lockstep:
                    self.responsiveness.note_confirmation(booking.made_at, now)
                if booking.ap == ap.name:
                    ap.learner.crowding.extra_need += booking.need - 1

    def _learn_afresh(self, ap: Ap) -> None:
        ap.learner, ap.learned = self.learner.start(ap.name, ap.profile), None

    def _end_session(self, ap: Ap) -> None:
        ap.session = None
        self._release(*self.bookings[True].forget_ap(ap.name))
        self.roster.mark_stale(ap)
        self.rescore(ap)

    def _status(self, ap: Ap, now: float) -> ApStatus:
        booked = sum(bookings.count(ap.name) for bookings in self.bookings)
        if ap.report is None:
            return ApStatus(ap.name, ap.state, ap.profile, booked, not ap.fresh)
        return ApStatus(
            ap.name,
            ap.state,
            ap.profile,
            booked,
            not ap.fresh,
            users=ap.report.users,
            log_index=ap.log_index(ap.report.users + booked),
            blocked=ap.report.blocked,
            slot=ap.report.slot,
            report_age_seconds=now - ap.reported_at,
            estimate=self.learner.estimates.get(ap.name),
            backlog=ap.report.backlog,
            unresponsive=ap.unresponsive,
        )
