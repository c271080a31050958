"""Fixes as drivers send them."""

import subprocess
import sys
from dataclasses import replace
from math import cos, nan, pi, sin

import numpy as np
import pytest

from ekf_localization import LandmarkMap, Localizer, Pose, UserError, read_map
from ekf_localization.core.datum import Datum
from ekf_localization.io.maps import map_text, read_map_with_notes
from ekf_localization.io.messages import geodesy, outgoing
from ekf_localization.io.messages.outgoing import NAV_SAT_FIX, ODOMETRY, Outgoing
from ekf_localization.io.parameter_files import read_parameters
from ekf_localization.io.pose_memory import PoseMemory, read_memory, write_memory
from support.bags import command, refusal, replay, simulated_bag
from support.driving import SQUARE, stamp
from support.fixes import (
    COURTYARD,
    DATUM,
    FIELD,
    GNSS,
    RTK,
    pose_fix,
    with_fixes,
    with_gnss,
    without_map,
)
from support.messages import feed, inputs, on_tf, warning

HERE = Pose(3.0, -2.0, 0.7)


def parked(estimator, fix_at, before=()):
    """The last estimate, if any, after two seconds of fixes."""
    stream = list(before)
    for now in map(stamp, np.arange(0, 2.5, 0.25)):
        odometry = outgoing.odometry(now, "odom", "base_link", Pose())
        stream += [Outgoing(now, "odom", ODOMETRY, odometry), fix_at(now)]
    return (feed(estimator, stream) or [None])[-1]


def gnss(latitude=47.0, longitude=8.0, variance=1.0, status=0, frame="base_link", **changes):
    def fix_at(now):
        header = outgoing.header(now, frame)
        fields = outgoing.nav_sat_fix(header, latitude, longitude, variance, status)
        return Outgoing(now, "fix", NAV_SAT_FIX, fields | changes)

    return fix_at


def test_degrees_become_metres_along_the_datums_axes():
    # At the equator, a degree is 110,574.3 m of latitude and 111,319.5 m of longitude.
    assert geodesy.to_map(Datum(0, 9), 0.001, 9.002, 0) == pytest.approx((222.639, 110.574), 1e-5)
    assert geodesy.to_map(Datum(0, 9, pi / 2), 0.001, 9, nan) == pytest.approx(
        (110.574, 0), 1e-5, 1e-6
    )
    assert geodesy.to_map(Datum(0, 179.999), 0, -179.999, 0)[0] == pytest.approx(222.639)
    assert geodesy.to_map(Datum(0, 9), 0, 9.002, 3000)[0] == pytest.approx(222.744, 1e-5)


def test_the_geodesy_is_imported_only_for_a_nav_sat_fix(monkeypatch):
    modules = "ekf_localization.io.messages.pipeline, ekf_localization.sim.messages"
    code = f"import sys, {modules}; sys.exit('geographiclib' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
    monkeypatch.setitem(sys.modules, "geographiclib.geodesic", None)
    with pytest.raises(UserError, match="install python3-geographiclib"):
        geodesy.ellipsoid.__wrapped__()


@pytest.mark.parametrize(
    ("fix", "sd"),
    [
        (gnss(variance=0.25), 0.5),
        (gnss(variance=0.0), 3.0),
        (gnss(variance=0.0, status=2), 0.5),
        (gnss(variance=0.01, position_covariance_type=1), 3.0),
        (gnss(variance=0.01, status=2, position_covariance_type=1), 0.1),
        (gnss(variance=nan), 3.0),
    ],
)
def test_the_status_stands_in_for_a_covariance_that_is_not_known(fix, sd):
    assert np.sqrt(parked(without_map(), fix).covariance[0, 0]) == pytest.approx(sd, 0.05)


@pytest.mark.parametrize("fix", [gnss(status=-1), gnss(nan, nan), gnss(0.0, 0.0), gnss(4700.5)])
def test_what_is_no_fix_gives_neither_a_pose_nor_a_datum(fix):
    assert parked(estimator := without_map(), fix) is None
    assert estimator.datum is None


def test_the_first_fix_is_the_origin():
    estimate = parked(estimator := without_map(), gnss(-33.9, 151.2))
    assert estimate.robot_in_map[:2] == (0, 0)
    assert "-33.900000000 and datum.longitude to 151.200000000" in warning(estimator, "datum")


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [({}, "the map has no datum"), (DATUM | {"datum.longitude": -8.0}, "km from the datum")],
)
def test_a_missing_or_wrong_datum_is_named(parameters, cause):
    assert parked(estimator := Localizer(SQUARE, with_fixes(**parameters)), gnss()) is None
    assert cause in warning(estimator, "unusable_fix")


def test_an_antenna_that_is_not_on_tf_is_taken_for_the_base():
    assert parked(estimator := without_map(), gnss(frame="gps")).robot_in_map[:2] == (0, 0)
    assert "'gps'; publish the antenna's mount" in warning(estimator, "no_antenna")


