"""Attach an AP to a controller. A real AP's software needs nothing else from this package."""

import asyncio
import contextlib
import uuid
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

import grpc

from apsteer_common import defaults
from apsteer_common.ap import ApProfile, ApReport
from apsteer_common.errors import InputError
from apsteer_common.limits import BACKLOG, Range, check_name
from apsteer_common.logs import get_logger
from apsteer_proto.connection import CallError, Connection
from apsteer_proto.security import Security
from apsteer_proto.v1 import report_pb2 as pb
from apsteer_proto.v1.report_pb2_grpc import ReportServiceStub
from apsteer_proto.wire import to_message
from .counter import ChannelCounter
from .outbox import Outbox
from .streams import RETRY_SECONDS, open_stream, receive, send

Stream = grpc.aio.StreamStreamCall[pb.ReportRequest, pb.ReportResponse]

_COUNT = Range(0, 2**63, whole=True)


class Reporter:
    """Streams one AP's state to the controller, reconnecting and sending signs of life by itself.

        async with Reporter("lobby", profile, "127.0.0.1:50051") as reporter:
            reporter.report(users=3, arrived_user_ids=["phone-7"])  # whenever it changes

    The block begins at once, whether or not the controller is up, and the AP leaves when it ends.
    Use a reporter only from the event loop that started it.
    """

    def __init__(
        self,
        name: str,
        profile: ApProfile,
        controller: str | Connection = defaults.CONTROLLER_ADDRESS,
        *,
        security: Security | None = None,
    ) -> None:
        self.name = check_name("name", name)
        self.profile = profile
        self.connected = False
        self.draining = False
        self.registrations = 0
        self.error: CallError | None = None  # why it is not connected
        self._controller, self._security = controller, security
        self._agent_id = uuid.uuid4().hex
        self._outbox = Outbox()
        self._counter = ChannelCounter()
        self._task: asyncio.Task[None] | None = None
        self._flushes = 0
        self._sent_lately = False
        self._to_send = asyncio.Event()
        self._changed = asyncio.Event()
        self._cleanup = contextlib.AsyncExitStack()
        self._log = get_logger(ap=self.name)

    @property
    def shed_reports(self) -> int:
        """How many reports gave way to newer ones because the controller was slow or away."""
        return self._outbox.shed

    def report(
        self,
        users: int,
        *,
        slot: int = 0,
        blocked: bool | None = None,
        good_channels: int | None = None,
        arrived_user_ids: Iterable[str] = (),
        backlog: float | None = None,
    ) -> None:
        """Queue the AP's state at the start of `slot`. This never waits.

        `arrived_user_ids` are those who reached the AP since the last call, admitted or not; naming
        them ends their bookings. `blocked` and `good_channels` are the previous slot's. Give them
        once a slot, and the controller learns the AP's channels. `backlog` is the unmet need.
        """
        ids = [arrived_user_ids] if isinstance(arrived_user_ids, str) else arrived_user_ids
        checked_ids = tuple(check_name("user_id", user) for user in ids)
        if good_channels is not None:
            good_channels = int(_COUNT.check("good_channels", good_channels))
        users, slot = int(_COUNT.check("users", users)), int(_COUNT.check("slot", slot))
        backlog = None if backlog is None else BACKLOG.check("backlog", backlog)
        report = ApReport(users, slot, blocked, good_channels, checked_ids, backlog=backlog)
        report.without_user_ids().check()  # before anything is counted
        if blocked is not None:
            self._counter.count_slot(bool(blocked), good_channels)
        self._counter.count_arrivals(len(checked_ids))
        self.send(replace(report, totals=self._counter.totals))

    def send(self, report: ApReport) -> None:
        """`report`, for one that is already made."""
        self._outbox.put(report)
        self._to_send.set()

    async def flush(self, timeout: float = defaults.CALL_TIMEOUT_SECONDS) -> None:  # noqa: ASYNC109
        """Wait until the AP is registered and the controller has applied every report.

        Raises CallError at once if the controller refuses the AP, or else after `timeout` seconds.
        """
        if self._task is None or self._task.done():
            raise InputError("this reporter is not running; use it inside `async with`")
        self._flushes += 1
        try:
            async with asyncio.timeout(timeout):
                while not (self.connected and self._outbox.settled):
                    if self.error and self.error.reached:
                        raise self.error.with_traceback(None)
                    self._to_send.set()
                    self._changed.clear()
                    await self._changed.wait()
        except TimeoutError:
            raise self.error or CallError.late(self._connection.peer) from None
        finally:
            self._flushes -= 1

    async def update_profile(self, profile: ApProfile) -> None:
        """Change the AP's profile. If this raises CallError, the old one stays in force."""
        await self.flush()
        request = pb.UpdateProfileRequest(
            name=self.name, agent_id=self._agent_id, profile=to_message(profile)
        )
        await self._connection.call(
            self._stub.UpdateProfile, request, "report", defaults.TABLE_TIMEOUT_SECONDS
        )
        self.profile = profile

    async def __aenter__(self) -> Self:
        if isinstance(self._controller, Connection):
            self._connection = self._controller
        else:
            own = Connection(self._controller, self._security)
            self._connection = await self._cleanup.enter_async_context(own)
        self._task = asyncio.create_task(self._stay_connected())
        return self

    async def __aexit__(self, kind: object, error: object, trace: object) -> None:
        leaving = self.connected
        await self.fall_silent()
        if leaving:
            with contextlib.suppress(CallError):  # then the AP is stale, which is safe too
                request = pb.LeaveRequest(name=self.name, agent_id=self._agent_id)
                await self._connection.call(self._stub.Leave, request, "report", 1)
        await self._cleanup.aclose()

    async def fall_silent(self) -> None:
        """Stop for good without leaving, as a crash would: the AP stays listed, as stale."""
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    @property
    def _stub(self) -> Any:
        return self._connection.stub(ReportServiceStub)

    async def _stay_connected(self) -> None:
        while True:
            away = self.error is not None and not self.error.reached
            try:
                async with open_stream(self._stub.Report, self._connection, away) as stream:
                    await self._converse(stream)
            except CallError as error:
                if self.error and self.error.reached and error.code == "INTERNAL":
                    error = self.error  # gRPC's word when the same refusal races with our write
                if self.error is None or self.error.code != error.code:
                    self._log.warning("not reporting; will keep trying", reason=str(error))
                self.error = error
                self._changed.set()
                await asyncio.sleep(1 if error.reached else RETRY_SECONDS)

    async def _converse(self, stream: Stream) -> None:
        registration = pb.Registration(
            name=self.name,
            agent_id=self._agent_id,
            profile=to_message(self.profile),
            draining=self.draining,
        )
        await send(stream, pb.ReportRequest(registration=registration))
        async with asyncio.timeout(defaults.TABLE_TIMEOUT_SECONDS):
            response = await receive(stream)
        self._outbox.restart()
        self.connected, self.error = True, None
        self.registrations += 1
        self._log.info("registered with the controller")
        helpers = [
            asyncio.create_task(self._send_reports(stream)),
            asyncio.create_task(self._beat(response.stale_after_seconds / 4)),
        ]
        helpers[0].add_done_callback(lambda _: stream.cancel())  # never connected but mute
        try:
            while True:
                self.draining = response.draining
                self._outbox.acknowledge(response.sequence)
                self._changed.set()
                if not self._outbox.settled:
                    self._to_send.set()
                response = await receive(stream)
        finally:
            self.connected = False
            for helper in helpers:
                helper.cancel()

    async def _send_reports(self, stream: Stream) -> None:
        while not stream.done():
            self._to_send.clear()
            if request := self._outbox.take(flushing=self._flushes > 0):
                self._sent_lately = True
                await send(stream, request)
            else:
                await self._to_send.wait()

    async def _beat(self, seconds: float) -> None:
        while True:
            await asyncio.sleep(seconds)
            if not self._sent_lately:
                self._outbox.repeat_latest()
                self._to_send.set()
            self._sent_lately = False
