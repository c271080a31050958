from math import nan, pi

import numpy as np
import pytest

from ekf_localization import LandmarkMap, read_map
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.io.maps import map_from_parameters, map_text, split_off_map, table_text
from ekf_localization.io.parameter_files import read_parameters

WALL, TABLE, UPSIDE_DOWN = (
    Transform3.from_euler((0, 0, 0), *angles).rotation
    for angles in ((pi / 2, 0.1, 2.0), (0, 0, 1.0), (-pi / 2, 0, 0))
)
MIXED = LandmarkMap(
    "abcd",
    [(0, 1, 0.5), (2, 3, 0.7), (4, 5, 0), (6, 7, 0)],
    yaws=[nan, nan, 1.0, nan],
    orientations=[WALL, TABLE, [nan] * 4, [nan] * 4],
    sizes=[0.16, nan, 0.04, nan],
)
UNUSUAL = [LandmarkMap([1], [(0, 0, 1)], orientations=[each]) for each in (TABLE, UPSIDE_DOWN)]


def through_parameters(path):
    return map_from_parameters(split_off_map(read_parameters(path, "any"))[1])


@pytest.mark.parametrize("written", [MIXED, *UNUSUAL])
@pytest.mark.parametrize(
    ("name", "text_of", "read"),
    [
        ("map.yaml", map_text, read_map),
        ("map.yaml", map_text, through_parameters),
        ("map.csv", table_text, read_map),
    ],
)
def test_orientations_and_sizes_read_back(tmp_path, written, name, text_of, read):
    (path := tmp_path / name).write_text(text_of(written))
    reread = read(path)
    for field in ("positions", "yaws", "orientations", "sizes"):
        np.testing.assert_allclose(getattr(reread, field), getattr(written, field), atol=1e-15)
