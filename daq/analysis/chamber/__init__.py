"""The chamber: a dive's stages, the protocol's limits, and doubts about the pressure."""
