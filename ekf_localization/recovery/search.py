"""The search over the whole map. It yields between batches, so that the node keeps answering."""

from collections.abc import Generator
from math import log
from typing import NamedTuple

import numpy as np

from ..filters.gaussian import Matrix, Vector
from ..geometry.se2 import Pose, wrap
from .bank import MARGIN
from .clues import Clue
from .constellation import Constellation, Fit
from .seeds import seeds

MAX_HYPOTHESES = 32  # Poses. Those that get no filter are shown, and forbid a claim.
#: Radians, one deviation. Tags with ids cannot be mismatched, so the filter can sharpen more.
_WIDEST_HEADING, _WIDEST_HEADING_AMONG_TAGS = 0.35, 0.9
_REFINED = 160  # The best seeds: several for each hypothesis.
#: The chance that a fix is far off, and the deviations round it in which seeds are sought.
_WRONG_FIX, _AREA_REACH = 1e-3, 5.0
#: Keeps a direction that the clues leave open from being infinitely wide.
_FLOOR = np.diag((1e-4, 1e-4, 0.1))


class Hypothesis(NamedTuple):
    robot_in_map: Pose
    covariance: Matrix
    #: Against chance: of this very pose, and with the odds of the robot's being just there.
    evidence: float
    log_odds: float
    explains: list[Clue]

    @property
    def is_sharp(self) -> bool:
        """Whether a filter can track from it."""
        are_tags = all(clue.id and clue.point for clue in self.explains)
        widest = _WIDEST_HEADING_AMONG_TAGS if are_tags else _WIDEST_HEADING
        return bool(self.covariance[2, 2] < widest**2)


class Prior(NamedTuple):
    """Where the robot is, unless it was carried off. That is taken to be just as likely."""

    robot_in_map: Pose
    deviations: Vector  # That of the heading may be infinite.

    def density(self, poses: Matrix) -> Vector:
        offsets = _differences(poses, np.array(self.robot_in_map)) / self.deviations
        widths = np.minimum(np.sqrt(2 * np.pi) * self.deviations, (np.inf, np.inf, 2 * np.pi))
        return np.exp(-np.sum(offsets**2, axis=1) / 2) / widths.prod()


def search(
    seen: Constellation, prior: Prior | None, area: Prior | None, tracked: Pose | None
) -> Generator[None, None, list[Hypothesis]]:
    """Distinct poses that fit, the likeliest first. `area` is where fixes put the robot."""
    within = area and (complex(*area.robot_in_map[:2]), _AREA_REACH * area.deviations.item(0))
    poses, scores = np.zeros((0, 3)), np.zeros(0)
    for batch in seeds(seen, within):
        if len(batch):
            # A seed is rough, so its residuals are judged gently.
            closeness = np.maximum(seen.gains - seen.fit(batch).squared_distances / 8, 0.0)
            poses, scores = np.vstack((poses, batch)), np.append(scores, closeness.sum(axis=1))
            best = np.argsort(-scores, kind="stable")[:_REFINED]
            poses, scores = poses[best], scores[best]
        yield
    poses = np.vstack((poses, *filter(None, (prior and prior.robot_in_map, tracked))))
    if not len(poses):
        return []
    # Gauss-Newton under a Cauchy loss that narrows, for lone ranges and bearings start far off.
    widths = (
        (16.0, 8.0, 4.0, 3.0)
        if np.isfinite(seen.points).all()
        else (1e4, 1e3, 300, 100, 30, 10, 4, 3, 3)
    )
    for step, width in enumerate(widths, start=1):
        fit = seen.fit(poses)
        weights = 1 / (1 + fit.squared_distances / width) ** 2 * np.maximum(seen.gains, 0.0) / 10
        pull = np.einsum("pc,pcrx,pcr->px", weights, fit.jacobians, fit.residuals)
        poses = poses + np.linalg.solve(_information(fit, weights), pull[..., None])[..., 0]
        if step % 2 == 0:
            yield
    return _distinct(seen, poses, prior, area)


def _information(fit: Fit, weights: Matrix) -> Matrix:
    rows = (fit.jacobians * np.sqrt(weights)[..., None, None]).reshape(len(weights), -1, 3)
    information = rows.transpose(0, 2, 1) @ rows
    # The last term holds rounding off where a seed sits on a landmark.
    return information + _FLOOR + 1e-12 * information * np.eye(3)


def _distinct(
    seen: Constellation, poses: Matrix, prior: Prior | None, area: Prior | None
) -> list[Hypothesis]:
    support = seen.support(fit := seen.fit(poses))
    information = _information(fit, (support > 0).astype(float))
    # Laplace's approximation: the peak's height, times its volume, times the prior there.
    density = np.full(len(poses), 1 / (2 * np.pi * seen.atlas.area))
    if area is not None:
        density = _WRONG_FIX * density + area.density(poses)
    if prior is not None:
        density += prior.density(poses)
    volumes = 1.5 * log(2 * np.pi) - np.linalg.slogdet(information)[1] / 2
    evidence = support.sum(axis=1) - seen.chance.sum()
    log_odds = evidence + np.minimum(volumes + np.log(density), 0.0)

    hypotheses: list[Hypothesis] = []
    is_open = support.any(axis=1) & (log_odds > log_odds.max() - 2 * MARGIN)
    while is_open.any() and len(hypotheses) < MAX_HYPOTHESES:
        best = int(np.argmax(np.where(is_open, log_odds, -np.inf)))
        (x, y, yaw), covariance = poses[best].tolist(), np.linalg.inv(information[best])
        explains = [clue for clue, each in zip(seen.clues, support[best], strict=True) if each > 0]
        hypotheses.append(
            Hypothesis(
                Pose(x, y, wrap(yaw)),
                covariance,
                evidence.item(best),
                log_odds.item(best),
                explains,
            )
        )
        offsets = _differences(poses, poses[best])
        spread = np.linalg.inv(covariance + np.diag((0.05, 0.05, 0.03)) ** 2)
        is_open &= np.sum(offsets @ spread * offsets, axis=1) > 16.0
    return hypotheses


def _differences(poses: Matrix, origin: Matrix) -> Matrix:
    differences = poses - origin
    differences[:, 2] = wrap(differences[:, 2])
    return differences
