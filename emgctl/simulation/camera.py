"""Pictures of a world without a screen, by PyBullet's software renderer."""

from dataclasses import dataclass

import numpy as np
from PIL import Image

from emgctl.arrays import Array
from emgctl.simulation.bullet import World

_FIELD_OF_VIEW = 20


@dataclass(frozen=True)
class Camera:
    """Looks at `target` from a compass direction and a height, in PyBullet's degrees."""

    target: tuple[float, float, float]
    height: float
    """Metres that the picture spans from top to bottom, at the target."""
    yaw: float
    pitch: float

    def shoot(self, world: World, size: tuple[int, int]) -> Image.Image:
        """RGBA, clear where there is nothing. Drawn at twice the size, for smooth edges."""
        size = (2 * size[0], 2 * size[1])
        view, projection = self._matrices(world, size)
        right, up, back = np.reshape(view, (4, 4)).T[:3, :3]
        _, _, colours, depths, _ = world.getCameraImage(
            *size,
            view,
            projection,
            lightDirection=(back + 0.6 * up - 0.45 * right).tolist(),
            lightAmbientCoeff=0.6,
            lightDiffuseCoeff=0.5,
            lightSpecularCoeff=0.03,
            flags=world.ER_NO_SEGMENTATION_MASK,
            renderer=world.ER_TINY_RENDERER,
        )
        pixels = np.array(colours, np.uint8).reshape(size[1], size[0], 4)
        depths = np.reshape(depths, pixels.shape[:2])
        pixels[..., 3] = 255 * (depths < 0.9999)
        pixels[..., :3] = pixels[..., :3] * _daylight(depths)[..., None]
        return Image.fromarray(pixels).reduce(2)

    def project(self, world: World, size: tuple[int, int], points: Array) -> Array:
        """The pixels at which points on the floor (n × 2) appear."""
        view, projection = (np.reshape(matrix, (4, 4)) for matrix in self._matrices(world, size))
        clip = np.column_stack((points, np.broadcast_to((0, 1), points.shape))) @ view @ projection
        return (clip[:, :2] / clip[:, 3:] * (1, -1) + 1) / 2 * size

    def _matrices(self, world: World, size: tuple[int, int]) -> tuple[Array, Array]:
        distance = self.height / 2 / np.tan(np.radians(_FIELD_OF_VIEW / 2))
        return (
            world.computeViewMatrixFromYawPitchRoll(
                self.target, distance, self.yaw, self.pitch, 0, 2
            ),
            world.computeProjectionMatrixFOV(
                _FIELD_OF_VIEW, size[0] / size[1], distance / 2, distance * 2
            ),
        )


def _daylight(depths: Array) -> Array:
    """Less where something close by stands in front: it parts the fingers of a fist."""
    reach = max(1, len(depths) // 160)
    padded = np.pad(depths.astype(np.float32), 2 * reach, mode="edge")
    shade = np.zeros(depths.shape, np.float32)
    height, width = depths.shape
    for down, right in ((0, 2), (1, 1), (1, 3), (2, 0), (2, 4), (3, 1), (3, 3), (4, 2)):
        neighbours = padded[down * reach :, right * reach :][:height, :width]
        shade += ((padded[2 * reach :, 2 * reach :][:height, :width] - neighbours) * 200).clip(0, 1)
    return 1 - 0.075 * shade
