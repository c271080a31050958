"""Poles and reflectors in ray-cast scenes, and in a TurtleBot3's recorded scans."""

from math import pi, tau

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ekf_localization import read_map
from ekf_localization.io.messages.fields import from_pose, stamp_of
from ekf_localization.io.messages.scans import poles, reflectors
from support.paths import DATA, needs_data

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

RADIUS, NOISE = 0.15, 0.01
CIRCLE = np.arange(720) * tau / 720
LAYOUTS = {
    "from zero": CIRCLE,
    "from behind": CIRCLE - pi,
    "clockwise": -CIRCLE,
    "wrapped": (CIRCLE + pi) % tau - pi,
    "first beam repeated": np.linspace(-pi, pi, 721),
    "single precision": CIRCLE.astype(np.float32),
}


def box(centre, width, depth, turn=0.0):
    """Points in the plane are complex numbers."""
    half = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2
    corners = centre + (width * half.real + 1j * depth * half.imag) * np.exp(1j * turn)
    return list(zip(corners, np.roll(corners, 1), strict=True))


ROOM = box(0.5, 12, 9)


def cast(centres=(), walls=ROOM, angles=CIRCLE, radius=RADIUS, seed=0):
    """Noisy ranges, and which beams hit a pole."""
    into_beam = np.exp(-1j * angles.astype(float))
    to_wall, to_pole = np.full((2, len(angles)), np.inf)
    with np.errstate(all="ignore"):
        for start, end in walls:
            a, b = start * into_beam, end * into_beam
            hit = a.real + (b - a).real * a.imag / (a - b).imag
            to_wall = np.fmin(to_wall, np.where((a.imag * b.imag <= 0) & (hit > 0), hit, np.nan))
        for centre in centres:
            seen = centre * into_beam
            hit = seen.real - np.sqrt(radius**2 - seen.imag**2)
            to_pole = np.fmin(to_pole, np.where(hit > 0, hit, np.nan))
    ranges = np.fmin(to_wall, to_pole) + np.random.default_rng(seed).normal(0, NOISE, len(angles))
    return np.where(np.isfinite(ranges), ranges, np.nan), to_pole < to_wall


def points(found):
    return np.array([distance * np.exp(1j * bearing) for distance, bearing in found])


def assert_found(found, centres, within=0.02):
    assert len(found) == len(centres)
    for centre in centres:
        assert np.abs(points(found) - centre).min() < within
    assert all(abs(bearing) <= pi for _, bearing in found)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("walls", [ROOM, []], ids=["room", "field"])
def test_centres_are_found_also_across_the_seam(layout, walls):
    centres, angles = [2.0, -1.5, 0.5j, 1 - 3j], LAYOUTS[layout]
    ranges, is_pole = cast(centres, walls, angles)
    assert_found(poles(ranges, angles, RADIUS, NOISE), centres)
    assert_found(reflectors(ranges, angles, 200.0 * is_pole, 100, RADIUS), centres)


def test_the_ends_of_a_partial_scan_are_not_joined():
    angles = np.linspace(-pi / 2, pi / 2, 361)
    ranges, is_pole = cast([2j, -2j, 2.0], angles=angles)
    assert_found(poles(ranges, angles, RADIUS, NOISE), [2.0])
    assert_found(reflectors(ranges, angles, 200.0 * is_pole, 100, RADIUS), [2.0])


def test_a_lost_return_does_not_split_a_landmark():
    ranges, is_pole = cast([2j])
    ranges[181] = np.nan
    assert_found(poles(ranges, CIRCLE, RADIUS, NOISE), [2j])
    assert_found(reflectors(ranges, CIRCLE, 200.0 * is_pole, 100, RADIUS), [2j])


def test_a_dim_return_splits_a_reflector_only_if_it_passed_through_a_gap():
    ranges, is_pole = cast([2j])
    is_pole[181] = False
    assert_found(reflectors(ranges, CIRCLE, 200.0 * is_pole, 100, RADIUS), [2j])
    ranges[181] = 4.5
    assert len(reflectors(ranges, CIRCLE, 200.0 * is_pole, 100, 0.0)) == 2


def test_thin_poles():
    ranges, _ = cast([1.0, 1.5j], radius=0.04)
    assert_found(poles(ranges, CIRCLE, 0.04, NOISE), [1.0, 1.5j])


