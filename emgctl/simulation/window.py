"""PyBullet's window, in a process of its own.

There, slow drawing skips frames instead of delaying decisions, its chatter goes nowhere, and its
habit of exiting when it finds no screen or is closed ends nothing else.
"""

import logging
import os
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, Pipe

from emgctl.errors import DataError
from emgctl.simulation.bullet import new_world
from emgctl.simulation.scene import BACKGROUND, Scene, View

log = logging.getLogger(__name__)

WINDOW_RATE = 30
_SIZE = (1000, 560)
_PATIENCE = 60  # seconds for the window to open


class Window:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._is_open, self._is_busy = True, False

    def show(self, views: list[View]) -> None:
        """Show them, unless the window is still drawing the ones before."""
        if not self._is_open:
            return
        try:
            if self._is_busy:
                if not self._connection.poll():
                    return
                self._connection.recv()
            self._connection.send(views)
            self._is_busy = True
        except (EOFError, OSError):
            log.info("the window was closed")
            self._is_open = False

    def replay(self, frames: Iterable[list[View]]) -> None:
        """In real time, until the frames end or the window is closed."""
        start = time.monotonic()
        for number, views in enumerate(frames, 1):
            self.show(views)
            if not self._is_open:
                return
            time.sleep(max(0, start + number / WINDOW_RATE - time.monotonic()))


@contextmanager
def open_window(scene: Scene, count: int) -> Iterator[Window]:
    ours, theirs = Pipe()
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
            start_new_session=True,
        )
    try:
        if not _opens(ours, scene, count):
            display = os.environ.get("DISPLAY")
            raise DataError(
                f"cannot open a window ({f'DISPLAY is {display}' if display else 'no DISPLAY'}): "
                "--gui needs a screen with OpenGL. Without one, use --video."
            )
        yield Window(ours)
    finally:
        ours.close()
        process.kill()
        process.wait()


def _opens(connection: Connection, scene: Scene, count: int) -> bool:
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        return False  # PyBullet sometimes hangs instead of exiting
    with suppress(EOFError, OSError):
        connection.send((scene, count))
        return connection.poll(_PATIENCE) and connection.recv()
    return False


def _serve(connection: Connection) -> None:
    """Answer each message once it is on the screen, until the other end or the window is gone."""
    scene, count = connection.recv()
    colours = zip(("red", "green", "blue"), BACKGROUND, strict=True)
    options = [f"--background_color_{name}={level / 255}" for name, level in colours]
    world = new_world(window="--width={} --height={} ".format(*_SIZE) + " ".join(options))
    for distraction in (world.COV_ENABLE_GUI, world.COV_ENABLE_SHADOWS):
        world.configureDebugVisualizer(distraction, 0)
    world.configureDebugVisualizer(world.COV_ENABLE_RENDERING, 0)
    scene.set_up_window(world, count)
    world.configureDebugVisualizer(world.COV_ENABLE_RENDERING, 1)
    while True:
        connection.send(True)
        scene.show(connection.recv())


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
