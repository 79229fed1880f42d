"""The exact solver, against reference values, a linear program and the simulator."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.stats import binom

import apsteer
from support.scenarios import AP, write_scenario


@pytest.mark.parametrize(
    ("name", "p", "cap", "optimum", "whittle"),
    [
        ("fig2", 0.25, 9, 115.13, 115.13),
        ("table2", 0.3, 6, 183.39, 183.62),
        ("table2", 0.5, 7, 332.66, 332.68),
    ],
)
def test_matches_the_reference_values(name, p, cap, optimum, whittle, cli):
    options = ("--arrival-probability", p, "--cap", cap, "--policy=whittle")
    result = cli("optimal", name, *options, "--json").json
    assert result["optimal_cost"] == pytest.approx(optimum, rel=5e-4)
    assert result["policies"] == {"whittle": pytest.approx(whittle, rel=5e-4)}
    assert result["cap_probability"] < 1e-4


def joint_rows(scenario):
    """For each state and allowed choice, the next state's distribution, by plain enumeration."""
    aps, p = [ap.profile for ap in scenario.aps], scenario.arrival_probability
    states = list(itertools.product(*(range(ap.max_users + 1) for ap in aps)))
    chances = [
        [
            ap.clear_probability * binom.pmf(good, ap.channels, ap.mild_probability)
            + (1 - ap.clear_probability) * (good == 0)
            for good in range(ap.channels + 1)
        ]
        for ap in aps
    ]
    rows = {}
    for state in states:
        drop = scenario.when_full == "drop"
        for choice in [i for i, ap in enumerate(aps) if drop or state[i] < ap.max_users] or [None]:
            row = rows[state, choice] = np.zeros(len(states))
            for goods in itertools.product(*(range(ap.channels + 1) for ap in aps)):
                chance = math.prod(its[good] for its, good in zip(chances, goods, strict=True))
                left = [max(0, users - good) for users, good in zip(state, goods, strict=True)]
                row[states.index(tuple(left))] += (1 - p) * chance
                if choice is not None:
                    left[choice] = min(left[choice] + 1, aps[choice].max_users)
                row[states.index(tuple(left))] += p * chance
    return states, rows


small_aps = st.fixed_dictionaries(
    {
        "channels": st.integers(1, 3),
        "clear_probability": st.sampled_from([0.05, 0.4, 1]),
        "mild_probability": st.sampled_from([0.1, 0.5, 1]),
        "holding_cost": st.sampled_from([1, 3, 50]),
        "max_users": st.integers(1, 3),
    }
)


@settings(max_examples=40)
@given(
    aps=st.lists(small_aps, min_size=1, max_size=3),
    p=st.sampled_from([0.05, 0.5, 0.95]),
    when_full=st.sampled_from(["skip", "drop"]),
)
def test_matches_the_joint_matrix_on_random_networks(aps, p, when_full):
    scenario = apsteer.load_scenario({"arrival_probability": p, "when_full": when_full, "ap": aps})
    result = apsteer.optimal(scenario, "random")
    states, rows = joint_rows(scenario)
    cost = {state: np.dot(state, [ap["holding_cost"] for ap in aps]) for state in states}
    stay, balance = np.eye(len(states)), [*np.zeros(len(states)), 1]

    flows = [[*(row - stay[states.index(state)]), 1] for (state, _), row in rows.items()]
    program = linprog([cost[state] for state, _ in rows], A_eq=np.transpose(flows), b_eq=balance)
    assert result.optimal_cost == pytest.approx(program.fun, rel=1e-4)

    matrix = [np.mean([row for (at, _), row in rows.items() if at == s], axis=0) for s in states]
    share = np.linalg.lstsq(np.vstack([(matrix - stay).T, np.ones(len(states))]), balance)[0]
    full = np.any(np.array(states) == [ap["max_users"] for ap in aps], axis=1)
    assert result.policies["random"] == pytest.approx(share @ list(cost.values()), rel=1e-6)
    at_cap = result.policy_cap_probabilities["random"]
    assert at_cap == pytest.approx(share[full].sum(), rel=1e-3, abs=2e-7)


@pytest.mark.parametrize("when_full", ["skip", "drop"])
def test_exact_costs_are_what_long_simulations_give(when_full):
    aps = [AP | {"max_users": 3, "holding_cost": 2}, AP | {"max_users": 5, "channels": 1}]
    aps[1]["declared_mild_probability"] = 0.9
    scenario = {"arrival_probability": 0.5, "when_full": when_full, "ap": aps}
    exact = apsteer.optimal(scenario)
    for name, simulated in (
        apsteer.compare(scenario, exact.policies, runs=20, slots=100_000).at().items()
    ):
        cost = simulated["average_cost"]
        assert exact.policies[name] == pytest.approx(cost.mean, abs=2 * cost.margin)


def test_a_cap_that_matters_is_flagged_and_is_no_way_to_lose_users(cli, tmp_path):
    assert "The cap matters" in cli("optimal", "fig2", "--cap=2", "--policy=snr").out
    assert "The cap matters" not in cli("optimal", "fig2", "--cap=5", "--policy=load").out
    capped = apsteer.optimal(write_scenario(tmp_path, when_full="drop"), cap=2)
    skipping = apsteer.optimal(write_scenario(tmp_path, [AP | {"max_users": 2, "count": 2}]))
    assert capped.optimal_cost == skipping.optimal_cost


def test_what_will_not_fit_is_refused_with_its_size(refusal, tmp_path):
    message = refusal("optimal", "fig4", "--cap=9")
    assert "10,000,000,000 states" in message
    assert "A cap of 3 would fit" in message
    assert "No cap would fit" in refusal(
        "optimal", write_scenario(tmp_path, [AP | {"count": 9999}])
    )
    lasting = write_scenario(tmp_path, [AP | {"mean_blocked_slots": 9}])
    assert "has mean_blocked_slots" in refusal("optimal", lasting)
    assert "cap is 0" in refusal("optimal", "fig2", "--cap=0")
    assert "report_every is 5" in refusal("optimal", write_scenario(tmp_path, report_every=5))
