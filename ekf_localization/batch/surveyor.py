"""From recordings to a solved graph in which every landmark that stands still has a place."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..core.ids import UNNAMED
from ..core.landmark_map import LandmarkMap
from ..core.records import Estimate
from ..errors import UserError
from ..estimators.estimator import Estimator
from ..estimators.localizer import Localizer
from ..estimators.slam import Slam
from ..filters.gaussian import Matrix
from ..geometry.se2 import Twist
from ..settings import Settings
from .anchors import place_anchor
from .graph import Graph
from .landmarks import MAP_ERROR
from .placing import centre_of, find_attitudes, follow_moved_landmarks, place, views_of
from .rehearsal import Player, Rehearsal, rehearse
from .relaxation import relax
from .sightings import Sighted
from .smoother import smooth
from .solver import Solution, solve
from .survey_map import TOLERANCE, provisional_map

#: Landmarks with ids past this many are left out of SLAM, whose cost grows with their square.
_SLAM_LANDMARKS = 200
#: Metres between the sightings of one landmark, for this share of them, from which loops are open.
_DRIFTED, _DRIFTED_SHARE = 0.5, 0.1
_STILL = 0.6  # The share of a landmark's sightings that must fit, or it is taken to move.
_ANCHOR_ROUNDS = 2


class Recording(NamedTuple):
    name: str
    play: Player


class Surveyed(NamedTuple):
    solution: Solution
    #: The ids of things that were not always seen in one place.
    moving: list[str]
    #: The first recording's.
    rehearsal: Rehearsal


def survey(
    recordings: Sequence[Recording],
    given: LandmarkMap | None,
    settings: Settings,
    on_step: Callable[[], object],
) -> Surveyed:
    first, *further = recordings
    rehearsal = (
        rehearse(first.play, Localizer(given, settings)) if given else _slam(first, settings)
    )
    graph = _graph(first, rehearsal, given)
    moving = _complete(graph, on_step)
    # The filter follows radios only once they have a place, and until then the path has drifted.
    for earlier_rounds in range(_ANCHOR_ROUNDS):
        if not (vague := _place_anchors(graph, again=earlier_rounds > 0)):
            break
        start = {
            "set_initial_pose": settings.set_initial_pose or not (given or settings.fix_topics)
        }
        localizer = Localizer(provisional_map(graph, vague), settings.updated(start))
        graph = _graph(first, rehearsal := rehearse(first.play, localizer), given)
        moving = _complete(graph, on_step)
    for recording in further:
        known, anywhere = provisional_map(graph, {}), settings.updated({"set_initial_pose": False})
        is_slam = not given and any(name.startswith(UNNAMED) for name in known.ids)
        estimator = Slam(known, anywhere) if is_slam else Localizer(known, anywhere)
        later = rehearse(recording.play, estimator)
        _check_found(recording, later)
        graph.add(estimator, later.journal)
        _place_anchors(graph, again=False)
        moving += _complete(graph, on_step)
    return Surveyed(smooth(graph, on_step), list(dict.fromkeys(moving)), rehearsal)


def _slam(recording: Recording, settings: Settings) -> Rehearsal:
    """Ids close loops by themselves, so with them SLAM need only map the first few."""

    def while_named(slam: Estimator) -> Iterator[Estimate | None]:
        is_full = False
        for estimate in recording.play(slam):
            was_full, is_full = is_full, slam.events.counts["map_full"] > 0
            if is_full and not was_full and _has_unnamed(slam):
                return
            yield estimate

    few = settings.updated({"slam.max_landmarks": _SLAM_LANDMARKS})
    rehearsal = rehearse(while_named, Slam(None, few))
    if rehearsal.estimator.events.counts["map_full"] and _has_unnamed(rehearsal.estimator):
        return rehearse(recording.play, Slam(None, settings))
    return rehearsal


def _has_unnamed(slam: Estimator) -> bool:
    return any(name.startswith(UNNAMED) for name in slam.landmark_map().ids)


def _graph(recording: Recording, rehearsal: Rehearsal, given: LandmarkMap | None) -> Graph:
    _check_found(recording, rehearsal)
    graph = Graph(rehearsal.estimator, rehearsal.journal, given or LandmarkMap([], []))
    graph.noises[MAP_ERROR] = graph.given_noises[MAP_ERROR] = max(
        graph.noises[MAP_ERROR], TOLERANCE
    )
    return graph


def _check_found(recording: Recording, rehearsal: Rehearsal) -> None:
    if rehearsal.estimator.checkpoint() is None:
        health = rehearsal.estimator.health()
        causes = [*rehearsal.causes.values(), *health.warnings.values()]
        raise UserError(
            f"{recording.name}: the robot was never found on the map so far ({causes[0]}); "
            "each bag must pass landmarks of --map or of the bags before it"
        )


def _complete(graph: Graph, on_step: Callable[[], object]) -> list[str]:
    """Place and solve all that can be located. Returns the ids of what turned out to move."""
    seen, enough = graph.by_landmark(), graph.settings.slam.sightings_to_confirm
    new = [
        n for n in seen if not graph.landmarks[n].is_placed and _weight(graph, seen[n]) >= enough
    ]
    views = [each.in_map for each in views_of(graph, new).values()]
    scatters = [np.abs(points - centre_of(points)).max() for points in views]
    is_in_doubt = len(views) > _SLAM_LANDMARKS / 10
    if is_in_doubt and np.quantile(scatters, 1 - _DRIFTED_SHARE) > _DRIFTED:
        relax(graph)
        new += [n for n in seen if graph.landmarks[n].is_placed and not graph.landmarks[n].mapped]
        for number in new:
            graph.landmarks[number].turn_to(None)
    place(graph, new)
    follow_moved_landmarks(graph)
    fitting = solve(graph, on_step).shares_that_fit()
    odd = [n for n, share in fitting.items() if share < _STILL and not graph.landmarks[n].mapped]
    for number in odd:
        graph.landmarks[number].coordinates[:2] = np.nan
    if odd:  # What moves may have dragged the path, and so the blame onto what does not.
        solve(graph, on_step)
        place(
            graph, [n for n, view in views_of(graph, odd).items() if view.share_together > _STILL]
        )
    find_attitudes(graph)
    return [graph.landmarks[number].id for number in odd if not graph.landmarks[number].is_placed]


def _weight(graph: Graph, sighted: Sequence[Sighted]) -> int:
    """A code that rushes past counts for several sightings, as in SLAM."""
    if len(sighted) >= graph.settings.slam.sightings_to_confirm:
        return len(sighted)
    first = sighted[0]
    (velocity,) = graph.runs[first.run].velocity_at(graph.moments([first])).tolist()
    return len(sighted) * first.measurement.weight(Twist(*velocity))


def _place_anchors(graph: Graph, again: bool) -> dict[int, Matrix]:
    """The covariance of each that was given a first place."""
    vague: dict[int, Matrix] = {}
    for number, own in graph.by_landmark().items():
        landmark = graph.landmarks[number]
        if landmark.mapped or any(each.measurement.kind.locates for each in own):
            continue
        if landmark.is_placed:
            vague |= {number: TOLERANCE**2 * np.eye(2)} if again else {}
        elif (covariance := place_anchor(graph, number, own)) is not None:
            vague[number] = covariance
    return vague
