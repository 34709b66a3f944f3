"""The kinds of artefact, and their codecs: HDF5, NPZ and the live stream."""
