"""What the launch files share."""

from __future__ import annotations

import posixpath
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription

from ..errors import UserError
from .launch_parameters import (
    Arguments,
    Parameters,
    existing_path,
    is_true,
    overrides,
    parameters_for,
    read_mapping,
    winning_file,
)

PACKAGE = "ekf_localization"
_REFUSED = 2  # The status after a bad map or parameter, which starting again would not mend.
_SECONDS_TO_SAVE = "60"  # launch's own 5 are too few for a large map.


def shared(*parts: str) -> str:
    return str(Path(get_package_share_directory(PACKAGE), *parts))


def describe(
    actions: Callable[[Arguments], list[Any]], *own: DeclareLaunchArgument, **defaults: str
) -> LaunchDescription:
    """A launch with the usual arguments and its `own`. `defaults` replaces the usual ones'.

    Nothing starts until `actions` has returned, so a mistake that it raises leaves nothing running.
    """
    usual = {
        "map": ("", "The landmark map, if the parameter file does not hold or name one"),
        "params_file": (shared("config", "defaults.yaml"), "A ROS 2 parameter file"),
        "initial_pose": ("", "'X Y YAW' in metres and radians"),
        "odom_topic": ("", "Overrides the parameter file"),
        "landmark_topics": ("", "Separated by commas; overrides the parameter file"),
        "imu_topic": ("", "A gyro; overrides the parameter file"),
        "fix_topics": ("", "GNSS and other fixes, separated by commas; overrides the file too"),
        "pose_topic": ("", "Replaces ~/pose"),
        "namespace": ("", "The robot's namespace"),
        "namespaced_tf": ("false", "Use tf and tf_static inside the namespace, as Nav2 does"),
        "use_sim_time": ("", "Follow /clock; overrides the parameter file"),
        "autostart": ("", "False waits for a lifecycle transition; overrides the parameter file"),
        "respawn": ("false", "Start the node again if it crashes"),
        "rviz": ("false", "Start RViz"),
    }
    declared = [*own] + [
        DeclareLaunchArgument(name, default_value=defaults.get(name, default), description=text)
        for name, (default, text) in usual.items()
    ]

    def start(context: LaunchContext) -> list[Any]:
        given = context.launch_configurations
        arguments = {each.name: str(given[each.name]).strip() for each in declared}
        pushed = given.get("ros_namespace", "")  # By a launch file that includes this one.
        arguments["namespace"] = posixpath.join("/", pushed, arguments["namespace"])
        return actions(arguments)

    # The group keeps our empty defaults from the launch files that are included after this one.
    return LaunchDescription([GroupAction([*declared, OpaqueFunction(function=start)])])


def localization_nodes(arguments: Arguments, name: str = PACKAGE, **options: Any) -> list[Node]:
    if arguments["map"]:
        existing_path(arguments, "map")
    return _estimator_nodes(arguments, "localization_node", name, **options)


def slam_nodes(arguments: Arguments) -> list[Node]:
    return _estimator_nodes(arguments, "slam_node", "ekf_slam")


def _estimator_nodes(
    arguments: Arguments,
    executable: str,
    name: str,
    remappings: Sequence[tuple[str, str]] = (),
    is_rehearsal: bool = False,
) -> list[Node]:
    """A rehearsal, such as a demo or a replay, must not touch the real robot's remembered pose."""
    clock = {"use_sim_time": parameters_of(arguments, name).get("use_sim_time", False)}
    outputs = {topic: f"{name}/{topic}" for topic in ("pose", "path", "markers")}
    outputs["pose"] = arguments["pose_topic"] or outputs["pose"]
    files = [existing_path(arguments, "params_file")]
    if given := overrides(arguments) | ({"remember_pose": False} if is_rehearsal else {}):
        files.append(winning_file(given))
    estimator = node(
        arguments,
        PACKAGE,
        executable,
        name=name,
        parameters=files,
        remappings=[("~/pose", outputs["pose"]), *remappings],
        respawn=is_true(arguments, "respawn"),
        sigterm_timeout=LaunchConfiguration("sigterm_timeout", default=_SECONDS_TO_SAVE),
    )
    if not is_true(arguments, "rviz"):
        return [estimator]
    rviz = node(
        arguments,
        "rviz2",
        "rviz2",
        arguments=["-d", shared("config", "localization.rviz")],
        parameters=[clock],
        remappings=[(f"{PACKAGE}/{shown}", topic) for shown, topic in outputs.items()],
        on_exit=partial(on_exit, is_required=False),
    )
    return [estimator, rviz]


def parameters_of(arguments: Arguments, name: str) -> Parameters:
    """What the estimator of this name will start with."""
    document = read_mapping(existing_path(arguments, "params_file"))
    return parameters_for(document, resolved(arguments, name)) | overrides(arguments)


def resolved(arguments: Arguments, name: str) -> str:
    """The full name of a node or topic in the robot's namespace."""
    return posixpath.join(arguments["namespace"], name)


def tf_topics(arguments: Arguments) -> Mapping[str, str]:
    namespace = arguments["namespace"] if is_true(arguments, "namespaced_tf") else "/"
    return {f"/{topic}": posixpath.join(namespace, topic) for topic in ("tf", "tf_static")}


def node(
    launch_arguments: Arguments,
    package: str,
    executable: str,
    /,
    remappings: Sequence[tuple[str, str]] = (),
    respawn: bool = False,
    **options: Any,
) -> Node:
    """A node in the robot's namespace and TF tree, with which the launch ends."""
    require(package)
    options.setdefault("on_exit", partial(on_exit, respawns=respawn))
    return Node(
        package=package,
        executable=executable,
        namespace=launch_arguments["namespace"],
        remappings=[*remappings, *tf_topics(launch_arguments).items()],
        respawn=respawn,
        respawn_delay=0.2,  # With none, a node that refuses is respawned before the launch ends.
        output="screen",
        **options,
    )


def require(*packages: str) -> None:
    installed = get_packages_with_prefixes()
    if missing := [package for package in packages if package not in installed]:
        debs = " ".join(f"ros-$ROS_DISTRO-{package.replace('_', '-')}" for package in missing)
        raise UserError(f"cannot find {' or '.join(missing)}; run: sudo apt install {debs}")


def on_exit(
    event: ProcessExited, context: LaunchContext, respawns: bool = False, is_required: bool = True
) -> Shutdown | None:
    status = event.returncode
    is_ours = isinstance(event.action, Node) and event.action.node_package == PACKAGE
    # Many programs die of Ctrl-C. A refusal counts even then: SLAM could not save its map.
    if (is_ours and status == _REFUSED) or (status and not respawns and not context.is_shutdown):
        # Only an exception gives `ros2 launch` a failing status. It also stops the other processes.
        raise RuntimeError(f"{event.process_name} failed with status {status}; see its lines above")
    return Shutdown() if status == 0 and is_required and not context.is_shutdown else None
