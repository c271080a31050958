"""A kind's own defaults, with the lidar's for an example."""

from dataclasses import replace

import pytest

from ekf_localization import Pose, Settings, Slam, read_slam_map, save_slam_map
from ekf_localization.core.readings import Polar, RawDetection, Scanned
from ekf_localization.geometry.mount import Mount
from ekf_localization.sensors.kind import KINDS
from ekf_localization.sensors.lidar import Lidar
from ekf_localization.sensors.sensor import SensorSettings
from ekf_localization.sim.scenario import Scenario, Sensor
from ekf_localization.sim.simulation import Seen, simulate
from support import whole_runs
from support.driving import Script, localizer, sightings_from, slam, stamp

BOTH = {"landmark_topics": ["scan", "camera"]}


def driven(estimator, reading_types=(Scanned, Polar)):
    script = Script(estimator)
    for _ in range(8):
        for sensor, reading in enumerate(reading_types):
            readings = [reading(*each[:3]) for each in sightings_from(script.in_map)]
            estimator.add_detection(
                RawDetection(stamp(script.seconds), sensor, Mount(Pose()), readings)
            )
        script.step(0.05, 0.02)
    return estimator


def test_every_default_is_a_possible_value_of_a_parameter_of_its_kind():
    for kind in KINDS:
        for name, value in kind.defaults.items():
            assert dict(kind.declarations())[name].checked(name, value) == value
            assert not name.startswith("delay")


def test_a_lidar_has_no_lens_and_the_camera_beside_it_has():
    estimator = driven(localizer(**BOTH))
    assert estimator.biases()["sensors.scan.depth_share"] == (0.0, 0.0)
    assert estimator.biases()["sensors.camera.depth_share"][1] > 0.01
    shown = [estimator.settings.value(f"sensors.{t}.range_noise") for t in ("scan", "camera")]
    assert shown == [Lidar.defaults["range_noise"], SensorSettings.members()["range_noise"].default]


@pytest.mark.parametrize("prefix", ["", "sensors.scan."])
def test_a_given_value_wins_even_if_it_is_the_shared_default(prefix):
    given = {f"{prefix}depth_share_sd": 0.4, f"{prefix}range_noise": 0.02}
    estimator = driven(localizer(**BOTH, **given))
    assert estimator.biases()["sensors.scan.depth_share"][1] > 0.01
    assert estimator.settings.sensors[0].kind(Lidar).range_noise == 0.02


def test_a_calibrated_noise_does_not_starve_the_pole_finder():
    calibrated = Settings({"range_noise": 0.001, "position_noise": 0.004}).sensors[0]
    assert calibrated.kind(Lidar).least_range_noise == 0.01


def test_retuning_changes_only_what_is_named():
    estimator = driven(localizer(**BOTH))
    assert estimator.settings.is_left_to_a_kind("range_noise")
    estimator.retune({"range_noise": 0.02})
    assert not estimator.settings.is_left_to_a_kind("range_noise")
    assert estimator.settings.value("sensors.scan.range_noise") == 0.02
    assert estimator.settings.value("sensors.scan.depth_share_sd") == 0.0


def test_a_parameter_dump_gives_the_same_filter():
    first = driven(localizer(**BOTH))
    dump = {name: first.settings.value(name) for name in first.settings.declared()}
    assert driven(localizer(**dump)).biases() == first.biases()
    assert not Settings(dump).overridden()


@pytest.mark.parametrize("saved_as", [Scanned, Polar], ids=["lidar", "shared defaults"])
def test_a_saved_map_keeps_its_biases_whichever_defaults_they_began_with(saved_as, tmp_path):
    first = driven(slam(), [saved_as])
    save_slam_map(first, tmp_path / "map.yaml")
    saved, correlations = read_slam_map(tmp_path / "map.yaml")
    resumed = Slam(saved, Settings(), correlations)
    for name, learnt in first.biases().items():
        assert resumed.biases()[name] == pytest.approx(learnt, abs=1e-4)
    before = first.checkpoint().biases.settings
    resumed.set_pose(Pose())
    assert driven(resumed, [Scanned]).checkpoint().biases.settings == before


def test_calibration_starts_from_the_kinds_defaults():
    scenario = replace(Scenario(), duration=20.0, odometry_rate=10.0, sensors=(Sensor(rate=5.0),))
    samples = list(simulate(scenario))
    for at, each in enumerate(samples):
        if isinstance(each, Seen):
            raw = each.detection.raw()
            scanned = raw._replace(readings=[Scanned(*one[:3]) for one in raw.readings])
            samples[at] = each._replace(detection=scanned)
    result = whole_runs.calibrated(samples, Settings())
    assert result.parameters["sensors.landmarks.depth_share_sd"] == 0.0
    assert result.given.value("sensors.landmarks.range_noise") == Lidar.defaults["range_noise"]
