"""A bounded subset of the data, so that a step costs the same in a long study."""

import numpy as np

from distopt.gp.distance import offsets
from distopt.util.arrays import Array, Indices, Mask


class SubsetOfData:
    """Keeps at most `size` rows. Past that, the worse of the two closest goes, which leaves the
    space evenly covered and keeps the best of every cluster."""

    def __init__(self, size: int, categorical: Mask) -> None:
        self.size, self._categorical = size, categorical
        self._kept = np.full(size + 1, -1, dtype=np.intp)  # -1: a free slot
        self._gaps = np.full((size + 1, size + 1), np.inf)
        self._seen = np.zeros(0, dtype=bool)

    def of(self, rows: Indices, X: Array, y: Array) -> Indices:
        """Those of `rows` that are kept. `X` and `y` are indexed by row, and only ever grow."""
        if len(rows) <= self.size:
            return rows
        self._seen = np.pad(self._seen, (0, len(X) - len(self._seen)))
        kept, gaps = self._kept, self._gaps
        for row in rows[~self._seen[rows]]:
            slot = int(kept.argmin())
            squares = (offsets(X[kept], X[row], self._categorical) ** 2).sum(axis=1)
            to_others = np.where(kept < 0, np.inf, squares)
            kept[slot], gaps[slot], gaps[:, slot] = row, to_others, to_others
            if kept.min() >= 0:
                worse = max(divmod(int(gaps.argmin()), len(kept)), key=lambda at: y[kept[at]])
                kept[worse], gaps[worse], gaps[:, worse] = -1, np.inf, np.inf
        self._seen[rows] = True
        offered = np.zeros(len(X) + 1, dtype=bool)  # the last stands for a free slot
        offered[rows] = True
        return np.sort(kept[offered[kept]])
