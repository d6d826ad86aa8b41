import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import fsolve

from coalloc_proxy.attitudes import network_spec
from coalloc_proxy.equilibrium import LoopError, Member, reduce_responses
from coalloc_proxy.responses import MODELS

seeds = given(st.integers(0, 2**32))
repeatable = settings(max_examples=25, deadline=None, derandomize=True, database=None)
AGENTS = {"arm": 2, "press": 1}


def build(spec):
    return MODELS[spec["model"]](spec)


def pair(rng, models, least=-0.4):
    def member(model, agent, other):
        weights = {agent: rng.normal(size=(2, AGENTS[agent])), other: rng.uniform(least, 0.4, (2, 2))}
        return Member(model, rng.normal(size=2), weights)

    return {"ann": member(models[0], "arm", "bob"), "bob": member(models[1], "press", "ann")}


def random_spec(model, rng):
    def layer(size, below=0):
        hidden = {"hidden": rng.uniform(0, 1, (size, below))} if below else {}
        return {"offset": rng.normal(size=size), "weights": rng.normal(size=(size, 3)), **hidden}

    if model == "network":
        layers = [layer(4), layer(3, 4), layer(2, 3)]
        return {"model": model, "layers": layers, "reliance": rng.uniform(size=3), "scale": [0.5, 3]}
    if model == "equilibrium":
        return reduce_responses(pair(rng, ("softplus", "softplus"), least=0), AGENTS)["ann"].spec
    return {"model": model, **layer(2)}


@pytest.mark.parametrize("model", MODELS)
@repeatable
@seeds
def test_each_model_has_an_exact_jacobian_and_is_convex(model, seed):
    rng = np.random.default_rng(seed)
    response = build(random_spec(model, rng))
    a, b = rng.normal(0, 4, (2, 3))
    differences = [(response.value(a + h) - response.value(a - h)) / 2e-5 for h in 1e-5 * np.eye(3)]
    assert response.jacobian(a) == pytest.approx(np.transpose(differences), abs=1e-7)
    assert response.convex
    assert (response.value(b) >= response.value(a) + response.jacobian(a) @ (b - a) - 1e-10).all()
    if model != "affine":
        assert response.nonnegative
        assert (response.value(1e4 * a) >= 0).all()


@pytest.mark.parametrize("models", [(a, b) for a in ("affine", "softplus") for b in ("affine", "softplus")])
@repeatable
@seeds
def test_reduced_responses_are_the_equilibrium(models, seed):
    rng = np.random.default_rng(seed)
    humans, x = pair(rng, models), {"arm": rng.normal(size=2), "press": rng.normal(size=1)}

    def gap(y):
        state = {**x, "ann": y[:2], "bob": y[2:]}
        drives = [(h.model, h.offset + sum(w @ state[s] for s, w in h.weights.items())) for h in humans.values()]
        return y - np.concatenate([t if model == "affine" else np.log1p(np.exp(t)) for model, t in drives])

    reduced = reduce_responses(humans, AGENTS)
    assert (reduced["ann"].agents, reduced["bob"].agents) == (["arm", "press"], ["press", "arm"])
    for one, expected in zip(reduced.values(), fsolve(gap, np.ones(4), xtol=1e-10).reshape(2, 2), strict=True):
        response, joined = build(one.spec), np.concatenate([x[agent] for agent in one.agents])
        assert one.spec["model"] == ("equilibrium" if "softplus" in models else "affine")
        assert response.value(joined) == pytest.approx(expected, abs=1e-7)
        slopes = [(response.value(joined + h) - response.value(joined - h)) / 2e-5 for h in 1e-5 * np.eye(3)]
        assert response.jacobian(joined) == pytest.approx(np.transpose(slopes), abs=1e-7)


def scalar(model, **weights):
    return Member(model, np.ones(1), {source: np.array([[weight]]) for source, weight in weights.items()})


@pytest.mark.parametrize(("model", "back"), [("affine", 0.5), ("softplus", 0.5), ("softplus", 0.8)])
def test_a_loop_without_a_unique_equilibrium_is_refused_by_name(model, back):
    humans = {"ann": scalar(model, press=-1, bob=2), "bob": scalar(model, ann=back), "cy": scalar(model, ann=1)}
    with pytest.raises(LoopError, match="ann, bob") as refusal:
        reduce_responses(humans, AGENTS)
    assert refusal.value.humans == ["ann", "bob"]


