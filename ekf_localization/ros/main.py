"""The nodes' entry points."""

from __future__ import annotations

import gc
import os
import signal
import sys
from importlib import import_module

from ..errors import UserError

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def localization() -> int:
    return _run("localization_node", "LocalizationNode")


def slam() -> int:
    return _run("slam_node", "SlamNode")


def simulator() -> int:
    return _run("simulator_node", "SimulatorNode")


def tf_relay() -> int:
    return _run("tf_relay_node", "TfRelayNode")


def _run(module: str, class_name: str) -> int:
    # A signal only asks the loop to end, so no number of them can cut a step or a save short.
    signals: list[int] = []
    outlives_terminal = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN  # As under nohup.
    for number in _SIGNALS:
        signal.signal(number, lambda number, _: signals.append(number))
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # BLAS threads would spin on a robot's cores.
    try:
        import rclpy
        from rclpy.signals import SignalHandlerOptions
    except ModuleNotFoundError:
        print("error: the nodes need ROS 2; source its setup.bash first", file=sys.stderr)
        return 2

    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        print(
            f"error: ROS rejected the arguments; check them and each parameter file: {error}\n"
            "A map that ROS cannot parse may still load through the map_file parameter.",
            file=sys.stderr,
        )
        return 2
    try:
        node = getattr(import_module(f".{module}", __package__), class_name)()
        node.repeat_lost_replies()
        executor = node.make_executor()
        gc.freeze()  # A full collection over all that was imported would stall the pose.
        while not node.is_finished:
            if not signals:
                executor.spin_once()  # Every node has a timer, so a signal is soon noticed.
            elif signals.pop(0) == signal.SIGHUP and outlives_terminal:
                node.on_hangup()
            else:
                break
        node.finish()
        executor.shutdown()
        node.destroy_node()
    except UserError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    finally:
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)  # Python drops its handlers as it exits.
        rclpy.try_shutdown()
    return 0
