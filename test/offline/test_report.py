from types import SimpleNamespace

import numpy as np
import pytest

from ekf_localization import LandmarkMap
from ekf_localization.offline.count_labels import labelled_counts
from ekf_localization.offline.health_log import HealthLog
from ekf_localization.offline.plots import map_figure, state_figure


def test_the_strip_holds_every_change_of_state_although_the_summary_is_cut_short():
    log, health = HealthLog(), SimpleNamespace(warnings={})
    for second in range(100, 401):
        state = "lost" if second % 2 else "tracking"
        log.update(second * 10**9, SimpleNamespace(state=state, health=lambda: health))
    (axes,) = state_figure(log.spells(), (100.0, 400.0)).axes
    lanes = dict(zip((t.get_text() for t in axes.get_yticklabels()), axes.collections, strict=True))
    bars = [tuple(each.get_extents().intervalx) for each in lanes["lost"].get_paths()]
    assert bars == [(start, start + 1) for start in range(1, 300, 2)]
    assert not lanes["searching"].get_paths()
    assert len(log.summary()["last_changes"]) == 200


def test_stray_stamps_do_not_stretch_the_strip():
    log = HealthLog()
    estimator = SimpleNamespace(state="tracking", health=lambda: SimpleNamespace(warnings={}))
    for second in (0, 1000, 1001, 1002, 10**6):
        log.update(second * 10**9, estimator)
    assert log.spells() == [("tracking", 1000.0, 1002.0)]


def test_an_ellipse_that_would_hide_the_map_becomes_a_cross():
    slanted = [[0.025, 0.015], [0.015, 0.025]]  # Deviations of 0.2 and 0.1, at 45 degrees.
    survey = LandmarkMap("ab", [(0, 0), (10, 0)], covariances=[slanted, 9 * np.eye(2)])
    (axes,) = map_figure(survey).axes
    (outline,) = axes.collections[0].get_segments()
    distances = np.einsum("ij,jk,ik->i", outline, np.linalg.inv(slanted), outline)
    assert distances == pytest.approx(5.991, abs=1e-3)
    assert axes.lines[-1].get_xydata().tolist() == [[10, 0]]
    assert [each.get_text() for each in axes.get_legend().texts] == ["ellipse over 1.2 m wide"]


def test_a_count_with_no_label_of_its_own_is_still_shown():
    rows = list(labelled_counts({"map_full": 1, "sightings": 7}))
    assert rows == [
        ("Sightings and fixes received", 7, "sightings"),
        ("Notes or warnings about “map full”", 1, "map_full"),
    ]