@pytest.mark.parametrize("radius", [0.07, 0.1, 0.2, 0.4])
def test_a_pole_of_another_size_is_left_out(radius):
    assert poles(cast([1.5, 2j], radius=radius)[0], CIRCLE, RADIUS, NOISE) == []


@pytest.mark.parametrize(("edge", "expected"), [(0.065, [2.0]), (0.0, [])])
def test_a_pole_may_be_slightly_hidden_but_not_badly(edge, expected):
    ranges, is_pole = cast([2.0], [*ROOM, (1 + edge * 1j, 1 + 1j)])
    assert_found(poles(ranges, CIRCLE, RADIUS, NOISE), expected)
    assert_found(reflectors(ranges, CIRCLE, 200.0 * is_pole, 100, RADIUS), expected)


@pytest.mark.parametrize("side", [0.2, 0.25, 0.3, 1.0])
def test_a_box_is_no_pole_from_any_side(side):
    for seed, turn in enumerate(np.linspace(0, pi / 2, 30)):
        ranges, _ = cast(walls=ROOM + box(1.5, side, side, turn), seed=seed)
        assert poles(ranges, CIRCLE, RADIUS, NOISE) == []


def test_the_tip_of_a_wall_at_the_limit_of_reach_is_no_pole():
    for seed, distance in enumerate(np.linspace(3.35, 3.47, 40)):
        walls = [(distance, distance + 0.6 + side) for side in (1j, -1j)]
        ranges, _ = cast(walls=walls, angles=CIRCLE[::2], seed=seed)
        assert poles(np.where(ranges < 3.5, ranges, np.nan), CIRCLE[::2], RADIUS, NOISE) == []


def cluttered_room(seed):
    random = np.random.default_rng(seed)
    places = np.add.outer(np.arange(-3.5, 4), 1j * np.arange(-3.5, 4)).ravel()
    places = random.permutation(places) + random.uniform(-0.1, 0.1, (64, 2)) @ [1, 1j]
    boxes = [box(at, *random.uniform(0.05, 0.6, 2), random.uniform(0, pi)) for at in places[8:20]]
    return places[:8], sum(boxes, ROOM)


def test_clutter_is_hardly_ever_taken_for_a_pole():
    errors = []
    for seed in range(150):
        centres, walls = cluttered_room(seed)
        found = points(poles(cast(centres, walls, seed=seed)[0], CIRCLE, RADIUS, NOISE))
        errors.extend(np.abs(centres - each).min() for each in found)
    assert len(errors) > 0.6 * 8 * 150
    assert np.mean(np.array(errors) < 0.05) > 0.99


def blurred(centres, radius, noise, seed):
    """A beam is 0.7° wide, and returns the mean range of what it lights, nearer things first."""
    fine = np.arange(720 * 5) * tau / (720 * 5)
    ranges = cast(centres, angles=fine, radius=radius, seed=seed)[0]
    lit = np.array([np.roll(ranges, shift)[::5] for shift in range(-3, 4)])
    weights = np.where(lit < lit.min(axis=0) + 0.5, 1.0, 0.01)
    return np.average(lit, 0, weights) + np.random.default_rng(seed).normal(0, noise, 720)


@pytest.mark.parametrize("noise", [0.005, 0.03], ids=["as told", "three times noisier"])
def test_thin_poles_are_found_by_a_lidar_that_blurs_edges(noise):
    errors = []
    for seed in range(20):
        centres = np.array([0.8, 1.5j, -2.5, -4j]) * np.exp(0.01j * seed)
        found = points(poles(blurred(centres, 0.055, noise, seed), CIRCLE, 0.055, NOISE))
        errors.extend(np.abs(centres - each).min() for each in found)
    assert len(errors) > 0.8 * 4 * 20
    assert max(errors) < 0.06


def test_a_return_between_a_pole_and_the_wall_is_left_out():
    ranges, is_pole = cast([2j], radius=0.055)
    first, *_, last = np.flatnonzero(is_pole)
    ranges[[first - 1, last + 1]] = ranges[[first, last]] + 0.075
    assert_found(poles(ranges, CIRCLE, 0.055, NOISE), [2j])


@pytest.mark.parametrize(("behind", "expected"), [(0.5, [3.5]), (0.08, [])])
def test_a_few_returns_are_a_pole_only_with_room_around_them(behind, expected):
    wall = 3.5 + behind
    ranges, is_pole = cast([3.5], [*ROOM, (wall - 1j, wall + 1j)], radius=0.055)
    assert is_pole.sum() == 3
    assert_found(poles(ranges, CIRCLE, 0.055, NOISE), expected)


