"""Letting a failed pipeline say what went wrong once, and not once for every later stage.

A failing command stamps the pipe it was to write to. Both ends of a pipe share one inode, so the
next command sees the stamp though no byte was sent. Where that does not work, it reports its empty
input as usual.
"""

import os
from contextlib import suppress
from pathlib import Path

_STAMP_NS = 1


def mark_output_as_failed() -> None:
    with suppress(OSError):
        if str(Path("/proc/self/fd/1").readlink()).startswith("pipe:"):  # never a named pipe
            os.utime(1, ns=(_STAMP_NS, _STAMP_NS))


def input_has_failed() -> bool:
    with suppress(OSError):
        return os.fstat(0).st_mtime_ns == _STAMP_NS
    return False
