"""Windows as positions in a signal, so that overlap costs no memory."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgctl.arrays import Array


@dataclass(frozen=True)
class Windows:
    """Window i is `signal[starts[i] : starts[i] + length]`, of a samples × channels signal."""

    signal: Array
    starts: Array
    length: int

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def channels(self) -> int:
        return self.signal.shape[1]

    def take(self, index: Array | slice) -> "Windows":
        return Windows(self.signal, self.starts[index], self.length)

    def gather(self) -> Array:
        """A copy of every window, as windows × channels × samples."""
        if len(self) == 0:
            return np.empty((0, self.channels, self.length), self.signal.dtype)
        if len(self) == 1:  # the live case, where building a strided view is most of the cost
            return self.signal[self.starts[0] : self.starts[0] + self.length].T[None].copy()
        return np.ascontiguousarray(sliding_window_view(self.signal, self.length, 0)[self.starts])
