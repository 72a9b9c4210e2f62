import numpy as np
import pytest

from abm.engines.catalogue import simulate_batch
from meanfield import Community
from scenarios import load
from scenarios.runs.jobs import make_job


def test_waiting_times_are_logarithms_of_xoshiro256plusplus():
    job = make_job(load(Community(["x"], [-1], [[0]]), engine="exact", size=2, until=1e3, seed=3))

    def rotate(word, bits):
        return (word << bits | word >> 64 - bits) % 2**64

    def outputs(a, b, c, d):
        while True:
            yield (rotate((a + d) % 2**64, 23) + a) % 2**64
            a, b, c, d = a ^ d ^ b, b ^ c ^ a, (c ^ a ^ b << 17) % 2**64, rotate(d ^ b, 45)

    expected = []
    for state in job.streams(range(500)).tolist():
        words = outputs(*state)
        first, _, second = (-np.log(((next(words) >> 12) + 0.5) / 2**52) for _ in range(3))
        expected.append(first / 2 + second)
    assert simulate_batch(job, range(500)).extinction_time[:, 0] == pytest.approx(expected, rel=1e-14)
