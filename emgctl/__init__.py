"""Surface EMG in, control of a prosthetic hand or a robot out."""

__version__ = "0.1.0"
