"""A connection to one of hostapd's control sockets. Commands and events share it."""

import asyncio
import contextlib
import os
import secrets
import socket
import tempfile
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from apsteer_common.errors import InputError, quoted
from .messages import Event, HostapdError, is_event, read_event

_PATIENCE_SECONDS = 3.0
_CAUSES = {
    FileNotFoundError: "there is no such socket; check ctrl_interface in hostapd's settings",
    ConnectionRefusedError: "hostapd is not running",
    PermissionError: "permission denied; run as root, or in hostapd's ctrl_interface_group",
    BlockingIOError: "hostapd is not reading its socket",
}


def check_socket(path: Path) -> None:
    """One that is missing passes, since hostapd may start later."""
    with contextlib.suppress(OSError):
        if path.is_dir():
            inside = sorted(str(its) for its in path.iterdir() if its.is_socket())
            hint = f"; try {quoted(inside[0], 120)}" if inside else ""
            raise InputError(f"--hostapd {quoted(str(path))} is a folder, not a socket{hint}")
        if path.exists() and not path.is_socket():
            raise InputError(
                f"--hostapd {quoted(str(path))} is not a socket; give the one that hostapd makes "
                "in its ctrl_interface folder, such as /run/hostapd/wlan0"
            )


class Control:
    """Use one command at a time. After a HostapdError it is spent, since a reply may yet come."""

    def __init__(self, connected: socket.socket, on_event: Callable[[Event], None]) -> None:
        self._socket, self._on_event = connected, on_event
        self._reply: asyncio.Future[str] | None = None

    async def request(self, command: str) -> str:
        self._reply = asyncio.get_running_loop().create_future()
        try:
            self._socket.send(command.encode())
            async with asyncio.timeout(_PATIENCE_SECONDS):
                return await self._reply
        except TimeoutError:
            raise HostapdError(
                f"hostapd did not answer; it hangs, or cannot see {self._socket.getsockname()}"
            ) from None
        except OSError as error:
            raise _explained(error) from None

    async def attach(self) -> None:
        """Ask for events. It is safe to repeat."""
        if (reply := (await self.request("ATTACH probe_rx_events=1")).strip()) != "OK":
            raise HostapdError(f"ATTACH gave {quoted(reply)}; is this hostapd's socket?")

    def read(self) -> None:
        """Called whenever a datagram waits, since unread events block hostapd's other clients."""
        with contextlib.suppress(OSError):  # the next command learns of it
            message = self._socket.recv(2**16).decode("latin-1")
            if is_event(message):
                if event := read_event(message):
                    self._on_event(event)
            elif self._reply and not self._reply.done():
                self._reply.set_result(message)


@contextlib.asynccontextmanager
async def attached(path: Path, on_event: Callable[[Event], None]) -> AsyncIterator[Control]:
    # A file, as hostapd_cli has. An abstract name would not reach another network namespace.
    own = Path(tempfile.gettempdir(), f"apsteer-{secrets.token_hex(6)}")
    with contextlib.ExitStack() as cleanup:
        try:
            ours = cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
            ours.setblocking(False)
            ours.connect(str(path))  # from here on, nobody else can send to us
            ours.bind(str(own))
            cleanup.callback(own.unlink, missing_ok=True)
            os.chmod(own, 0o666)  # hostapd may be another user
        except OSError as error:
            raise _explained(error) from None
        control, loop = Control(ours, on_event), asyncio.get_running_loop()
        loop.add_reader(ours.fileno(), control.read)
        cleanup.callback(loop.remove_reader, ours.fileno())
        try:
            await control.attach()
            yield control
        finally:
            with contextlib.suppress(OSError):
                ours.send(b"DETACH")  # not waited for, since hostapd may hang


def _explained(error: OSError) -> HostapdError:
    return HostapdError(_CAUSES.get(type(error), error.strerror or str(error)))
