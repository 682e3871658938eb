"""The fractional edge cover of a pattern, and its split into odd cycles and stars."""

from subcount.decomposition._decomposition import Decomposition, decompose
from subcount.decomposition._steps import edge_cover, round_cover, vertex_packing

__all__ = ["Decomposition", "decompose", "edge_cover", "round_cover", "vertex_packing"]
