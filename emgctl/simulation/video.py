"""Frames into an MP4 or a GIF, through ffmpeg, in bounded memory."""

import subprocess
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile

from PIL.Image import Image

from emgctl.artefacts.atomic import atomic_path, check_output, scratch_path
from emgctl.errors import DataError, UsageError, import_extra

_FRAME_RATES = {".mp4": 20, ".gif": 10}
_H264 = "-c:v libx264 -preset veryfast -crf 20 -pix_fmt yuv420p -movflags +faststart"
_LOSSLESS = "-c:v qtrle"
_PALETTE = "-vf palettegen=max_colors=48 -update 1"
_PALETTED = "-lavfi paletteuse=dither=none:diff_mode=rectangle"


def check_video(path: Path) -> None:
    if path.suffix.lower() not in _FRAME_RATES:
        raise UsageError(
            f"--video writes MP4 or GIF: give a name that ends in .mp4 or .gif, not {path}"
        )
    check_output(path)
    _ffmpeg_path()


def frame_rate(path: Path) -> int:
    return _FRAME_RATES[path.suffix.lower()]


def write_video(path: Path, frames: Iterator[Image]) -> None:
    first = next(frames)
    raw = f"-f rawvideo -pix_fmt rgb24 -s {first.width}x{first.height} -r {frame_rate(path)} -i -"
    pixels = (frame.tobytes() for frame in chain([first], frames))
    with atomic_path(path) as target:
        if path.suffix.lower() == ".mp4":
            _ffmpeg([*raw.split(), *_H264.split()], target, pixels)
            return
        # A GIF's colours are chosen from all its frames, which therefore wait on disk.
        with scratch_path(".mov") as film, scratch_path(".png") as palette:
            _ffmpeg([*raw.split(), *_LOSSLESS.split()], film, pixels)
            _ffmpeg(["-i", f"file:{film}", *_PALETTE.split()], palette)
            _ffmpeg(["-i", f"file:{film}", "-i", f"file:{palette}", *_PALETTED.split()], target)


def _ffmpeg_path() -> str:
    try:
        return import_extra("imageio_ffmpeg", "sim").get_ffmpeg_exe()
    except RuntimeError as error:
        raise DataError("--video needs ffmpeg: install it, and put it on the PATH") from error


def _ffmpeg(options: list[str], target: Path, pixels: Iterable[bytes] = ()) -> None:
    command = [_ffmpeg_path(), "-y", "-loglevel", "error", *options]
    command += ["-threads", "1", "-bitexact", f"file:{target}"]
    with TemporaryFile() as messages:
        encoder = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=messages, stderr=messages, start_new_session=True
        )
        assert encoder.stdin is not None
        try:
            with suppress(BrokenPipeError), encoder.stdin:  # its exit code will tell
                encoder.stdin.writelines(pixels)
            if encoder.wait():
                messages.seek(0)
                reason = messages.readline().decode(errors="replace").strip()
                raise DataError(f"ffmpeg could not write the video: {reason or 'it was killed'}")
        finally:
            encoder.kill()
            encoder.wait()
