from dataclasses import replace
from math import nan, pi

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg

from ekf_localization import LandmarkMap, Pose
from ekf_localization.io.markers.map_markers import MapMarkers
from ekf_localization.io.markers.shapes import CUBE
from ekf_localization.offline.plots import innovation_figure, map_figure
from ekf_localization.sim.scenario import FACE_DOWN, FACE_UP, facing
from ekf_localization.sim.scenes import SCENES
from support.driving import localizer, run

UNKNOWN = [nan] * 4
TAGS = LandmarkMap(
    ["wall", "floor", "ceiling", "pole"],
    [(6, 0, 1), (1, 0, 0), (3, 0, 3), (0, 1, 0)],
    yaws=[pi, nan, nan, nan],
    orientations=[UNKNOWN, FACE_UP, FACE_DOWN, UNKNOWN],
    sizes=[0.4, 0.2, nan, nan],
)


def test_a_plot_has_each_tag_as_a_square_with_a_stroke():
    (axes,) = map_figure(TAGS).axes
    outlines = [each.get_paths()[0].vertices for each in axes.collections]
    boxes = [(*each.min(axis=0), *each.max(axis=0)) for each in outlines]
    expected = [(5.6, -0.2, 6.4, 0.2), (0.9, -0.1, 1.1, 0.2), (2.92, -0.16, 3.08, 0.08)]
    np.testing.assert_allclose(boxes, expected, atol=1e-9)
    np.testing.assert_allclose(outlines[0][-2], (5.6, 0), atol=1e-9)


def test_long_names_at_both_edges_stay_in_the_picture():
    figure = map_figure(LandmarkMap(["tagStandard41h12:1", "tagStandard41h12:2"], [(0, 0), (9, 0)]))
    FigureCanvasAgg(figure).draw()
    first, last = (each.get_window_extent() for each in figure.axes[0].texts)
    assert 0 < first.x0 < last.x1 < figure.bbox.x1


def test_a_cameras_small_residuals_leave_room_for_their_labels():
    scenario = replace(SCENES["wall"], duration=2.0)
    run(estimator := localizer(scenario.landmarks, scenario.start), scenario)
    outcomes = [each for each in estimator.take_outcomes() if each.residual]
    figure = innovation_figure(outcomes, (0.0, 2.0))
    FigureCanvasAgg(figure).draw()
    lefts = {axes.get_ylabel(): axes.yaxis.label.get_window_extent().x0 for axes in figure.axes}
    assert "up (rad)" in lefts
    assert min(lefts.values()) >= 0


def test_rviz_gets_each_tag_as_a_plate_and_again_when_it_turns():
    drawn = MapMarkers()
    markers = [each for each in drawn.changes(TAGS, Pose(6, 0)) if each["ns"] == "landmarks"]
    assert [each["type"] == CUBE for each in markers] == [True, True, True, False]
    wall, turn = markers[0], markers[0]["pose"]["orientation"]
    assert (wall["scale"]["x"], wall["scale"]["y"], wall["pose"]["position"]["z"]) == (0.4, 0.4, 1)
    assert abs(np.dot([*turn.values()], facing(pi))) > 0.9999

    fields = {"orientations": TAGS.orientations, "sizes": TAGS.sizes}
    turned = LandmarkMap(TAGS.ids, TAGS.positions, yaws=[pi / 2, nan, nan, nan], **fields)
    (axes,) = (each for each in drawn.changes(turned, Pose(6, 0)) if each["ns"] == "tag_axes")
    tip = axes["points"][1]
    np.testing.assert_allclose([*tip.values()], (6, 0.4, 1), atol=1e-9)
