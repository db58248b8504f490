"""Lists of buyer-good pairs."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from markets._base.numbers import Array


class Shortlist:
    """Some of a market's buyer-good pairs, by buyer.

    `ids` holds their positions among all the pairs, or is None if these are all of them. Buyer i's
    are ``starts[i]:starts[i + 1]``, and `logs` are the logarithms of their values.
    """

    def __init__(self, ids: Array | None, starts: Array, goods: Array, logs: Array) -> None:
        self.ids, self.starts, self.goods, self.logs = ids, starts, goods, logs

    def __len__(self) -> int:
        return len(self.goods)

    @cached_property
    def counts(self) -> Array:
        return self.starts[1:] - self.starts[:-1]

    @cached_property
    def buyers(self) -> Array:
        return np.arange(len(self.counts)).repeat(self.counts)

    def positions(self) -> Array:
        return np.arange(len(self)) if self.ids is None else self.ids

    def where(self, kept: Array) -> Shortlist:
        """Select the pairs in a mask."""
        index = np.flatnonzero(kept)
        ids = index if self.ids is None else self.ids.take(index)
        starts = np.append(0, np.add.reduceat(kept, self.starts[:-1], dtype=np.int32).cumsum())
        return Shortlist(ids, starts, self.goods.take(index), self.logs.take(index))
