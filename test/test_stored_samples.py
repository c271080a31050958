"""What `survey` and `calibrate` stored in 0.2.0 must always open. Older samples have tests too."""

import pytest

from ekf_localization import Settings, read_map
from ekf_localization.io.parameter_files import read_parameters
from ekf_localization.offline.calibration_file import check_replaceable
from support.paths import ROOT

SAMPLES = ROOT / "test" / "fixtures" / "format_1"


def test_a_surveys_map_opens_with_its_one_moved_landmark():
    surveyed = read_map(SAMPLES / "survey.yaml")
    assert (len(surveyed), len(surveyed.walls)) == (12, 4)
    assert surveyed.positions[0] == pytest.approx((4.503, -1.212, 0.604), abs=1e-3)
    assert surveyed.covariances.any(axis=(1, 2)).tolist() == [True] + [False] * 11


def test_a_calibration_opens_and_is_known_for_one():
    settings = Settings(read_parameters(path := SAMPLES / "calibration_0.2.yaml", "any"))
    assert not settings.unknown()
    assert (settings.odometry.turn_scale, settings.odometry.turn_scale_sd) == (0.95071, 0.014541)
    check_replaceable(path)
