"""The tree as a whole: its layers, its generated files, its wheel and its demo."""

import ast
import re
import runpy
import subprocess
import sys
import zipfile
from importlib.util import resolve_name
from shutil import copytree, ignore_patterns

import pytest

from ekf_localization import Settings
from ekf_localization.io.parameter_files import read_parameters
from support.bags import ROOM_OPTIONS
from support.paths import ROOT

PACKAGE = ROOT / "ekf_localization"
#: Each imports only from those before it. Those joined by a slash know nothing of each other.
ORDER = """errors filters geometry core motion sensors settings tracking mapping/recovery health
estimators batch io sim offline/ros"""
RANKS = {name: rank for rank, names in enumerate(ORDER.split()) for name in names.split("/")}


def imported_parts(path):
    """The folders and top-level modules of the package that a file imports from."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            base = "." * getattr(node, "level", 0) + (getattr(node, "module", None) or "")
            for alias in node.names:
                full = f"{resolve_name(base, package)}.{alias.name}" if base else alias.name
                if full.startswith("ekf_localization."):
                    yield full.split(".")[1]


def test_each_folder_imports_only_from_those_before_it():
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for other in () if own.startswith("__") else imported_parts(path):
            assert other == own or RANKS[other] < RANKS[own], f"{path} imports {other}"


def test_each_folder_says_what_it_may_import():
    for path in PACKAGE.glob("*/__init__.py"):
        said = re.search(r"[Ii]mports (?:up to |only )?(\w+)", path.read_text().partition("\n")[0])
        assert RANKS.get(said[1], -1) < RANKS[path.parent.name], path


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


def test_every_link_in_the_manual_leads_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}

    for page in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md")):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name} links to {name}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to #{anchor}"
