"""A simulated person who steers the rover along a course by wrist angle."""

import cmath
import math
from collections import deque

import numpy as np

from emgctl.simulation.rover.course import Course
from emgctl.simulation.rover.kinematics import (
    TICK,
    TOP_SPEED,
    TOP_TURN_RATE,
    Pose,
    Steering,
    turn_rate_for,
)

_FORESIGHT = (0.28, 0.38)  # metres, beyond what the rover covers while its picture is delayed
_WRIST_LAG = (0.08, 0.16)  # seconds
_TREMOR = (0.005, 0.015)  # standard deviation, as a share of the wrist's range


class Operator:
    """Aims at a point ahead on the path (pure pursuit), from where the rover was `delay` ago.

    `random` decides how far ahead this person looks, and how quick and steady the wrist is.
    """

    def __init__(
        self, course: Course, steering: Steering, delay: float, random: np.random.Generator
    ) -> None:
        self._course, self._steering, self._random = course, steering, random
        self._foresight = random.uniform(*_FORESIGHT) + TOP_SPEED * delay
        self._agility = -math.expm1(-TICK / random.uniform(*_WRIST_LAG))
        self._tremor = random.uniform(*_TREMOR) * (steering.flexion - steering.extension)
        self._ticks_late = delay / TICK
        self._seen: deque[Pose] = deque(maxlen=math.ceil(self._ticks_late) + 1)
        self._place, self._angle = 0, 0.0

    def wrist_angle(self, pose: Pose) -> float:
        """The angle at the end of the next tick, for a rover that is now at `pose`."""
        wanted = self._steering.angle_for(self._turn_rate(self._delayed(pose)))
        wanted += self._random.normal(0, self._tremor)
        self._angle += self._agility * (wanted - self._angle)
        return self._angle

    def _delayed(self, pose: Pose) -> Pose:
        self._seen.appendleft(pose)
        ticks, share = divmod(self._ticks_late, 1)
        later, earlier = (self._seen[min(int(ticks) + n, len(self._seen) - 1)] for n in (0, 1))
        return Pose(*(a + share * (b - a) for a, b in zip(later, earlier, strict=True)))

    def _turn_rate(self, pose: Pose) -> float:
        self._place = self._course.progress(pose, self._place)
        aim = self._course.point_ahead(self._place, self._foresight) - complex(pose.x, pose.y)
        aim *= cmath.exp(-1j * pose.heading)  # now ahead is real, and left is imaginary
        if aim.real <= 0:
            return math.copysign(TOP_TURN_RATE, -aim.imag)
        # Far off course, the arc through the aim would be too gentle to bring the rover back.
        return turn_rate_for(-2 * aim.imag / abs(aim) / min(abs(aim), self._foresight))
