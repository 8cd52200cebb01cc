"""An OMPython session with a server that we started and watch.

OMPython waits for a reply without a limit, so it cannot notice that the compiler died. It also reduces the
compiler's messages to log lines. Both are mended by standing between it and its socket.
"""

from __future__ import annotations

import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Any

import zmq
from OMPython import OMCSessionPort, OMSessionException

from bgcm_adapters.compiling.processes import Child
from bgcm_modelica.errors import InputError


class _WatchedSocket:
    def __init__(self, socket: Any, child: Child) -> None:
        self._socket = socket
        self._child = child
        self._asked = ""
        self.messages = ""

    def send_string(self, text: str, flags: int = 0) -> None:
        self._wait_for(zmq.POLLOUT)
        self._socket.send(text.encode(errors="surrogateescape"), flags)
        self._asked = text

    def recv_string(self) -> str:
        self._wait_for(zmq.POLLIN)
        reply: str = self._socket.recv().decode(errors="replace")
        if self._asked != "getMessagesStringInternal()":
            return reply
        self.messages = reply
        return "{}\n"

    def close(self) -> None:
        self._socket.close(linger=200)

    def _wait_for(self, event: int) -> None:
        while not self._socket.poll(50, event):
            self._child.check()


class Connection:
    def __init__(self, address: str, child: Child) -> None:
        self._child = child
        self._session = OMCSessionPort(address)
        self._socket = self._session._omc_zmq = _WatchedSocket(self._session._omc_zmq, child)
        # The session opens a log file for a process that it would have started, and never removes it.
        self._session._omc_loghandle.close()
        Path(self._session._omc_logfile).unlink(missing_ok=True)

    def ask(self, expression: str) -> tuple[str, str]:
        """The raw value, and the raw list of messages."""
        try:
            return self._session.sendExpression(expression, parsed=False), self._socket.messages
        except OMSessionException as error:
            cause = " ".join(str(error).split())
            raise InputError(f"OpenModelica did not understand {expression[:200]}: {cause}") from None

    def __enter__(self) -> Connection:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        try:
            if kind is None:
                with suppress(InputError, subprocess.TimeoutExpired):
                    self._session.sendExpression("quit()")
                    self._child.process.wait(timeout=2)
        finally:
            self._socket.close()
