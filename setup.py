import sys
from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

PACKAGE = "ekf_localization"

setup(
    name=PACKAGE,
    version="0.2.0",
    description="Landmark localization and EKF-SLAM from wheel odometry and detections.",
    maintainer="The ekf_localization authors",
    license="MIT",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={PACKAGE: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"share/{PACKAGE}/launch", glob("launch/*.launch.py")),
        (f"share/{PACKAGE}/config", glob("config/*.*")),
        (f"share/{PACKAGE}/gazebo", glob("gazebo/*.*")),
    ],
    # ROS is absent on purpose: on a robot, its wheels would shadow the installed one.
    install_requires=[
        "numpy>=1.21",
        "scipy>=1.8",
        "PyYAML",
        "rosbags>=0.11",
        "matplotlib",
        "tqdm",
        "geographiclib",
    ],
    extras_require={"test": ["pytest", "hypothesis", "filterpy", "wheel"]},
    entry_points={
        "console_scripts": [
            "ekf-localization = ekf_localization.offline.cli:main",
            "localization_node = ekf_localization.ros.main:localization",
            "slam_node = ekf_localization.ros.main:slam",
            "simulator_node = ekf_localization.ros.main:simulator",
            "tf_relay_node = ekf_localization.ros.main:tf_relay",
        ],
    },
)

# colcon installs into sys.prefix. It puts scripts under lib/, for `ros2 run`, but only bin/ on the
# PATH. pip puts them in bin/ itself, so this does nothing there.
script = Path("lib", PACKAGE, "ekf-localization")
link = Path(sys.prefix, "bin", script.name)
if Path(sys.prefix, script).exists() and not link.exists():
    link.parent.mkdir(exist_ok=True)
    link.symlink_to(".." / script)
