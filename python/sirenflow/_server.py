"""One Go process that holds a likelihood. cmd/sirenflow/serve.go has the protocol."""

import json
import os
import struct
import subprocess
import threading
import warnings
import weakref
from typing import IO, Any, cast

from sirenflow._program import SirenflowError

PROTOCOL = 1
SCORES, TABLE = b"S", b"T"
_WARNING, _FAILURE = b"W", b"F"
_HEAD = struct.Struct("<cI")


class Server:
    """Starts its process when it needs one, and so outlives forks and interruptions."""

    def __init__(self, command: list[str], greeting: dict[str, Any] | None) -> None:
        self._command = [*command, f"--protocol={PROTOCOL}"]
        self._greeting = greeting
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        _servers.add(self)

    def greeting(self) -> dict[str, Any]:
        with self._lock:
            if self._greeting is None:
                self._start()
        return cast(dict[str, Any], self._greeting)

    def ask(self, kind: bytes, request: bytes) -> bytes:
        with self._lock:
            if self._process is None:
                self._start()
            answer, notes = self._exchange(_HEAD.pack(kind, len(request)) + request)
        _warn(notes)
        return answer

    def stop(self) -> None:
        with self._lock:
            self._stop()

    def _start(self) -> None:
        first = self._greeting is None
        # A session of its own keeps Ctrl-C for Python to handle.
        process = subprocess.Popen(
            self._command if first else [*self._command, "--quiet"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        self._requests = cast(IO[bytes], process.stdin)
        self._replies = cast(IO[bytes], process.stdout)
        self._end = weakref.finalize(self, _end, process)
        self._process = process
        try:
            answer, notes = self._exchange(b"")
            greeting = json.loads(answer)
            if self._greeting is None:
                self._greeting = greeting
                _warn(notes)
            elif greeting != self._greeting:
                raise SirenflowError(
                    f"{_changed(self._greeting, greeting)}: has changed since this "
                    "Likelihood was made; make a new one"
                )
        except BaseException:
            self._stop()
            raise

    def _exchange(self, frame: bytes) -> tuple[bytes, list[str]]:
        notes = []
        try:
            while frame:
                frame = frame[self._requests.write(frame) :]
            while True:
                kind, size = _HEAD.unpack(self._read(_HEAD.size))
                content = self._read(size)
                if kind != _WARNING:
                    break
                notes.append(content.decode(errors="replace"))
        except (BrokenPipeError, EOFError):
            raise SirenflowError(
                f"{self._command[0]} ended with status {self._stop()}; "
                "see what it wrote to standard error"
            ) from None
        except BaseException:
            # An answer left in the pipe would be taken for that of the next point.
            self._stop()
            raise
        if kind == _FAILURE:
            raise SirenflowError(content.decode(errors="replace"))
        return content, notes

    def _read(self, size: int) -> bytes:
        parts = []
        while size:
            parts.append(self._replies.read(size))
            if not parts[-1]:
                raise EOFError
            size -= len(parts[-1])
        return b"".join(parts)

    def _stop(self) -> int | None:
        process, self._process = self._process, None
        return None if process is None else self._end()

    def _disown(self) -> None:
        """Leave the process to the parent of a fork, whose answers these are."""
        self._lock = threading.Lock()
        if self._process is not None:
            self._end.detach()
            self._requests.close()
            self._replies.close()
            self._process.returncode = 0  # it is no child of ours to wait for
            self._process = None


def _end(process: subprocess.Popen[bytes]) -> int:
    with process:  # closes the pipes, and waits
        process.terminate()
    return process.returncode


def _warn(notes: list[str]) -> None:
    for note in notes:
        warnings.warn(note, RuntimeWarning, stacklevel=4)


def _changed(old: dict[str, Any], new: dict[str, Any]) -> str:
    before, after = old["inputs"], new["inputs"]
    files = (path for path in before | after if before.get(path) != after.get(path))
    return next(files, "the sirenflow program")


def _disown_all() -> None:
    for server in _servers:
        server._disown()


_servers: weakref.WeakSet[Server] = weakref.WeakSet()
os.register_at_fork(after_in_child=_disown_all)
