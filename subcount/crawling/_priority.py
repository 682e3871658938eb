"""Which vertices beside the core are most worth reading. No choice here can cause a bias.

Those that many list come first, since they are likely hubs. But the worst error of a crawl is to
miss a community behind a few bridges, so two signs of one add to a vertex's importance:

- A *stranger* is an unread vertex that is listed by few, who have few other such entries. It may be
  the far end of a bridge.
- A *gateway* is a list with far more *new names* than is usual, which are unread vertices that no
  other list of the core has. Its owner may be the first vertex that was read beyond a bridge.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Floats
from subcount.crawling._lists import ReadLists

# Half of the basic importance goes by each of these powers of the times that a vertex is listed.
# The first seeks hubs, and the second breadth.
_POWERS = 1.2, 0.5
# The most that each sign adds to the total importance, of which the basic part is 1.
_STRANGER_SHARE, _GATEWAY_SHARE = 0.5, 0.3
# The gateways get less than their share if their scores sum to under this, as none is then likely.
_LEAST_GATEWAY_SCORE = 0.02
# The model of a gateway: the share of its entries that are new, and the prior log odds against it.
_NEW_AT_A_GATEWAY, _ODDS_AGAINST_GATEWAY = 0.85, 7.0
# New names count as rare while they are under this share of all the core's entries.
_RARE_NEW_NAMES = 0.15


class ReadPriority:
    """The signs in the core as it is now. Later reading doesn't change them."""

    def __init__(self, lists: ReadLists) -> None:
        self._times_listed, self._core_size = lists.times_listed(), lists.core_size
        # These four have an item for each entry of the core's lists.
        self._owners, self._neighbors = lists.entries(lists.core())
        self._is_unread = ~lists.is_read(self._neighbors)
        self._listers = np.maximum(1, self._times_listed[self._neighbors])

        new = self._sum_by_list(self._is_unread & (self._listers == 1))
        lengths = self._sum_by_list(np.ones(len(self._owners)))
        # The usual share of new names in a list, with Laplace's smoothing.
        self._new_share = min((new.sum() + 1) / (lengths.sum() + 2), _NEW_AT_A_GATEWAY)
        self._gateway_chances = _gateway_chances(new, lengths, self._new_share)

    def importance(self) -> Floats:
        """Return the importance of each vertex that has been seen."""
        powers = [self._times_listed**power for power in _POWERS]
        importance = np.mean([power / max(1.0, power.sum()) for power in powers], axis=0)

        # Strangers say less where new names are common anyway.
        strangers, stranger_share = self._strangers(), _STRANGER_SHARE * (1 - self._new_share) ** 2
        importance += self._sum_by_vertex(strangers) * (stranger_share / max(1.0, strangers.sum()))

        gateways = self._behind_gateways()
        gateway_scale = _GATEWAY_SHARE / max(_LEAST_GATEWAY_SCORE, gateways.sum())
        importance += self._sum_by_vertex(gateways) * gateway_scale
        return np.asarray(importance)

    def has_gateway(self) -> bool:
        """Tell whether any list of the core is more likely a gateway than not."""
        return bool((self._gateway_chances > 0.5).any())

    def are_new_names_rare(self) -> bool:
        """Tell whether the core is so closed that a gateway would hardly appear by chance."""
        return bool(self._new_share < _RARE_NEW_NAMES)

    def _strangers(self) -> Floats:
        """Score each entry as a stranger. The scores of one list sum to at most 1."""
        rarity = self._is_unread / self._listers**2
        return np.asarray(rarity / np.maximum(1, self._sum_by_list(rarity))[self._owners])

    def _behind_gateways(self) -> Floats:
        """Score each entry, by sharing its list's chance of being a gateway among those unread."""
        num_read = self._sum_by_list(~self._is_unread)
        num_unread = self._sum_by_list(self._is_unread)
        # A gateway whose names prove to be dead ends is soon left alone.
        untried = self._gateway_chances / (1 + num_read) ** 2
        return np.asarray(self._is_unread * (untried / np.maximum(1, num_unread))[self._owners])

    def _sum_by_list(self, by_entry: NDArray[Any]) -> Floats:
        return np.bincount(self._owners, by_entry, self._core_size).astype(np.float64)

    def _sum_by_vertex(self, by_entry: Floats) -> Floats:
        return np.bincount(self._neighbors, by_entry, len(self._times_listed)).astype(np.float64)


def _gateway_chances(new: Floats, lengths: Floats, usual_share: float) -> Floats:
    """Return each list's posterior chance of being a gateway, if its `new` names are binomial."""
    log_ratio = new * math.log(_NEW_AT_A_GATEWAY / usual_share)
    log_ratio += (lengths - new) * math.log((1 - _NEW_AT_A_GATEWAY) / (1 - usual_share))
    log_odds = log_ratio - _ODDS_AGAINST_GATEWAY
    return np.asarray((1 + np.tanh(log_odds / 2)) / 2)  # The logistic function, with no overflow.