@pytest.mark.parametrize(
    "type_name",
    [ODOMETRY, "geometry_msgs/msg/PoseWithCovarianceStamped", "geometry_msgs/msg/PoseStamped"],
)
def test_a_pose_starts_a_parked_robot(type_name):
    estimate = parked(estimator := without_map(), lambda now: pose_fix(now, HERE, type_name))
    assert estimator.state == "tracking"
    assert estimate.robot_in_map == pytest.approx(HERE, abs=1e-3)


def test_a_pose_of_a_marker_in_another_fixed_frame():
    marker, world = Pose(0.4, 0.1, -1.0), Pose(10.0, 5.0, 2.0)
    links = [
        on_tf(stamp(0), "base_link", "marker", marker, "/tf_static"),
        on_tf(stamp(0), "map", "world", world, "/tf_static"),
    ]
    seen, variances = world.between(HERE.compose(marker)), (1.0, 1e-4, 1e-4)

    def fix_at(now):
        return pose_fix(now, seen, frame="world", child="marker", variances=variances)

    estimate = parked(without_map(), fix_at, links)
    assert estimate.robot_in_map == pytest.approx(HERE, abs=1e-3)
    along, across = np.array((cos(2), sin(2), 0)), np.array((-sin(2), cos(2), 0))
    assert along @ estimate.covariance @ along > 0.5 > 10 * across @ estimate.covariance @ across


def test_a_pose_in_a_frame_that_moves_is_not_used():
    link = on_tf(stamp(0), "map", "odom", Pose())
    assert parked(without_map(), lambda now: pose_fix(now, HERE, frame="odom"), [link]) is None


@pytest.mark.parametrize("bad", [nan, float("inf"), -1.0, 1e300])
@pytest.mark.parametrize("field", range(6))
def test_one_bad_number_changes_nothing(field, bad):
    def fix_at(now):
        numbers = [*HERE, 1e-4, 1e-4, 1e-4]
        if now == stamp(1) and not (field == 2 and bad == float("inf")):
            numbers[field] = bad
        return pose_fix(now, Pose(*numbers[:3]), variances=numbers[3:])

    estimate = parked(without_map(), fix_at)
    assert estimate.robot_in_map == pytest.approx(HERE, abs=0.01)
    assert np.abs(estimate.covariance).max() < 0.01


def test_the_datum_is_kept_in_a_map_and_in_the_poses_memory(tmp_path):
    (path := tmp_path / "map.yaml").write_text(
        map_text(
            LandmarkMap([1], [(1, 2)], datum=(datum := Datum(47.123456789, -8.987654321, 0.5)))
        )
    )
    assert read_map(path).datum == datum
    feed(estimator := without_map(), inputs(replace(FIELD, duration=10.0)))
    write_memory(path, PoseMemory("node", [], None, True, 0.0, estimator.checkpoint()))
    assert read_memory(path, "node").checkpoint.datum == estimator.datum is not None


@pytest.mark.parametrize(
    "datum",
    [
        "latitude: 47",
        "lat: 47, lon: 8",
        "latitude: 47, longitude: 8, yaw: 90",
        "latitude: x, longitude: 8",
    ],
)
def test_a_maps_datum_that_is_not_whole_is_named(tmp_path, datum):
    (path := tmp_path / "map.yaml").write_text(f"landmarks: {{1: [1, 2]}}\ndatum: {{{datum}}}")
    survey, notes = read_map_with_notes(path, None)
    assert survey.datum is None
    assert any("its datum is not used" in note for note in notes)


def test_a_map_from_slam_says_where_on_earth_it_is(tmp_path, capsys):
    bag = simulated_bag(tmp_path / "bag", with_gnss(COURTYARD, **RTK))
    fixes = "-p", "fix_topics:=/fix"
    mapped = replay(bag, tmp_path / "slam", "--slam", *fixes)
    built = read_map(path := tmp_path / "slam" / "map.yaml")
    assert built.datum._asdict() == mapped.summary["datum"]
    assert built.datum == pytest.approx((*GNSS.datum[:2], 0.0), abs=1e-5)
    again = replay(bag, tmp_path / "again", "--map", path, *fixes)
    assert again.poses[-1, 1:4] == pytest.approx(mapped.poses[-1, 1:4], abs=0.05)
    assert not again.summary["counts"]["gated"]
    capsys.readouterr()
    assert "datum" in refusal(capsys, "map", path, "--out", tmp_path / "map.csv")


def test_a_bag_with_only_gnss_offers_it_and_calibrates(tmp_path, capsys):
    errors = {**FIELD.errors, "odometry.distance_scale": 0.9}
    bag = simulated_bag(tmp_path / "bag", replace(with_gnss(FIELD, **RTK), errors=errors))
    assert "`-p fix_topics:=/fix`" in refusal(capsys, "replay", bag, "--out", tmp_path)
    assert command("calibrate", bag, "-p", "fix_topics:=/fix", "--out", tmp_path / "c.yaml") == 0
    found = read_parameters(tmp_path / "c.yaml", "ekf_localization")
    assert found["odometry.distance_scale"] == pytest.approx(0.9, abs=0.02)
    assert replay(bag, tmp_path, "--params", tmp_path / "c.yaml").summary["warnings"] == []
