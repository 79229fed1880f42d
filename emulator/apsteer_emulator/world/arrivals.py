"""When users arrive, and where they stand."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from apsteer_common.arrays import Floats, Ints
from apsteer_common.compilable import compilable
from .draws import ARRIVAL_STREAM, DRAWS, TIE_STREAM, Keys, draw, random_word, threshold

_LEAST_GUIDE_BITS = 8


class Arrival(NamedTuple):
    id: int  # users are numbered from 0 as they arrive
    slot: int
    spot: int  # where the user stands; without a floor there is one spot
    tie_break: float


class Outcomes(NamedTuple):
    """Chances as thresholds that rise. A draw picks the first that is above it."""

    rising: Ints
    guide: NDArray[np.uint32]  # for each value of `draw >> shift`, the first that can be picked
    shift: int


class Demand(NamedTuple):
    chance: int  # of one arrival in a slot, unless there are `counts`
    counts: Outcomes  # 0, 1, 2, … arrivals
    spots: Outcomes


def demand_of(load: float, poisson: bool, shares: Floats) -> Demand:
    counts = np.arange(most_arrivals(load) + 1 if poisson else 0)
    log_chances = counts * math.log(load) - [math.lgamma(count + 1) for count in counts] - load
    return Demand(int(threshold(min(load, 1))), _outcomes(np.exp(log_chances)), _outcomes(shares))


def most_arrivals(rate: float) -> int:
    """In one slot. More are too unlikely for any draw to give them."""
    return int(rate + 9 * math.sqrt(rate) + 16)


def _outcomes(chances: Floats) -> Outcomes:
    rising = threshold(chances.cumsum() / chances.cumsum()[-1:])
    shift = (DRAWS - 1).bit_length() - max(len(chances).bit_length(), _LEAST_GUIDE_BITS)
    guide = rising.searchsorted(np.arange(0, DRAWS, 1 << shift), "right")
    return Outcomes(rising, guide.astype(np.uint32), shift)


@compilable
def draw_arrivals(
    demand: Demand, keys: Keys, start: int, end: int, first_id: int, arrivals: Any
) -> int:
    """Fill in records with an Arrival's fields, and return how many."""
    count, chance, counts, key = 0, demand.chance, demand.counts, keys[ARRIVAL_STREAM]
    for slot in range(start, end):
        if len(counts.rising):
            for _ in range(_pick(counts, draw(key, slot))):
                arrivals[count]["slot"] = slot
                count += 1
        else:  # added, not branched on, since a processor cannot predict it
            arrivals[np.uint64(count)]["slot"] = slot
            count += draw(key, slot) < chance
    before, order, spots = -1, 0, demand.spots
    for number in range(count):
        arrival = arrivals[number]
        slot = arrival["slot"]
        before, order = slot, (order + 1) * (slot == before)
        # The slot's own word gives its first tie-break, and is the key to all else in the slot.
        word = random_word(keys[TIE_STREAM], np.uint64(slot))
        tie_break = draw(word, 2 * order) if order else draw(keys[TIE_STREAM], slot)
        spot = _pick(spots, draw(word, 2 * order + 1)) if len(spots.rising) > 1 else 0
        arrival["id"], arrival["spot"], arrival["tie_break"] = (
            first_id + number,
            spot,
            tie_break / DRAWS,
        )
    return count


@compilable
def _pick(outcomes: Outcomes, drawn: int) -> int:
    """On average it looks at fewer than two thresholds, however many there are."""
    rising, picked = outcomes.rising, np.int64(outcomes.guide[np.uint64(drawn >> outcomes.shift)])
    picked += rising[np.uint64(picked)] <= drawn  # added, since a processor cannot predict it
    while rising[np.uint64(picked)] <= drawn:
        picked += 1
    return int(picked)
