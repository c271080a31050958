"""Building with colcon, and watching the real `ros2 launch`."""

import os
import re
import shutil
import signal
import subprocess
from importlib.util import find_spec
from pathlib import Path

import pytest

from ekf_localization.sim.scenario import Scenario

from .paths import EXAMPLE_MAP, ROOT

START = "initial_pose:={} {} {}".format(*Scenario().start)
MAP = f"map:={EXAMPLE_MAP}"


def is_installed(package):
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    index = "share/ament_index/resource_index/packages"
    return any(Path(prefix, index, package).exists() for prefix in prefixes)


def needs(package):
    return pytest.mark.skipif(not is_installed(package), reason=f"needs the {package} package")


def colcon_build(folder, *options):
    if not (find_spec("launch_ros") and shutil.which("ros2") and shutil.which("colcon")):
        pytest.skip("needs a full ROS install, for ros2 launch and colcon")
    subprocess.run(["colcon", "build", "--paths", ROOT, *options], cwd=folder, check=True)
    return folder


def sourced(workspace, *command):
    script = f'source {workspace}/install/setup.bash && exec "$@"'
    return ["bash", "-c", script, "-", *command]


def interrupt(process):
    """Ctrl-C, which reaches the whole process group."""
    os.killpg(process.handle.pid, signal.SIGINT)
    return process.wait()


def pids(process, executable=r"\w+"):
    found = re.findall(rf"\[{executable}-\d+\]: process started with pid \[(\d+)", process.log)
    return list(map(int, found))


def assert_fails(process, cause):
    assert process.wait() == 1, process.log
    assert cause in process.log
    with pytest.raises(ProcessLookupError):
        os.killpg(process.handle.pid, 0)


def assert_refused(process, cause):
    assert_fails(process, cause)
    assert not pids(process)
