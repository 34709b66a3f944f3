"""Captions on video frames."""

from functools import cache
from importlib.metadata import distribution

from PIL import Image, ImageDraw, ImageFont

from emgctl.simulation.scene import BACKGROUND, INK


def write(
    image: Image.Image, centre: tuple[float, float], text: str, size: int, *, bold: bool = False
) -> None:
    """One centred line, shortened in the middle if the image is too narrow for it."""
    font = _font(size, bold)
    whole = line = "".join(letter if letter.isprintable() else " " for letter in text)
    kept = min(len(whole) // 2, 100)
    while font.getlength(line) > image.width - size and kept > 1:
        kept -= 1
        line = f"{whole[:kept]}…{whole[-kept:]}"
    ImageDraw.Draw(image).text(
        centre, line, INK, font, anchor="mm", stroke_width=3, stroke_fill=BACKGROUND
    )


@cache
def _font(size: int, bold: bool) -> ImageFont.FreeTypeFont:
    """matplotlib's, which covers most alphabets and is the same on every machine."""
    name = f"matplotlib/mpl-data/fonts/ttf/DejaVuSans{'-Bold' if bold else ''}.ttf"
    return ImageFont.truetype(str(distribution("matplotlib").locate_file(name)), size)
