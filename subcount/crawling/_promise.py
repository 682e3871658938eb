"""Signs of a community that has not been entered, and so which vertices are most worth reading.

A *stranger* is listed by few, and they have few other such entries, so it may be the far end of a
bridge. A *gateway* is a list with far more names that nobody else has than is usual.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Floats
from subcount.crawling._lists import ReadLists

# Half of the rim's importance goes by each power of the listings: one for hubs, one for breadth.
_POWERS = 1.2, 0.5
# The most that each sign adds to the rim's importance, which is 1 by listings alone.
_STRANGERS, _GATEWAYS = 0.5, 0.3
# The share of a gateway's names that are new, and the log odds against a list being one.
_NEW_AT_A_GATEWAY, _ODDS_AGAINST = 0.85, 7.0
_FEW_NEW = 0.15  # Of all the entries, the share that are new names.


class Promise:
    """Of the core as it is now."""

    def __init__(self, lists: ReadLists) -> None:
        self._listings = lists.listings()
        self._owners, self._others = lists.slots(lists.core())
        self._is_unread = ~lists.is_read(self._others)
        self._listed = np.maximum(1, self._listings[self._others])
        self._size = lists.core_size
        new = self._by_list(self._is_unread & (self._listed == 1))
        lengths = self._by_list(np.ones(len(self._owners)))
        self._usual = min((new.sum() + 1) / (lengths.sum() + 2), _NEW_AT_A_GATEWAY)
        evidence = new * math.log(_NEW_AT_A_GATEWAY / self._usual)
        evidence += (lengths - new) * math.log((1 - _NEW_AT_A_GATEWAY) / (1 - self._usual))
        self._is_gateway = (1 + np.tanh((evidence - _ODDS_AGAINST) / 2)) / 2

    def importance(self) -> Floats:
        """For each vertex. Any choice leaves the totals unbiased; this one finds bridges sooner."""
        owners, is_unread = self._owners, self._is_unread
        rarity = is_unread / self._listed**2
        strangers = rarity / np.maximum(1, self._by_list(rarity))[owners]
        # A gateway whose names prove to be dead ends is soon left alone.
        untried = self._is_gateway / (1 + self._by_list(~is_unread)) ** 2
        gateways = is_unread * (untried / np.maximum(1, self._by_list(is_unread)))[owners]
        powers = [self._listings**power for power in _POWERS]
        found = np.mean([power / max(1.0, power.sum()) for power in powers], axis=0)
        for scores, share in [
            (strangers, _STRANGERS * (1 - self._usual) ** 2 / max(1.0, strangers.sum())),
            (gateways, _GATEWAYS / max(0.02, gateways.sum())),
        ]:
            found += np.bincount(self._others, scores, len(found)) * share
        return np.asarray(found)

    def has_gateway(self) -> bool:
        return bool((self._is_gateway > 0.5).any())

    def has_few_strangers(self) -> bool:
        return bool(self._usual < _FEW_NEW)

    def _by_list(self, values: NDArray[Any]) -> Floats:
        return np.bincount(self._owners, values, self._size).astype(np.float64)
