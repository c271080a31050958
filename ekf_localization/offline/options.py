"""The settings and the map that a command's flags stand for."""

from __future__ import annotations

import sys
from argparse import Namespace

from ..errors import UserError
from ..io.files import naming
from ..io.maps import split_off_map
from ..io.parameter_files import parse_assignment, read_parameters
from ..settings import Settings
from .topics import Topics

_ONLY_FOR_NODES = {"use_sim_time"}


class Options:
    """Later sources win: each --params file, then -p, then --map and --initial-pose."""

    def __init__(self, arguments: Namespace, node_name: str) -> None:
        assigned = dict(map(parse_assignment, arguments.param))
        self._typed_by_hand = set(assigned)
        given: dict[str, object] = {}
        for path in arguments.params:
            given |= read_parameters(path, node_name)
            with naming(path):
                Settings({name: given[name] for name in given.keys() - assigned.keys()})
        given |= assigned
        if arguments.map is not None:
            given["map_file"] = str(arguments.map)
        if arguments.initial_pose is not None:
            names = ("initial_pose.x", "initial_pose.y", "initial_pose.yaw")
            given |= dict(zip(names, arguments.initial_pose, strict=True), set_initial_pose=True)
        given, self.of_map = split_off_map(given)
        self.settings = Settings(
            {name: given[name] for name in given if name not in _ONLY_FOR_NODES}
        )

    @property
    def has_map(self) -> bool:
        return bool(self.settings.map_file or self.of_map)

    def settings_for(self, topics: Topics) -> Settings:
        """The settings once the bag's topics are known, which name the sensors."""
        found = {"odom_topic": topics.odometry, "landmark_topics": topics.landmarks}
        settings = Settings(found | self.settings.given)
        for name, message in settings.unknown().items():
            if name in self._typed_by_hand:
                raise UserError(message)
            # A file under /** may be meant for other nodes too.
            print(f"warning: {message}", file=sys.stderr)
        return settings
