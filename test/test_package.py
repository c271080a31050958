"""The tree as a whole: its layers, its generated files, its wheel and its demo."""

import ast
import re
import runpy
import subprocess
import sys
import zipfile
from shutil import copytree, ignore_patterns

import pytest

from ekf_localization import Settings
from ekf_localization.io.parameter_files import read_parameters
from support.bags import ROOM_OPTIONS
from support.paths import ROOT

LAYERS = {"filters": 0, "models": 1, "estimation": 2, "io": 3, "sim": 4, "offline": 5, "ros": 5}


def test_each_layer_imports_only_from_those_above_it():
    for layer, rank in LAYERS.items():
        for path in (ROOT / "ekf_localization" / layer).rglob("*.py"):
            depth = len(path.relative_to(ROOT).parts) - 1
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.ImportFrom) and node.level == depth:
                    assert LAYERS.get(node.module.split(".")[0], -1) < rank, (
                        f"{path}: {node.module}"
                    )


def test_a_live_node_imports_nothing_that_only_the_command_line_needs():
    pytest.importorskip("tf2_msgs", reason="needs ROS 2")
    code = (
        "import sys, ekf_localization.ros.slam_node, ekf_localization.ros.simulator_node;"
        "print(sorted({'rosbags', 'matplotlib', 'tqdm'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_runs_at_the_same_time_get_different_domains():
    code = (
        "import os; from ekf_localization.ros.loopback import isolate\n"
        "for _ in range(5): isolate(); print(os.environ.pop('ROS_DOMAIN_ID'))"
    )
    domains = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert len(set(domains)) == 5


def test_generated_files_are_current():
    for path, generate in runpy.run_path(ROOT / "scripts" / "generate_reference.py")[
        "GENERATED"
    ].items():
        assert (ROOT / path).read_text() == generate(), "run scripts/generate_reference.py"


def test_the_defaults_file_uncommented_changes_nothing(tmp_path):
    text = (ROOT / "config" / "defaults.yaml").read_text()
    (tmp_path / "all.yaml").write_text(re.sub(r"    # (?!global_frame_id)", "    ", text))
    settings, defaults = Settings(read_parameters(tmp_path / "all.yaml", "any")), Settings()
    assert len(settings.given) > 40
    assert all(settings.value(name) == defaults.value(name) for name in settings.given)


def test_the_wheel_holds_everything_and_replays_with_no_ros(tmp_path, short_bag):
    pytest.importorskip("wheel")
    source = copytree(
        ROOT, tmp_path / "source", ignore=ignore_patterns(".*", "out", "build", "install", "log")
    )
    pip = [sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--wheel-dir", tmp_path, source], check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    (share,) = (tmp_path / "site").glob("*.data/data/share/ekf_localization")
    for folder in ("launch", "config"):
        assert {p.name for p in (share / folder).glob("*.*")} == {
            p.name for p in (ROOT / folder).glob("*.*")
        }
    code = (
        "import runpy, sys; sys.modules['rclpy'] = None;"
        "runpy.run_module('ekf_localization', run_name='__main__')"
    )
    arguments = map(str, ("replay", short_bag, *ROOM_OPTIONS, "--out", tmp_path / "out"))
    subprocess.run([sys.executable, "-c", code, *arguments], cwd=tmp_path / "site", check=True)
    assert (tmp_path / "out" / "report.html").exists()


@pytest.mark.parametrize("mode", [[], ["--slam"]], ids=["localization", "slam"])
def test_the_demo_beats_odometry_and_leaves_a_report(tmp_path, mode):
    demo = [
        sys.executable,
        ROOT / "scripts" / "demo.py",
        "--duration",
        "10",
        "--out",
        tmp_path,
        *mode,
    ]
    printed = subprocess.check_output(demo, text=True, timeout=120)
    figures = re.findall(r"RMSE: (\S+) m \(odometry alone: (\S+) m", printed)
    assert figures
    assert all(float(filtered) < 0.5 * float(alone) for filtered, alone in figures)
    assert (tmp_path / "report.html").exists()
