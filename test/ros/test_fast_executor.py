"""The fast path, its fallback, and simulated time."""

import pytest

from ekf_localization.core.records import SECOND
from ekf_localization.io.messages import outgoing
from ekf_localization.io.messages.fields import stamp_of
from ekf_localization.ros.loopback import node_command
from ekf_localization.sim.scenario import ROOM, Scenario
from support.driving import localizer
from support.live import DIAGNOSTICS, POSE, message_class, planar, starting_at
from support.messages import feed, inputs
from support.paths import EXAMPLE_MAP

SCENARIO = Scenario(duration=2.0, odometry_rate=20.0)
CLOCK = "rosgraph_msgs/msg/Clock"
AS_IF_RCLPY_HAD_CHANGED = "import ekf_localization.ros.fast_executor as f; f._INTERNALS = 'gone'; "


@pytest.mark.parametrize("is_fast", [True, False])
def test_either_executor_gives_the_replays_poses_and_answers_in_silence(graph, is_fast):
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import Parameter

    given = {"map_file": EXAMPLE_MAP, "use_sim_time": True, **starting_at(SCENARIO.start)}
    command = node_command(
        "localization", *(w for k, v in given.items() for w in ("-p", f"{k}:={v}"))
    )
    command[2] = ("" if is_fast else AS_IF_RCLPY_HAD_CHANGED) + command[2]
    node, poses = graph.run(command), graph.listen("ekf_localization/pose", POSE)
    reports = graph.listen("/diagnostics", DIAGNOSTICS)

    def is_reported_at(stamp):
        return reports and stamp_of(reports[-1].header) == stamp

    def set_clock(stamp):
        graph.send("/clock", CLOCK, {"clock": outgoing.header(stamp, "")["stamp"]})
        return is_reported_at(stamp)

    stream = list(inputs(SCENARIO))
    graph.connect({each.topic: each.type_name for each in stream} | {"/clock": CLOCK})
    graph.until(lambda: set_clock(stream[0].arrival))
    graph.play(stream, poses)
    expected = feed(localizer(ROOM, SCENARIO.start), stream)
    for pose, estimate in zip(poses, expected, strict=True):
        assert planar(pose) == pytest.approx(estimate.robot_in_map, abs=1e-9)
    assert ("ordinary executor" in node.log) != is_fast

    # Odometry keeps the time now. Once it has fallen silent, /clock does again.
    last = [each for each in stream if each.topic == "odom"][-1]

    def drive_on():
        last.fields["header"] = outgoing.header(stamp_of(poses[-1].header) + SECOND // 100, "odom")
        graph.play([last], poses)
        return stamp_of(poses[-1].header)

    def drive_with_the_clock():
        set_clock(drive_on())
        return not graph.probe.count_subscribers("/clock")

    graph.until(drive_with_the_clock)
    last_clock = stamp_of(poses[-1].header)
    graph.until(lambda: drive_on() and stamp_of(reports[-1].header) > last_clock)
    assert not graph.probe.count_subscribers("/clock")
    graph.until(lambda: set_clock(last.arrival + 100 * SECOND))

    for is_simulated in (False, True):
        change = Parameter("use_sim_time", value=is_simulated).to_parameter_msg()
        graph.call("ekf_localization/set_parameters", SetParameters, parameters=[change])
        graph.until(lambda wanted=is_simulated: graph.probe.count_subscribers("/clock") == wanted)

    get_state = message_class("lifecycle_msgs/srv/GetState")
    assert graph.call("ekf_localization/get_state", get_state).current_state.label == "active"
    assert node.stop() == 0
