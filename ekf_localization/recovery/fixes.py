"""All the topics of fixes together. With none, it has nothing to say."""

from functools import partial
from math import inf

from ..core.events import Events
from ..filters.gaussian import Matrix
from ..geometry.se2 import Pose
from ..motion.odometry_buffer import OdometryBuffer
from ..sensors.view import View
from ..tracking.belief import Belief
from ..tracking.update import Outcome
from .fix_source import Backing, FixSource
from .search import Prior


class Fixes(dict[int, FixSource]):
    """By sensor."""

    def begin(self, belief: Belief, odometry: OdometryBuffer, events: Events) -> None:
        for sensor in filter(belief.settings.gives_fixes, range(len(belief.settings.sensors))):
            self[sensor] = FixSource(belief, sensor, odometry, events)

    def pose_was_set(self, stamp: int) -> None:
        for source in self.values():
            source.pose_was_set(stamp)

    def fuse(self, view: View, by_landmarks: Backing) -> Outcome:
        source = self[view.sensor]
        return source.update(view, partial(self._backing, source, by_landmarks))

    def area(self) -> Prior | None:
        return min(self.values(), key=FixSource.reach).area() if self else None

    def reach(self) -> float:
        return min(map(FixSource.reach, self.values()), default=inf)

    def rough_pose(self) -> tuple[Pose, Matrix] | None:
        poses = filter(None, (source.rough_pose() for source in self.values()))
        return min(poses, key=lambda each: each[1].trace(), default=None)

    def widened(self, covariance: Matrix) -> Matrix:
        for source in self.values():
            if (extra := source.extra_covariance()) is not None:
                covariance = covariance + extra
        return covariance

    def warnings(self) -> dict[str, str]:
        return {kind: text for each in self.values() for kind, text in each.warnings().items()}

    def _backing(self, doubter: FixSource, by_landmarks: Backing, since: int) -> bool | None:
        """A source that is no vaguer backs the pose as landmarks do."""
        others = (source for source in self.values() if source is not doubter)
        return any(each.outweighs(doubter, since) for each in others) or by_landmarks(since)
