import itertools

import numpy as np
import pytest

from coalloc_broker.faults import Shaper


def fates(*impairments, seed=0, count=10_000, spacing=0.001):
    shaper = Shaper(seed, "a", "b")
    shaper.configure(impairments)
    return [shaper.delays(index * spacing, 100) for index in range(count)]


def test_loss_delay_and_jitter_have_the_stated_sizes():
    delays = np.concatenate(fates({"loss": 0.2, "delay": 0.05, "jitter": 0.01}))
    assert len(delays) == pytest.approx(8000, abs=150)
    assert (delays.min(), delays.mean(), delays.max()) == pytest.approx((0.04, 0.05, 0.06), abs=3e-4)


def test_burst_loss_follows_gilbert_elliott():
    lost = [not copies for copies in fates({"burst_enter": 0.05, "burst_leave": 0.2}, count=40_000)]
    bursts = [len(list(run)) for is_lost, run in itertools.groupby(lost) if is_lost]
    assert np.mean(lost) == pytest.approx(0.05 / (0.05 + 0.2), abs=0.02)
    assert np.mean(bursts) == pytest.approx(1 / 0.2, abs=0.4)


def test_duplicates_and_reordering():
    assert sum(map(len, fates({"duplicate": 0.25}))) == pytest.approx(12_500, abs=200)
    arrivals = [index * 0.001 + copies[0] for index, copies in enumerate(fates({"reorder": 0.1}))]
    assert np.mean(np.diff(arrivals) < 0) == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize("cap", [{"frames_per_second": 100}, {"bytes_per_second": 10_000}])
def test_a_rate_cap_spaces_frames_and_bounds_its_queue(cap):
    sent = fates(cap)
    leaving = [index * 0.001 + copies[0] for index, copies in enumerate(sent) if copies]
    assert np.diff(leaving) == pytest.approx(0.01)
    assert max(np.concatenate(sent)) <= 1


def test_faults_stack_and_repeat_from_their_seed():
    assert fates({"delay": 0.01}, {"delay": 0.02}, count=1) == [[pytest.approx(0.03)]]
    assert not any(fates({"delay": 0.01}, {"cut": True}))
    assert fates({"loss": 0.5}) == fates({"loss": 0.5}) != fates({"loss": 0.5}, seed=1)
