"""Where spots and APs go on a map."""

import numpy as np
from numpy.typing import NDArray

from apsteer_common.arrays import Floats
from apsteer_emulator.world.floors.floor import Floor

_LEAST_FILL = 0.4  # of a grid's cells; spots that fill fewer are scattered
_NEAR_BEST_DB = 3


class Ground:
    """Spots as the cells of a grid if they lie on one, and otherwise as dots."""

    def __init__(self, xy: Floats) -> None:
        (xs, column), (ys, row) = (np.unique(its.round(3), return_inverse=True) for its in xy.T)
        cells, self._place_of_spot = np.unique(row * len(xs) + column, return_inverse=True)
        self.rows, self.columns = np.divmod(cells, len(xs))
        self.xs, self.ys = xs, ys
        self.is_grid = min(len(xs), len(ys)) > 2 and len(cells) > _LEAST_FILL * len(xs) * len(ys)

    def corners(self, places: Floats) -> Floats:
        """The lower left and upper right of a map that holds every spot and these places."""
        lines = (self.xs, self.ys)
        spots = np.array([(_edges(its) if self.is_grid else its)[[0, -1]] for its in lines]).T
        margin = 0.03 * np.ptp(spots, axis=0).max()
        points = np.vstack([places, spots[:0] if self.is_grid else spots])
        points = np.vstack([points - margin, points + margin, spots])
        return np.array([np.nanmin(points, axis=0), np.nanmax(points, axis=0)])

    def means(self, values: Floats) -> Floats:
        """From a value for each spot, or NaN, the mean at each distinct place."""
        known = np.isfinite(values)
        total = np.bincount(self._place_of_spot, np.where(known, values, 0))
        counts = np.bincount(self._place_of_spot, known)
        return np.where(counts, total / np.maximum(counts, 1), np.nan)

    def density(self, shares: Floats, covered: NDArray[np.bool_]) -> Floats:
        """For each spot, the arrivals of all spots in its place. The mean covered place has 1."""
        places = np.count_nonzero(np.bincount(self._place_of_spot, covered))
        totals = np.bincount(self._place_of_spot, shares).astype(np.float64)
        density: Floats = totals[self._place_of_spot] * places
        return density

    @property
    def edges(self) -> tuple[Floats, Floats]:
        """Of a grid's columns and rows."""
        return _edges(self.xs), _edges(self.ys)


def _edges(centres: Floats) -> Floats:
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def ap_positions(floor: Floor, count: int) -> Floats:
    """A survey does not give them, so take the middle of where each is heard best, or NaN."""
    if floor.ap_xy is not None:
        return floor.ap_xy
    assert floor.spot_xy is not None
    best = np.full(count, -np.inf)
    np.maximum.at(best, floor.aps, floor.levels_dbm)
    near = np.flatnonzero(floor.levels_dbm >= best[floor.aps] - _NEAR_BEST_DB)
    aps, xy = floor.aps[near], floor.spot_xy[np.searchsorted(floor.starts, near, "right") - 1]
    sums = np.column_stack([np.bincount(aps, its, count) for its in xy.T])
    with np.errstate(invalid="ignore"):
        return sums / np.bincount(aps, minlength=count)[:, None]
