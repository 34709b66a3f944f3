"""Smooth solids for our robots, each a skin stretched around a few balls."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emgctl.arrays import softmax

Ball = tuple[float, float, float, float]
"""x, y, z and radius, in millimetres."""
Colour = tuple[float, float, float]

_RINGS, _SEGMENTS = 12, 20
_SOFTNESS = 1.2  # mm; how gradually the skin passes from one ball to the next


@dataclass(frozen=True)
class Solid:
    colour: Colour
    balls: Sequence[Ball]

    def as_obj(self) -> str:
        """A Wavefront mesh in metres. Each vertex is the outermost point along its normal."""
        polar, around = np.meshgrid(
            np.linspace(0, np.pi, _RINGS),
            np.linspace(0, 2 * np.pi, _SEGMENTS, endpoint=False) + np.pi / _SEGMENTS,
            indexing="ij",
        )
        sideways = np.sin(polar)
        normals = np.stack((sideways * np.cos(around), sideways * np.sin(around), np.cos(polar)))
        normals = normals.reshape(3, -1).T
        centres, radii = np.array(self.balls)[:, :3], np.array(self.balls)[:, 3]
        weights = softmax((normals @ centres.T + radii) / _SOFTNESS)
        vertices = (weights @ centres + (weights @ radii)[:, None] * normals) / 1000
        lines = [f"v {x:.5f} {y:.5f} {z:.5f}" for x, y, z in vertices]
        lines += [f"vn {x:.4f} {y:.4f} {z:.4f}" for x, y, z in normals]
        lines += ["f " + " ".join(f"{n + 1}//{n + 1}" for n in face) for face in _faces()]
        return "\n".join(lines) + "\n"


def _faces() -> list[tuple[int, int, int]]:
    faces = []
    for ring in range(0, (_RINGS - 1) * _SEGMENTS, _SEGMENTS):
        for segment in range(_SEGMENTS):
            here, beside = ring + segment, ring + (segment + 1) % _SEGMENTS
            faces += [
                (here, here + _SEGMENTS, beside + _SEGMENTS),
                (here, beside + _SEGMENTS, beside),
            ]
    return faces