def test_the_end_of_a_thin_wall_is_no_pole():
    for seed, turn in enumerate(np.linspace(-pi / 2, pi / 2, 60)):
        tip = 2 + seed / 20
        ranges, _ = cast(walls=[*ROOM, (tip, tip + np.exp(1j * turn))], seed=seed)
        assert poles(ranges, CIRCLE, 0.055, NOISE) == []


def test_tape_on_a_slanting_wall_is_found_and_a_bright_wall_is_not():
    ranges, _ = cast()
    hits = ranges * np.exp(1j * CIRCLE)
    is_bright = (np.abs(hits - (5 + 4.5j)) < 0.08) | (np.abs(hits + 5.5) < 1)
    assert_found(reflectors(ranges, CIRCLE, 200.0 * is_bright, 100, 0.0), [5 + 4.5j], within=0.05)
    assert len(reflectors(ranges, CIRCLE, 200.0 * is_bright, 100, 0.05)) == 1


def test_one_bright_return_is_enough_for_a_reflector():
    ranges, is_pole = cast([4.0], radius=0.02)
    assert is_pole.sum() == 1
    assert_found(reflectors(ranges, CIRCLE, 200.0 * is_pole, 100, 0.02), [4.0], within=0.03)


def test_a_scan_without_intensities_says_so():
    with pytest.raises(ValueError, match="720 ranges but 0 intensities"):
        reflectors(cast()[0], CIRCLE, np.zeros(0), 100, 0.0)


@given(
    st.lists(st.sampled_from([np.nan, np.inf, -1.0, 0.0, 0.01, 1.0, 1.01, 1e30]), max_size=30),
    st.sampled_from([0.0, 0.01, -0.05, tau / 30, 3.0, np.nan]),
    st.sampled_from([0.0, 0.02, 5.0]),
)
def test_any_scan_gives_finite_centres(ranges, step, radius):
    ranges, angles = np.array(ranges), step * np.arange(len(ranges))
    found = poles(ranges, angles, radius, 0.0) + reflectors(ranges, angles, ranges, 0.0, radius)
    assert np.isfinite(found).all()


@needs_data
def test_a_real_lidars_bright_poles_are_found_by_their_shape_too():
    loadmat = pytest.importorskip("scipy.io").loadmat
    log = loadmat(DATA / "unsw" / "Measurements_AAS01.mat", simplify_cells=True)["A"]
    angles, is_found, others = np.linspace(-pi / 2, pi / 2, 361), [], []
    for scan in log["scans"].T[::40]:
        ranges = np.where(scan & 0x1FFF < 8000, (scan & 0x1FFF) / 100, np.nan)
        bright = points(reflectors(ranges, angles, scan >> 13, 1, 0.055))
        is_near = np.abs(bright[:, None] - points(poles(ranges, angles, 0.055, 0.014))) < 0.12
        is_found.extend(is_near.any(axis=1))
        others.append(np.sum(~is_near.any(axis=0)))
    assert np.mean(is_found) > 0.85
    assert np.mean(others) < 1.5


@needs_data
@pytest.mark.parametrize("noise", [0.01, 0.02])
def test_a_turtlebot_sees_pillars_and_no_wall(noise):
    reading = pytest.importorskip("rosbags.highlevel")
    from ekf_localization.io.bags.typestores import known_types

    bag = DATA / "bags" / "tb3_gazebo_2025_11_20"
    pillars = read_map(bag / "landmarks.yaml").positions @ [1, 1j, 0]
    recorded = {"/scan": [], "/ground_truth": []}
    with reading.AnyReader([bag], default_typestore=known_types()) as reader:
        for connection, _, data in reader.messages():
            if connection.topic in recorded:
                recorded[connection.topic].append(reader.deserialize(data, connection.msgtype))
    stamps = np.array([stamp_of(each.header) for each in recorded["/ground_truth"]])
    errors = []
    for scan in recorded["/scan"]:
        truth = recorded["/ground_truth"][np.abs(stamps - stamp_of(scan.header)).argmin()]
        robot_in_map = from_pose(truth.pose.pose).planar()
        angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
        for in_lidar in points(poles(scan.ranges, angles, RADIUS, noise)):
            in_map = complex(*robot_in_map.apply(in_lidar.real - 0.032, in_lidar.imag))
            errors.append(np.abs(pillars - in_map).min())
    assert len(errors) > 5 * len(recorded["/scan"])
    assert max(errors) < 0.1
