from contextlib import suppress
from pathlib import Path

import pytest

from support.ros2_launch import colcon_build, interrupt, sourced


@pytest.fixture(scope="session")
def workspace(tmp_path_factory):
    return colcon_build(tmp_path_factory.mktemp("workspace"))


@pytest.fixture(autouse=True)
def _own_ros_home(monkeypatch, tmp_path):
    monkeypatch.setenv("ROS_HOME", str(tmp_path / "ros"))


@pytest.fixture
def launch(workspace, graph, tmp_path):
    started = []

    def start(file, *arguments):
        target = [file] if isinstance(file, Path) else ["ekf_localization", file]
        command = sourced(workspace, "ros2", "launch", *target, *arguments)
        started.append(graph.run(command, cwd=tmp_path, start_new_session=True))
        return started[-1]

    yield start
    for process in started:
        with suppress(ProcessLookupError):
            interrupt(process)
