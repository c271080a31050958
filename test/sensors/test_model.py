"""Every kind's Jacobian against finite differences, through the view and the stacked model."""

from math import nan, pi

import numpy as np
import pytest

from ekf_localization import Pose, Settings, Sighting
from ekf_localization.core.readings import Echo, Located, Placed, Scanned
from ekf_localization.filters import check_jacobians
from ekf_localization.geometry.mount import Mount
from ekf_localization.geometry.rotations import rotation_matrix
from ekf_localization.geometry.se2 import Twist
from ekf_localization.geometry.se3 import Transform3
from ekf_localization.motion.spaces import ADDITIVE
from ekf_localization.sensors.kind import KINDS, Observation, Seen
from ekf_localization.sensors.model import Error, MeasurementModel, Target
from ekf_localization.sensors.view import View
from ekf_localization.sim.scenario import optical_mount
from support.tags import corners_of

SETTINGS = Settings()
(SENSOR,) = SETTINGS.sensors
_, ANTENNA = Settings({"fix_topics": ["fix"]}).sensors
LAYOUT = SETTINGS.layout().including(0, SENSOR.bias_names())
FREE = LAYOUT.slots.stop


def check(pairs, mount, state):
    observation = Observation(0, 0, mount.level_in_base, [])
    view = View(observation, LAYOUT, 0, 0.05, Twist(0.8, 0.1, -0.9), Pose(-0.2, 0.03, 0.1))
    check_jacobians(MeasurementModel(view, pairs, state), state, ADDITIVE)
    for measurement, target, _ in pairs:
        check_arrays_against_floats(measurement, target, view.bias(state.tolist()))


def check_arrays_against_floats(measurement, target, bias):
    """The filter gives a kind one sighting's floats, and a fit gives it arrays."""
    kind, values, facing = measurement.kind, measurement.values, target.coordinates[3]
    places = [(2.0, 1.0, 0.5, facing, 0.3), (-1.0, 0.4, -0.2, facing + 2.5, 2.0)]

    def numbers(dx, dy, dz, facing, yaw, measured, attitudes):
        distance = kind.distance(dx, dy, dz, facing)
        seen = Seen(dx, dy, dz, facing, distance, yaw, bias, measured, attitudes)
        rows = [kind.expect(seen), kind.variances(distance, measured), *kind.jacobian(seen)]
        return np.broadcast_arrays(dx, *(entry for row in rows for entry in row))

    singly = [numbers(*each, values, target.attitude) for each in places]
    stacked = np.transpose(places), np.transpose([values] * 2), np.array([target.attitude] * 2)
    assert np.transpose(numbers(*stacked[0], *stacked[1:])) == pytest.approx(np.array(singly))


def random_state(random):
    biases = random.normal(LAYOUT.prior.mean, 0.1)
    return np.r_[random.uniform(-3, 3, 3), biases, random.normal(size=8)]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("height", [None, 0.4])
def test_all_planar_kinds_in_one_detection(seed, height):
    random, mount = np.random.default_rng(seed), Mount(Pose(0.3, -0.2, 1.0), height)
    in_plane, in_space = ([Error(random.normal(0, 0.3, (n, n)), FREE)] for n in (2, 3))
    readings = [
        (Sighting("a", 3.0, 0.4, 1.0), Target((6.0, 1.0, 2.0, 0.3)), ()),
        (Sighting("b", 3.0, -2.0), Target((-6.0, 5.0, 0, 0), in_plane), (FREE + 4, FREE + 5)),
        (Sighting("c", 3.0, None), Target((1.0, -7.0, 1.0, 0), in_space), (FREE + 6,)),
        (Echo(None, 2.0, 0.5), Target((9.0, 9.0, 0.0, -0.9)), (FREE + 3, FREE + 2)),
        (Echo(None, 2.0, 0.5), Target((9.0, 7.0, 0.0, nan), offset_slot=FREE + 2), ()),
        (Scanned(None, 4.0, 0.3), Target((3.0, 5.0, 0.0, 0.0)), ()),
        (Sighting("d", None, 1.0), Target((0.0, 8.0, 0.0, 0.0), in_plane), (FREE + 7,)),
    ]
    pairs = [(SENSOR.measure(reading, mount), *rest) for reading, *rest in readings]
    pairs.append((pairs[0][0].companions[0], *pairs[0][1:]))
    (ranging,) = Settings({"measures": "range"}).sensors
    pairs.append((ranging.measure(Scanned("e", 3.0, 0.1), mount), Target((1.0, 7.0, 0, 0)), ()))
    placed = Placed(None, Transform3.from_pose(Pose(1.0, 2.0, 0.5)), (1.0, 0.2, 2.0), 0.01)
    fix, origin = ANTENNA.measure(placed, mount), Target((0.0,) * 4, in_plane)
    pairs += [(each, origin, ()) for each in (fix, *fix.companions)]
    assert {type(each.kind) for each, _, _ in pairs} == {k for k in KINDS if not k.is_spatial}
    check(pairs, mount, random_state(random))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("pitch", [0.2, pi / 2, -pi / 2], ids=["wall", "floor", "ceiling"])
def test_all_spatial_kinds_in_one_detection(seed, pitch):
    random, mount = np.random.default_rng(seed), Mount.of(optical_mount(0.3, -0.2, 0.4, pitch))
    state = random_state(random)
    tag = Transform3.from_euler((0.2, -0.1, 2.0), *random.normal((pi, 0, 0), (0.3, 0.3, 2)))
    in_map = Transform3.from_pose(Pose(*state[:3]).compose(mount.level_in_base))
    (x, y, z), rotation = in_map.compose(mount.sensor_in_level).compose(tag)
    errors = [Error(random.normal(0, 0.05, (2, 2)), FREE + first, first) for first in (0, 2)]
    target = Target((x, y, z + 0.4, 0.0), errors, rotation_matrix(rotation))
    point = Located("a", Transform3(tag.translation))
    *others, corners = (
        SENSOR.measure(each, mount) for each in (point, Located("a", tag), corners_of("a", tag))
    )
    pairs = [(each, target, ()) for each in (*others, corners, *corners.companions)]
    assert {type(each.kind) for each, _, _ in pairs} == {k for k in KINDS if k.is_spatial}
    check(pairs, mount, state)


def test_a_camera_exactly_on_its_tag_gives_finite_numbers():
    mount = Mount.of(optical_mount(0.0, 0.0, 0.4, 0.0))
    tag = Transform3.from_euler((0.2, -0.1, 2.0), pi, 0.2, 0.0)
    state = np.r_[0.0, 0.0, 0.0, LAYOUT.prior.mean]
    view = View(Observation(0, 0, mount.level_in_base, []), LAYOUT, 0)
    for reading in (Located("a", tag), corners_of("a", tag)):
        seen = SENSOR.measure(reading, mount)
        pairs = [(each, Target((0.0, 0.0, 0.4, 0.0)), ()) for each in (seen, *seen.companions)]
        fit = MeasurementModel(view, pairs, state).linearize(state, ADDITIVE, ADDITIVE)
        assert all(np.isfinite(each).all() for each in fit)
