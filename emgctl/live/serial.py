"""Serial ports, set up so that their bytes arrive untouched."""

import errno
import logging
import os
import termios
import tty
from collections.abc import Iterator
from pathlib import Path

from emgctl.errors import DataError, UsageError, unreadable

log = logging.getLogger(__name__)

BAUD_RATES = sorted(
    int(name[1:]) for name in dir(termios) if name[0] == "B" and name[1:].isdecimal()
)[1:]  # a rate of 0 means: hang up


def open_port(path: Path | None) -> int | None:
    """The descriptor of `path`, or else of standard input, if that is a serial port."""
    if path is None or str(path) == "-":
        return 0 if _is_port(0) else None
    if not path.is_char_device():
        return None
    try:  # without O_NONBLOCK, opening waits for a modem's carrier
        port = os.open(path, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
    except OSError as error:
        hint = ". Join the port's group, usually dialout." if error.errno == errno.EACCES else ""
        raise unreadable(path, error, hint) from error
    if _is_port(port):
        return port
    os.close(port)
    return None


def read_port(port: int, baud: int, name: str) -> Iterator[bytes]:
    """Bytes as they arrive, until the device goes away."""
    _configure(port, baud, name)
    try:
        while chunk := os.read(port, 1 << 16):
            yield chunk
    except OSError as error:
        if error.errno not in (errno.EIO, errno.ENXIO, errno.ENODEV):
            raise
    log.warning("%s was disconnected", name)


def _configure(port: int, baud: int, name: str) -> None:
    if baud not in BAUD_RATES:
        usual = ", ".join(str(rate) for rate in BAUD_RATES if 9600 <= rate <= 2_000_000)
        raise UsageError(f"this system has no --baud {baud}: use one of {usual}")
    try:
        tty.setraw(port, termios.TCSANOW)
        settings = termios.tcgetattr(port)
        settings[tty.CFLAG] |= termios.CLOCAL | termios.CREAD
        settings[tty.ISPEED] = settings[tty.OSPEED] = getattr(termios, f"B{baud}")
        termios.tcsetattr(port, termios.TCSANOW, settings)
    except termios.error as error:
        raise DataError(f"cannot set {name} to {baud} baud: {error.args[-1].lower()}") from error
    os.set_blocking(port, True)


def _is_port(descriptor: int) -> bool:
    """A terminal other than the user's own, which in raw mode would lose its Ctrl-C."""
    if not os.isatty(descriptor):
        return False
    try:
        os.tcgetpgrp(descriptor)  # answers only for the controlling terminal
    except OSError:
        return not (os.isatty(2) and os.path.sameopenfile(descriptor, 2))
    return False
