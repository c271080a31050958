"""A square's corners and its pose give the same eight numbers."""

from math import pi

import numpy as np
import pytest

from ekf_localization.geometry.numbers import axes_of
from ekf_localization.geometry.rotations import facing_x, quaternion_of, rotation_matrix
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.geometry.square import Appearance
from support.tags import corners_of


def numbers(seen):
    spin, *rest = seen.shape.numbers()
    return [*seen.axes[0], seen.distance, np.cos(spin), np.sin(spin), *rest]


def of_pose(tag):
    return Appearance.of_pose(tag.translation, axes_of(rotation_matrix(tag.rotation)))


@pytest.mark.parametrize("seed", range(20))
def test_corners_agree_with_the_pose_in_any_direction(seed):
    random = np.random.default_rng(seed)
    ahead = Transform3.from_euler(
        (0.0, 0.0, 1.5), *random.uniform((2.4, -0.7, -pi), (3.9, 0.7, pi))
    )
    tag = Transform3.from_euler((0.0, 0.0, 0.0), *random.uniform(-pi, pi, 3)).compose(ahead)
    seen = Appearance.of_corners(np.array(corners_of("a", tag, 0.3).rays), 0.3)
    assert numbers(seen) == pytest.approx(numbers(of_pose(tag)), abs=1e-9)


def test_the_mirror_image_differs_only_in_its_keystone():
    one, other = (
        of_pose(Transform3.from_euler((0, 0, 2), pi + s * 0.3, s * 0.5, 0)) for s in (1, -1)
    )
    assert one.shape[:2] == pytest.approx(other.shape[:2])
    assert one.shape.keystone == pytest.approx(-other.shape.keystone)
    assert abs(one.shape.keystone) > 0.4


def test_z_into_the_face_is_the_same_tag():
    tag = Transform3.from_euler((0.3, 0.1, 2.0), 2.9, 0.4, 0.2)
    turned_over = tag.compose(Transform3.from_euler((0.0, 0.0, 0.0), pi, 0.0, 0.0))
    assert numbers(of_pose(turned_over)) == pytest.approx(numbers(of_pose(tag)))


@pytest.mark.parametrize("order", [(3, 2, 1, 0), (0, 2, 1, 3), (0, 0, 0, 0), (0, 0, 2, 2)])
def test_corners_of_no_square_are_refused(order):
    rays = np.array(corners_of("a", Transform3.from_euler((0.1, 0.0, 2.0), pi, 0.2, 0.0)).rays)
    assert Appearance.of_corners(rays[list(order)], 0.16) is None


@pytest.mark.parametrize("lean", [0.0, 1.0, pi / 2, -pi / 2])
def test_a_leaning_tag_survives_its_quaternion(lean):
    rotation = facing_x(lean)
    assert rotation[:, 2] == pytest.approx((np.cos(lean), 0.0, np.sin(lean)))
    assert rotation_matrix(quaternion_of(rotation)) == pytest.approx(rotation)
