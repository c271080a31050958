import io
import tracemalloc
from math import pi
from types import SimpleNamespace

import numpy as np
import pytest

from ekf_localization import Pose, Sighting
from ekf_localization.core.records import SECOND, Estimate
from ekf_localization.offline.scoring import score
from ekf_localization.offline.sighting_log import SightingLog
from ekf_localization.offline.trajectory import Trajectory
from ekf_localization.offline.truth import Truth


def test_truth_is_put_in_order_and_bridges_only_short_gaps():
    truth = Truth(
        np.array([1.0, 0.0, 1.0, 9.0]), np.array([[2.0, 0, -3], [0, 0, 3], [7] * 3, [5] * 3])
    )
    assert truth.covers(np.array([-1, 0, 0.5, 1, 5, 9, 10])).tolist() == [0, 1, 1, 1, 0, 1, 0]
    assert truth.at(np.array([0.5, 1]))[:, 0] == pytest.approx([1, 2])
    assert truth.at(np.array([0.5]))[0, 2] == pytest.approx(pi)


def test_a_long_path_is_scored_whole_in_less_memory_than_it_takes():
    count = 60_000
    misses = np.linspace(0, 1, count)
    trajectory, covariance = Trajectory(), np.eye(3)
    for row, miss in enumerate(misses.tolist()):
        pose = Pose(row, miss, 0.0)
        trajectory.add(Estimate(row * SECOND, pose, covariance, pose))
    seconds = np.arange(count, dtype=float)
    truth = Truth(seconds, np.outer(seconds, (1, 0, 0)))

    tracemalloc.start()
    figures = score(trajectory, truth, has_own_frame=False).figures
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    assert peak < 100 * count
    assert (figures["poses_compared"], figures["position_max"]) == (count, 1)
    assert figures["mean_nees"] == pytest.approx(np.mean(misses**2))
    assert figures["position_rmse"] ** 2 == pytest.approx(np.mean(misses**2))
    assert figures["aligned_position_rmse"] < 1e-4


def test_the_reports_sample_shows_both_of_two_tags_that_take_turns():
    log = SightingLog(io.StringIO(), ["tags"])
    seen = {"stamp": 0, "sensor": 0, "sighting": Sighting("1", 1.0, None), "landmark_id": "1"}
    fit = {"residuals": {"range": 0.1}, "squared_distance": 1.0}
    log.extend([SimpleNamespace(verdict=each, **seen, **fit) for each in ("fused", "gated")] * 8000)
    assert len(log.sample) < 8000
    assert np.mean([each.verdict == "gated" for each in log.sample]) == pytest.approx(0.5, abs=0.05)
