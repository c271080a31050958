import json

import numpy as np
import pytest

from ekf_localization import UserError, read_map, save_slam_map
from ekf_localization.io.pose_memory import PoseMemory, fingerprint, read_memory, write_memory
from support.driving import Script, localizer, slam
from support.paths import ROOT


@pytest.fixture
def path(tmp_path):
    Script(estimator := localizer()).drive(20, 0.05, 0.02)
    memory = PoseMemory("/r1/amcl", ["a map"], "a boot", True, 12.5, estimator.checkpoint())
    write_memory(path := tmp_path / "new folder" / "memory.json", memory)
    np.testing.assert_equal(read_memory(path, "/r1/amcl").checkpoint[:2], memory.checkpoint[:2])
    return path


def test_the_sample_of_format_1_opens():
    memory = read_memory(ROOT / "test" / "fixtures" / "format_1" / "pose_memory.json", "/r1/amcl")
    assert memory.checkpoint.estimate.robot_in_map == pytest.approx((0.97, 0.2, 0.4), abs=0.01)
    assert memory.checkpoint.biases.settings[0] == ("odometry.distance_scale", 1.0, 0.05)


def test_the_samples_with_a_datum_open():
    folder = ROOT / "test" / "fixtures" / "format_1"
    memory = read_memory(folder / "pose_memory_with_datum.json", "/r1/amcl")
    assert memory.checkpoint.datum == (49.4, 2.8, 0.5)
    assert read_map(folder / "map_with_datum.yaml").datum == (49.4, 2.8, 0.5)


def test_no_file_is_no_fault_and_a_killed_write_leaves_no_litter(path):
    (stray := path.with_name(".memory.json.1234.partial")).touch()
    path.unlink()
    assert read_memory(path, "/r1/amcl") is None
    assert not stray.exists()


@pytest.mark.parametrize("text", ["", "[]", "7", "{}", "null", "\0\0\0", "[" * 100_000], ids=len)
def test_other_content_is_refused(path, text):
    path.write_text(text)
    with pytest.raises(UserError, match=r"memory\.json"):
        read_memory(path, "/r1/amcl")


def test_another_nodes_or_formats_file_is_refused(path):
    with pytest.raises(UserError, match="belongs to the node '/r1/amcl'"):
        read_memory(path, "/r2/amcl")
    path.write_text(path.read_text().replace('"format_version": 1', '"format_version": 2'))
    with pytest.raises(UserError, match="format is 2"):
        read_memory(path, "/r1/amcl")


@pytest.mark.parametrize("spoilt", [None, "text", float("nan"), 1e400, [1.0, 2.0], {"a": 1}])
def test_any_spoilt_field_of_the_checkpoint_is_refused(path, spoilt):
    document = json.loads(path.read_text())
    for name in document["checkpoint"]:
        checkpoint = document["checkpoint"] | {name: spoilt}
        path.write_text(json.dumps(document | {"checkpoint": checkpoint}))
        with pytest.raises(UserError, match="damaged"):
            read_memory(path, "/r1/amcl")


def test_a_map_keeps_its_fingerprint_when_saved_and_loses_it_when_changed(tmp_path):
    (script := Script(mapper := slam())).drive(20, 0.05, 0.02)
    save_slam_map(mapper, tmp_path / "map.yaml")
    saved = fingerprint(read_map(tmp_path / "map.yaml"))
    assert saved == fingerprint(mapper.landmark_map())
    script.drive(2, 0.05, sees=read_map(tmp_path / "map.yaml"))
    script.in_map = script.in_map._replace(x=script.in_map.x + 0.01)
    script.drive(2, 0.05)
    assert saved != fingerprint(mapper.landmark_map())
