import numpy as np
import pytest

from abm.engines.first_loss.resampling import resampled


def test_resampling_keeps_the_weight_of_every_state_on_average():
    """Five standard errors in 30 states raise a false alarm 2e-5 of the time."""
    generator, states = np.random.default_rng(1), np.repeat(np.arange(1.0, 31), 10)[:, None]
    weights = np.exp(states[:, 0] / 3) * generator.uniform(0.5, 1.5, len(states))
    no_guides = (np.zeros((0, 3)), np.zeros(0, np.int64), np.zeros(0))
    members, kept = np.ones((1, 1), np.int64), []
    for _ in range(4000):
        after, shares = resampled(
            states, weights, generator.random(len(states)), members, np.array([8.0]), 5.0, 0.0, *no_guides
        )
        kept.append(np.bincount(after[:, 0].astype(int), shares, 31))
    before = np.bincount(states[:, 0].astype(int), weights, 31)
    assert np.sum(kept, axis=1) == pytest.approx(weights.sum())
    assert len(after) < len(states) / 2
    assert (
        np.abs(np.mean(kept, axis=0) - before) <= 5 * np.std(kept, axis=0) / 4000**0.5 + 1e-9 * before
    ).all()
