"""EKF-SLAM: the localizer's loop, on a map that grows."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..core.ids import canonical_id
from ..core.landmark_map import LandmarkMap
from ..errors import UserError
from ..filters.gaussian import Matrix
from ..geometry.se2 import Pose
from ..health.monitor import Health
from ..mapping.correlations import Correlations, correlations_of, restore
from ..mapping.slam_belief import SlamBelief
from ..mapping.upkeep import MapKeeper
from ..sensors.view import View
from ..settings import Settings
from ..tracking.association import Association
from ..tracking.update import Outcome, set_aside
from .estimator import Estimator

# With no fixes the start defines the map's frame, so it is all but exact.
_EXACT = 1e-10 * np.eye(3)
_SURE_ENOUGH_TO_MAP = 0.95  # The share of the weight that the pose must have.


class Slam(Estimator):
    def __init__(
        self,
        start_map: LandmarkMap | None = None,
        settings: Settings | None = None,
        correlations: Correlations | None = None,
    ) -> None:
        """Start afresh, or from a map. `read_slam_map` gives a saved one with its correlations."""
        settings = settings or Settings()
        start_map = start_map or LandmarkMap([], [])
        self._slam = SlamBelief(start_map, settings)
        fixed_ids = set(map(canonical_id, settings.slam.fixed_ids))
        _check_start(start_map, fixed_ids, settings)
        restore(self._slam, correlations, fixed_ids)
        super().__init__(self._slam)
        self._keeper = MapKeeper(self._slam, self.events)
        if correlations is None and start_map.covariances.any():
            self.events.warn(
                "no_correlations",
                "the map came without its correlations, so its landmarks are held fixed; "
                "keep the .npz file that SLAM saves beside a map",
            )

    @property
    def merged_ids(self) -> Mapping[str, str]:
        """The landmark that each duplicate was merged into."""
        return self._keeper.merged

    @property
    def map_revision(self) -> int:
        """Rises whenever the map changes."""
        return self._slam.revision

    def health(self) -> Health:
        health = super().health()
        if self._placement.has_pose and not self._slam.is_pose_confirmed:
            health.warnings["unconfirmed"] = (
                "adding nothing to the map until its landmarks confirm the pose; drive past two "
                "mapped tags, or about four landmarks without ids, and check the initial pose"
            )
        return health

    def landmark_map(self) -> LandmarkMap:
        """The confirmed landmarks, as they stand now."""
        return self._slam.snapshot(self.datum)

    def joint_covariance(self, ids: Sequence[str]) -> Matrix:
        """The covariance of x₁, y₁, x₂, … of these landmarks."""
        landmarks = [landmark for name in ids if (landmark := self._slam.find(name)) is not None]
        if len(landmarks) < len(ids):
            raise ValueError("ids must all be those of mapped landmarks")
        return self._slam.joint.tail.block(self._slam.entries(landmarks))

    def correlations(self) -> Correlations:
        return correlations_of(self._slam)

    @property
    def _is_in_doubt(self) -> bool:
        """Landmarks mapped from a wrong pose would stay wrong, so mapping stops early."""
        return self._placement.doubt.bank.shares()[0] < _SURE_ENOUGH_TO_MAP

    def _configured_start(self) -> tuple[Pose, Matrix] | None:
        if self._slam.landmarks or self._slam.survey or self.settings.fix_topics:
            return super()._configured_start()
        start = self.settings.initial_pose
        return Pose(start.x, start.y, start.yaw), _EXACT

    def _on_placed(self, kind: str) -> None:
        # A pose that was only given may be wrong, and would then ruin the map.
        if kind in ("pose_set", "resumed", "started_by_fixes") and self._slam.can_be_searched():
            self._slam.is_pose_confirmed = False
            self._keeper.discard_tentative()
            self.events.note("unconfirmed", "waiting for mapped landmarks to confirm the pose")

    def _take_unmapped(self, view: View, association: Association) -> list[Outcome]:
        if not all(each.kind.locates for each in association.unmapped):
            self.events.warn(
                "cannot_start",
                "SLAM cannot start a landmark from a range alone, a bearing alone or a sonar echo, "
                f"as on {self.settings.landmark_topics[view.sensor]}; such a sensor only "
                "corrects against landmarks and walls that are already on the map",
            )
        if self._is_in_doubt or not self._slam.is_pose_confirmed:
            self._keeper.discard_tentative()
            return set_aside(self._slam, view, association.unmapped, "unmatched")
        return self._keeper.update(view, association.unmapped, association.outcomes)


def _check_start(start_map: LandmarkMap, fixed_ids: set[str], settings: Settings) -> None:
    if len(start_map) > settings.slam.max_landmarks:
        raise UserError(
            f"the map has {len(start_map)} landmarks, past the limit of "
            f"{settings.slam.max_landmarks}; raise slam.max_landmarks, or localize on it instead"
        )
    if missing := sorted(name for name in fixed_ids if start_map.find(name) is None):
        raise UserError(
            f"slam.fixed_ids names {', '.join(missing)}, which the starting map lacks; "
            "give their positions in map_file"
        )
