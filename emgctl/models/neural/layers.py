"""Small layers that the families share.

Convolutions over time are two-dimensional ones of height 1, as only those have torch's fast
channels-last form.
"""

from torch import Tensor, nn


class TimeConvolution(nn.Conv2d):
    """Takes and gives rows × channels × 1 × time."""

    def __init__(
        self,
        inputs: int,
        outputs: int,
        kernel: int,
        *,
        stride: int = 1,
        dilation: int = 1,
        padding: int = 0,
    ) -> None:
        super().__init__(inputs, outputs, (1, kernel), (1, stride), (0, padding), (1, dilation))


class AddHeight(nn.Module):
    def forward(self, batch: Tensor) -> Tensor:
        return batch.unsqueeze(2)


class TimeAverage(nn.Module):
    """Rows × channels × 1 × time → rows × channels."""

    def forward(self, batch: Tensor) -> Tensor:
        return batch.permute(0, 2, 3, 1).flatten(1, 2).mean(dim=1)
