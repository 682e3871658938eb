"""The graphs on which counting is provably hard."""

from subcount.lowerbounds._families import hard_instance
from subcount.lowerbounds._instance import Instance

__all__ = ["Instance", "hard_instance"]
