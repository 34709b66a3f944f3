"""Ctrl-C and SIGTERM, which end a live run without losing what it has received."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_postponed: KeyboardInterrupt | None = None


class Terminated(KeyboardInterrupt):
    """SIGTERM, as a scheduler or `timeout` sends. It unwinds like Ctrl-C."""


def treat_sigterm_as_interrupt() -> None:
    signal.signal(signal.SIGTERM, _terminate)


@contextmanager
def until_interrupted() -> Iterator[None]:
    """Let an interruption end the block alone. The command finishes, then exits as interrupted."""
    global _postponed
    try:
        yield
    except KeyboardInterrupt as interruption:
        _postponed = interruption


def raise_if_postponed() -> None:
    global _postponed
    interruption, _postponed = _postponed, None
    if interruption is not None:
        raise interruption


def postpone_interruptions() -> None:
    """For the rest of a live command, whose input has ended, so that it can save and report.

    Ctrl-C reaches every stage of a pipeline, and may come just after the end of input it caused.
    A second one interrupts as usual.
    """

    def postpone(number: int, frame: FrameType | None) -> None:
        global _postponed
        interruption = Terminated() if number == signal.SIGTERM else KeyboardInterrupt()
        if _postponed is not None:
            raise interruption
        _postponed = interruption

    # A program that uses emgctl as a library keeps its own handlers.
    if signal.getsignal(signal.SIGTERM) is _terminate and _is_main_thread():
        signal.signal(signal.SIGINT, postpone)
        signal.signal(signal.SIGTERM, postpone)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and SIGTERM back until the block ends."""
    received: list[int] = []
    handlers = {
        number: signal.signal(number, lambda caught, _: received.append(caught))
        for number in ((signal.SIGINT, signal.SIGTERM) if _is_main_thread() else ())
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])


def _terminate(number: int, frame: FrameType | None) -> None:
    raise Terminated


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
