"""An assessment in words and tables."""

from collections.abc import Iterator

from apsteer_research.output.blocks import Block, Table, counted
from apsteer_research.output.load import capacity_text, percent, share_text
from .assessment import Assessment

_MOST_ROWS = 15
_MOST_NAMES = 8
_STANDS_OUT = 1.25  # times an even share of the worth


def describe(assessment: Assessment) -> list[Block]:
    scenario, period = assessment.scenario, assessment.tightest
    spots = "no floor, so every user hears every AP at full rate"
    if scenario.floor:
        spots = counted(len(scenario.floor.starts) - 1, "spot")
        weights = scenario.floor.weights.values()
        if all(len(its) > 1 and its.min() == its.max() for its in weights):
            spots += " of equal weight"  # which shows if a survey's weights were not found
    moment, coverage = period.moment, "Every spot with users hears an AP."
    if period.uncovered:
        coverage = f"{100 * period.uncovered:.3g}% of the floor, by weight, hears no AP."
    return [
        f"{scenario.name}: {counted(len(scenario.aps), 'AP')} and {spots}. "
        "Loads and capacities are in users a slot.",
        *_periods(assessment),
        Table(
            ["association", ">capacity", f">a load of {moment.load:g} is"],
            [
                ["the best split", capacity_text(moment.capacity), share_text(moment)],
                [
                    "strongest signal",
                    f"{period.strongest_capacity:,.5g}",
                    percent(moment.load / period.strongest_capacity),
                ],
            ],
        ),
        *[coverage] * bool(scenario.floor),
        *_aps(assessment),
    ]


def _periods(assessment: Assessment) -> Iterator[Block]:
    periods = assessment.periods
    if len(periods) == 1:
        return
    shown = sorted(periods, key=lambda period: -period.moment.shares[0])[:_MOST_ROWS]
    yield Table(
        [
            ">from slot",
            ">load",
            ">capacity",
            ">load's share",
            ">strongest's capacity",
            ">uncovered",
        ],
        [
            [
                f"{period.moment.slot:,}",
                f"{period.moment.load:g}",
                capacity_text(period.moment.capacity),
                share_text(period.moment),
                f"{period.strongest_capacity:,.5g}",
                f"{period.uncovered:.1%}",
            ]
            for period in sorted(shown, key=lambda period: period.moment.slot)
        ],
    )
    cut = f"These are the tightest of {len(periods):,} periods; --json has all. "
    yield (
        cut * (len(shown) < len(periods))
        + f"The rest is for the tightest period, from slot {assessment.tightest.moment.slot:,}."
    )


def _aps(assessment: Assessment) -> Iterator[Block]:
    aps, busy, worth = assessment.scenario.aps, assessment.strongest_utilisation, assessment.worth
    bottleneck = [aps[at].name for at in assessment.bottleneck]
    more = len(bottleneck) - _MOST_NAMES
    names = ", ".join(bottleneck[:_MOST_NAMES]) + f" and {more:,} more" * (more > 0)
    share = worth[assessment.bottleneck].sum()
    spread = len(aps) > 1 and (len(bottleneck) == len(aps) or worth.max() * len(aps) < _STANDS_OUT)
    yield (
        (
            "No AP stands out as the bottleneck. "
            if spread
            else f"The bottleneck is {names}, worth {share:.0%} in all. "
        )
        + f"Under strongest signal, {aps[int(busy.argmax())].name} fills first."
    )
    rates = assessment.tightest.moment.service_rates
    yield Table(
        ["AP", ">serves", ">worth", ">utilisation under strongest"],
        [
            [aps[at].name, f"{rates[at]:#.3g}", f"{worth[at]:.1%}", f"{busy[at]:,.0%}"]
            for at in assessment.by_worth[:_MOST_ROWS]
        ],
    )
    yield (
        "An AP's worth is its share of the bottleneck: if one worth 20% served a tenth more, "
        "capacity would rise by up to 2%."
        + f" These {_MOST_ROWS} are worth the most; --json has all."
        * (len(aps) > _MOST_ROWS)
    )
