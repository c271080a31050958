"""One sensor's sightings, chained into tracks of one object each, and thinned to a few frames.

A track is followed in the sensor's own view, so neither a wrong pose nor a wrong set-up breaks it.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.landmark_map import LandmarkMap
from ..core.records import SECOND
from ..filters.gaussian import Matrix, Vector
from ..sensors.kind import Kind, Measurement, Observation, PositionKind

#: They bound the size of a fit. A frame of lone ranges or bearings says half as much.
_MAX_FRAMES, _MAX_TRACKS, _MAX_SIGHTINGS = 30, 36, 150
_LONGEST_GAP = 2.0  # Seconds out of sight, after which an object starts a new track.
_REACH = 3.5  # Deviations by which an object may seem to move while the robot stands.
#: Sightings after which a track is taken for a real object, and not for clutter.
STEADY = 3

Indices = NDArray[np.intp]


class Path(NamedTuple):
    """Odometry without its jumps."""

    stamps: NDArray[np.int64]
    poses: Matrix  # Rows of x, y and yaw.


@dataclass
class Track:
    id: str | None
    sightings: dict[int, Measurement] = field(default_factory=dict)  # By frame.


class Window(NamedTuple):
    kind: Kind
    #: Odometry: seconds, x, y, unwrapped yaw, and the metres and the radians so far.
    path: Matrix
    #: For each frame: its seconds, and the sensor in the base.
    times: Vector
    mounts: Matrix
    #: For each sighting: its frame, its track, and itself.
    frames: Indices
    tracks: Indices
    measurements: list[Measurement]
    #: For each track: its landmark's index on the map or −1, and how often it was seen in all.
    landmarks: Indices
    lengths: Indices


class Tracker:
    """Takes the observations a few at a time, since that is work too."""

    def __init__(self, observations: Sequence[Observation], path: Path, survey: LandmarkMap):
        self._observations, self._survey = observations, survey
        kinds = Counter(each.kind for seen in observations for each in seen.measurements)
        self._kind = kinds.most_common(1)[0][0]
        x, y, yaw = path.poses.T
        seconds, yaw = (path.stamps - path.stamps[0]) / SECOND, np.unwrap(yaw)
        totals = np.cumsum((np.hypot(np.diff(x), np.diff(y)), np.abs(np.diff(yaw))), axis=1)
        self._path = np.vstack((seconds, x, y, yaw, np.pad(totals, ((0, 0), (1, 0)))))
        self._times = np.array([(each.stamp - path.stamps[0]) / SECOND for each in observations])
        self._metres, self._radians = (np.interp(self._times, seconds, a) for a in self._path[4:])
        self._tracks: list[Track] = []
        # Each track in view, with where and in which frame it was last seen.
        self._open: list[tuple[Track, complex, int]] = []
        self._numbers: dict[str | None, int] = defaultdict(count().__next__)  # One for each id.
        self._next = 0

    def follow(self, sightings: int) -> bool:
        """Take in about so many more. Returns whether that was all."""
        while sightings > 0 and self._next < len(self._observations):
            seen = self._observations[self._next].measurements
            own = [each for each in seen if type(each.kind) is type(self._kind)]
            if own and isinstance(self._kind, PositionKind):
                (self._link if self._kind.locates else self._link_by_id)(self._next, own)
            sightings, self._next = sightings - len(seen) - 2, self._next + 1
        return self._next == len(self._observations)

    def _link_by_id(self, frame: int, seen: Sequence[Measurement]) -> None:
        for each in seen:
            if (track := next((t for t in self._tracks if t.id == each.id), None)) is None:
                self._tracks.append(track := Track(each.id))
            track.sightings[frame] = each

    def _link(self, frame: int, seen: Sequence[Measurement]) -> None:
        """Each joins the nearest track of its id, if the robot's motion can account for the gap."""
        are_recent = (self._times > self._times[frame] - _LONGEST_GAP).tolist()
        waiting, self._open = [each for each in self._open if are_recent[each[2]]], []
        points = np.array([complex(*self._kind.point(each.values) or ()) for each in seen])
        joined: dict[int, int] = {}
        if waiting:
            tracks, places, frames = map(list, zip(*waiting, strict=True))
            ranges, values = np.abs(points) + 0.01, np.transpose([each.values for each in seen])
            along, across = self._kind.variances(ranges, values)[:2]
            reach = _REACH * np.sqrt(along + across * ranges**2)[:, None] + 2 * (
                np.abs(self._metres[frame] - self._metres[frames])
                + np.abs(self._radians[frame] - self._radians[frames]) * ranges[:, None]
            )
            gaps = np.abs(points[:, None] - places)
            ids = np.array([self._numbers[each.id] for each in seen])
            gaps[(ids[:, None] != [self._numbers[each.id] for each in tracks]) | (gaps > reach)] = (
                1e9
            )
            nearest = gaps.argmin(axis=0).tolist()
            for at, other in enumerate(gaps.argmin(axis=1).tolist()):
                if nearest[other] == at and gaps[at, other] < 1e9:
                    joined[at] = other
        for at, each in enumerate(seen):
            if at not in joined:
                self._tracks.append(Track(each.id))
            track = waiting[joined[at]][0] if at in joined else self._tracks[-1]
            track.sightings[frame] = each
            self._open.append((track, points.item(at), frame))
        taken = set(joined.values())
        self._open += [each for at, each in enumerate(waiting) if at not in taken]

    def window(self) -> Window | None:
        """None if too little is left to compare anything on."""
        landmark_of = {
            each.id: index
            for each in self._tracks
            if each.id and (index := self._survey.match(each.id)) is not None
        }
        tracks = [
            each
            for each in self._tracks
            if each.id in landmark_of or (self._kind.locates and len(each.sightings) >= STEADY)
        ]
        tracks = sorted(tracks, key=lambda each: -len(each.sightings))[:_MAX_TRACKS]
        chosen = self._spread(sorted({frame for each in tracks for frame in each.sightings}))
        rows: list[tuple[int, int, Measurement]] = []
        kept: list[Track] = []
        for track in tracks:
            if own := [at for at, frame in enumerate(chosen) if frame in track.sightings]:
                most = min(_MAX_SIGHTINGS // len(tracks), len(own))
                picks = np.take(own, np.linspace(0, len(own) - 1, most).round().astype(int))
                rows += [(at, len(kept), track.sightings[chosen[at]]) for at in picks.tolist()]
                kept.append(track)
        if len(chosen) < STEADY:
            return None
        frames, of_tracks, measurements = zip(*rows, strict=True)
        return Window(
            self._kind,
            self._path,
            self._times[chosen],
            np.array([self._observations[frame].sensor_in_base for frame in chosen]),
            np.array(frames),
            np.array(of_tracks),
            list(measurements),
            np.array([landmark_of.get(each.id or "", -1) for each in kept]),
            np.array([len(each.sightings) for each in kept]),
        )

    def _spread(self, frames: list[int]) -> list[int]:
        """Evenly along the way, where a frame counts for a centimetre even if the robot stands."""
        if len(frames) <= (most := _MAX_FRAMES * (1 if self._kind.locates else 2)):
            return frames
        steps = np.diff((self._metres + self._radians)[frames], prepend=-np.inf)
        # A blind stretch would take up many picks, and they would all be the same frame.
        way = np.cumsum(np.clip(steps, 0.0, np.sum(steps[1:]) / most) + 0.01)
        picks = np.searchsorted(way, np.linspace(way[0], way[-1] - 1e-9, most))
        return [frames[at] for at in sorted(set(picks.tolist()))]
