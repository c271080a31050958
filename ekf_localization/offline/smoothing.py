"""`replay --smooth`."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..batch.graph import Graph
from ..batch.smoother import smooth, smoothed_path
from ..errors import UserError
from ..estimators.estimator import Estimator
from ..estimators.journal import Journal
from ..io.bags.reader import Bag
from ..io.files import naming
from .scoring import Score, score
from .topics import Topics
from .trajectory import Trajectory
from .truth import TruthLog
from .whole_run import check_size, misfit_warnings, progress


class Smoothed(NamedTuple):
    trajectory: Trajectory
    scored: Score | None
    warnings: list[str]

    def summary(self) -> dict[str, Any]:
        errors = self.scored and dict(self.scored.figures)
        if errors:
            del errors["odometry_position_rmse"]
        return {"poses": len(self.trajectory), "errors": errors}


def begin(bag: Bag, topics: Topics, estimator: Estimator) -> Journal:
    with naming(bag.path):
        check_size((bag, topics))
    return estimator.keep_journal()


def finish(
    estimator: Estimator, journal: Journal, truth: TruthLog | None, has_own_frame: bool
) -> Smoothed:
    if not (graph := Graph(estimator, journal, estimator.survey)).runs:
        return Smoothed(Trajectory(), None, ["the robot was never found, so nothing was smoothed"])
    try:
        with progress("smoothing", 10) as bar:
            solution = smooth(graph, bar.update)
            path = Trajectory.of(*smoothed_path(solution))
    except UserError as error:  # The filter's own results are still worth having.
        return Smoothed(Trajectory(), None, [f"nothing was smoothed: {error}"])
    scored = score(path, truth.truth(), has_own_frame) if truth else None
    return Smoothed(path, scored, list(misfit_warnings(solution)))