def test_strong_opposed_coupling_is_solved_and_not_called_convex():
    humans = {"ann": scalar("softplus", press=1, bob=-30), "bob": scalar("softplus", ann=30)}
    ann, bob = (build(one.spec) for one in reduce_responses(humans, AGENTS).values())
    for x in np.linspace(-200, 900, 23)[:, None]:
        assert ann.value(x) == pytest.approx(np.logaddexp(0, 1 + x - 30 * bob.value(x)), abs=1e-8)
        assert bob.value(x) == pytest.approx(np.logaddexp(0, 1 + 30 * ann.value(x)), abs=1e-8)
    assert not ann.convex


def test_a_chain_needs_no_certificate_and_keeps_closed_forms():
    humans = {"ann": scalar("affine", press=-1), "bob": scalar("softplus", ann=5), "cy": scalar("softplus", bob=9)}
    reduced = reduce_responses(humans, AGENTS)
    assert reduced["bob"].spec == {"model": "softplus", "offset": [6], "weights": [[-5]]}
    assert reduced["cy"].agents == ["press"]
    assert build(reduced["cy"].spec).value(np.array([1.2])) == pytest.approx(np.logaddexp(0, 1 + 9 * np.log(2)))


def workloads(stated, agents, x):
    attitudes = ("risk-averse", "risk-neutral", "risk-seeking")
    return [build(network_spec({"attitude": one, **stated}, agents, 2)).value(x) for one in attitudes]


@pytest.mark.parametrize("utility", ["expected-utility", "prospect-theory", "regret-theory"])
@repeatable
@seeds
def test_caution_means_more_work_whatever_the_stakes(utility, seed):
    rng = np.random.default_rng(seed)
    ranges = {"reliability": (0.05, 0.999), "labour_saved": (0.5, 3), "failure_cost": (0.1, 10)}
    stated = {key: {agent: rng.uniform(*span) for agent in AGENTS} for key, span in ranges.items()}
    x = rng.uniform(0, 30, 3) * rng.integers(2, size=3)
    averse, neutral, seeking = workloads({"utility": utility, **stated}, AGENTS, x)
    assert (averse > neutral).all()
    assert (neutral > seeking).all()


@pytest.mark.parametrize(("choice", "count"), [("logit", 1), ("logit", 8), ("decision-field", 2)])
@pytest.mark.parametrize("amount", [0, 10])
def test_the_attitude_alone_makes_a_visible_difference(choice, count, amount):
    agents = {f"agent{index}": 2 for index in range(count)}
    averse, _, seeking = workloads({"choice": choice}, agents, np.full(2 * count, amount))
    assert (averse > 1.2 * seeking).all()


def test_stated_weights_and_a_stated_network_are_used():
    # A sure agent that saves one unit is accepted with probability 1/(1 + e⁻²).
    stated, relied = {"attitude": "risk-neutral", "reliability": 1}, 1 / (1 + np.exp(-2))
    spec = network_spec({**stated, "base": 100, "weights": {"press": -2}}, {"press": 1}, 1)
    assert build(spec).value(np.array([1.0])) == pytest.approx(100 * (1 - relied / 2) - 2 * relied, rel=0.05)
    spec = network_spec({**stated, "network": {"layers": [{"offset": [1], "weights": [[-2]]}]}}, {"press": 1}, 1)
    assert build(spec).value(np.array([3.0])) == pytest.approx(np.logaddexp(0, 1 - 6 * relied))


LAYER = {"offset": [0], "weights": [[1, 1, 1]]}


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"attitude": "risk-adverse"}, "attitude: .* use 'risk-averse'"),
        ({"attitude": None}, "attitude: give one of"),
        ({"reliabilty": 1}, "use 'reliability'"),
        ({"reliability": {"arm": 95}}, "reliability.arm: 95 is not a probability"),
        ({"failure_cost": {"crane": 1}}, "failure_cost.crane"),
        ({"labour_saved": True}, "labour_saved: True is not a finite number"),
        ({"utility": {"gamma": 0.1}}, "utility: gamma is 0.1"),
        ({"choice": {"model": "decision-field", "trials": 1.5}}, "choice.trials"),
        ({"weights": {"arm": [[1, 2, 3]]}}, "weights.arm: must be .* 1 rows of 2"),
        ({"base": [1, [2]]}, "base: must have rows"),
        ({"network": {"layers": [LAYER, {**LAYER, "hidden": [[-1]]}]}}, "layer 2 .* convexity"),
        ({"network": {"layers": [{"offset": [0], "weights": [[1]]}]}}, "3 entries of x"),
    ],
)
def test_bad_settings_are_refused_by_name(stated, message):
    with pytest.raises(ValueError, match=message):
        network_spec({"attitude": "risk-averse", **stated}, AGENTS, 1)
