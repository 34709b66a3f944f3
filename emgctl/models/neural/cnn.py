"""The network of Iqbal and Khan, "Entropy-Adaptive Bayesian Filtering"."""

from dataclasses import dataclass

from torch import nn

from emgctl.models.neural.layers import AddHeight, TimeAverage, TimeConvolution
from emgctl.models.neural.net import Layers, Shape
from emgctl.models.neural.network import Network
from emgctl.models.neural.settings import AugmentedSettings, require_widths


@dataclass(frozen=True)
class CnnSettings(AugmentedSettings):
    filters: int = 64

    def __post_init__(self) -> None:
        super().__post_init__()
        require_widths(512, filters=self.filters)


class Cnn(Network):
    Settings = CnnSettings

    @classmethod
    def layers(cls, settings: CnnSettings, shape: Shape) -> Layers:
        filters = settings.filters
        body = nn.Sequential(
            AddHeight(),
            TimeConvolution(shape.channels, filters, 3, padding=1),
            nn.BatchNorm2d(filters),
            nn.ReLU(inplace=True),
            TimeConvolution(filters, filters, 3, dilation=2, padding=2),
            nn.BatchNorm2d(filters),
            nn.ReLU(inplace=True),
            TimeAverage(),
        )
        return Layers(body, filters, nn.Dropout(settings.dropout), filters)
