"""The sparse solver against dense linear algebra, and the factors against finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from ekf_localization import Localizer
from ekf_localization.batch.elimination import SHARED, Elimination, Rows
from ekf_localization.batch.graph import Graph
from ekf_localization.batch.problem import Problem
from ekf_localization.batch.rehearsal import rehearse
from ekf_localization.sim.scenes import SCENES
from ekf_localization.sim.simulation import simulate
from support.whole_runs import player, started_at


@pytest.mark.parametrize("seed", range(3))
def test_steps_and_covariances_are_those_of_the_dense_problem(seed):
    random, count = np.random.default_rng(seed), 200
    nodes = np.r_[SHARED, SHARED, np.repeat(np.arange(count), 3)]
    places = random.uniform(size=(count, 3))
    own = 2 + np.arange(3 * count).reshape(-1, 3)
    near = np.argsort(np.linalg.norm(places[:, None] - places, axis=2), axis=1)[:, 1:4]
    links = np.vstack([np.c_[own, own[each], [[0, 1]] * count] for each in near.T] * 2)
    all_rows = [
        Rows(random.normal(size=len(each)), random.normal(size=each.shape), each)
        for each in (links, own, np.array([[0], [1]]))
    ]
    dense = []
    for rows in all_rows:
        dense.append(np.zeros((len(rows.residual), len(nodes))))
        np.put_along_axis(dense[-1], rows.columns, rows.slopes, axis=1)
    whole = np.vstack(dense)
    covariance = np.linalg.inv(whole.T @ whole)

    elimination = Elimination([each.columns for each in all_rows], nodes, places)
    step, gain = elimination.solve(all_rows)
    marginals = elimination.marginals()
    assert step == pytest.approx(covariance @ whole.T @ np.hstack([e.residual for e in all_rows]))
    assert gain == pytest.approx(np.sum((whole @ step) ** 2))
    assert marginals.shared == pytest.approx(covariance[:2, :2])
    assert marginals.of_nodes(own) == pytest.approx(covariance[own[:, :, None], own[:, None]])
    assert marginals.spreads[0] == pytest.approx(
        np.take_along_axis(dense[0] @ covariance, links, 1)
    )


@pytest.mark.parametrize("scene", ["markers", "wall", "floor"])
def test_the_sightings_slopes_are_those_of_their_misses(scene):
    scenario = replace(SCENES[scene], duration=4.0, odometry_rate=20.0)
    estimator = Localizer(scenario.landmarks, started_at(scenario.start, repeat_share=0.0))
    run = rehearse(player(list(simulate(scenario))), estimator)
    problem = Problem(graph := Graph(estimator, run.journal, scenario.landmarks))
    values = problem.unknowns.values
    step = np.random.default_rng(0).normal(0.0, 1e-7, len(values))
    assert problem.sightings
    for factor in problem.sightings:
        rows, moved = (factor.linearize(at, graph.noises) for at in (values, values + step))
        # The noise moves with the values too, which a share of the residual allows for.
        slack = 1e-2 * np.abs(rows.times(step)).max() + 1e-5 * np.abs(rows.residual)
        assert np.all(np.abs(rows.residual - moved.residual - rows.times(step)) < slack)
