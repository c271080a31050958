"""Other programs rely on these names. A change here may add, and must never remove."""

import re

import ekf_localization
from ekf_localization import filters
from support.paths import ROOT

PYTHON = """Detection Estimate LandmarkMap Localizer Odometry Pose Settings Sighting Slam UserError
read_map read_slam_map save_slam_map"""
FILTERS = """CentralDifference FunctionModel Gaussian Innovation KalmanFilter LinearFit LinearModel
Linearization Model MonteCarlo NonAdditiveModel Space StatisticalLinearization Transform Unscented
VectorSpace check_jacobians chi_square_gate"""


def test_the_python_api():
    for module, names in ((ekf_localization, PYTHON), (filters, FILTERS)):
        assert set(module.__all__) == set(names.split())
        assert all(getattr(module, name) for name in module.__all__)


def test_the_manuals_python_examples_run():
    for page in ("interface.md", "filters.md"):
        (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
        exec(code, names := {})
        assert names.get("estimate") or names.get("state")
