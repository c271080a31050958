"""What health names on the real recordings: as they are, and with a mistake put into each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from heapq import merge
from math import hypot
from pathlib import Path
from typing import Any, NamedTuple

from ekf_localization import LandmarkMap, Localizer, Odometry, Pose, Settings
from ekf_localization.core.readings import Located, RawDetection
from ekf_localization.core.records import SECOND
from ekf_localization.io.bags.reader import open_bag
from ekf_localization.io.maps import read_map
from ekf_localization.io.messages.frames import FrameTree
from ekf_localization.io.messages.pipeline import Pipeline
from ekf_localization.offline.playback import play
from ekf_localization.offline.topics import choose_topics

from .convert import parser_with_folders
from .fix_bags import compiegne_bag
from .ranging_bags import cornell_bag, labyrinth_bag
from .recorder import Recorder
from .recordings import MRCLAM, READERS, TURTLEBOT_STARTS
from .runs import print_table
from .trials import is_chosen

_LONGEST = 300 * SECOND  # Of a run with a mistake in it.
_NO_ADVICE = {"no_pose", "silent", "empty", "suspects"}
_NO_CAUSE = {"noisy", "rough_map"}


class Drive(NamedTuple):
    odometry: list[Odometry]
    detections: list[RawDetection]
    survey: LandmarkMap
    start: Pose | None


def _of_bag(path: Path, survey: LandmarkMap, start: Pose | None) -> Drive:
    with open_bag(path) as bag:
        topics = choose_topics(bag.topics, Settings(), truth=None)
        recorder = Recorder(survey, Settings({"landmark_topics": topics.landmarks}))
        for _ in play(bag, topics, Pipeline(recorder, FrameTree())):
            pass
    return Drive(recorder.odometry, recorder.detections, survey, start)


def _drives(data: Path, out: Path, names: list[str]) -> Iterator[tuple[str, Drive]]:
    for name in (*MRCLAM, "woods", "plaza"):
        if is_chosen(name, names):
            read = READERS[name](data)
            assert read.landmark_map is not None
            seen = [each.raw() for each in read.detections]
            yield name, Drive(read.odometry, seen, read.landmark_map, read.start)
    for name, make in (("labyrinth", labyrinth_bag), ("cornell", cornell_bag)):
        if is_chosen(name, names):
            bag, start = make(data, out)
            yield name, _of_bag(bag, read_map(bag / "map.yaml"), start)
    if is_chosen("compiegne", names):
        bag = compiegne_bag(data, out)
        first = (data / "compiegne" / "reference_poses.csv").read_text().splitlines()[1]
        start = Pose(*map(float, first.split(",")[1:]))
        yield "compiegne", _of_bag(bag, read_map(bag / "map.yaml"), start)
    for name, start in TURTLEBOT_STARTS.items():
        if "real" in name and is_chosen(name, names):
            bag = data / "bags" / name
            yield name, _of_bag(bag, read_map(bag / "landmarks.yaml"), start)


def _changed(drive: Drive, to_range: Callable[[float], float], side: int = 1) -> Drive:
    def change(reading: Any) -> Any:
        if isinstance(reading, Located):
            x, y, z = (pose := reading.landmark_in_sensor).translation
            k = to_range(hypot(x, y, z)) / hypot(x, y, z)
            return Located(reading.id, pose._replace(translation=(k * x, side * k * y, k * z)))
        if getattr(reading, "bearing", None):
            reading = reading._replace(bearing=side * reading.bearing)
        return reading._replace(range=to_range(reading.range))

    seen = [each._replace(readings=list(map(change, each.readings))) for each in drive.detections]
    return drive._replace(detections=seen)


def _crossed(drive: Drive) -> Drive:
    mirrored = [Odometry(stamp, Pose(x, -y, -yaw)) for stamp, (x, y, yaw) in drive.odometry]
    return drive._replace(odometry=mirrored)


def _turned(drive: Drive) -> Drive:
    mount = drive.detections[0].mount
    mount = mount._replace(level_in_base=mount.level_in_base.compose(Pose(yaw=0.35)))
    return drive._replace(detections=[each._replace(mount=mount) for each in drive.detections])


def _late(drive: Drive) -> Drive:
    late = [each._replace(stamp=each.stamp + SECOND) for each in drive.detections]
    return drive._replace(detections=late)


def _frozen(drive: Drive) -> Drive:
    """For 20 s, from halfway through what is run."""
    begin, end = drive.odometry[0].stamp, drive.odometry[-1].stamp
    halfway = begin + min(end - begin, _LONGEST) // 2
    last = next(each for each in drive.detections if each.stamp > halfway and each.readings)
    kept = [each for each in drive.detections if not 0 < each.stamp - last.stamp < 20 * SECOND]
    repeats = [last._replace(stamp=last.stamp + at * SECOND // 5) for at in range(1, 100)]
    return drive._replace(detections=kept + repeats)


def _most_seen(drive: Drive) -> int | None:
    early = (each for each in drive.detections if each.stamp < drive.odometry[0].stamp + _LONGEST)
    counts = Counter(drive.survey.match(str(r.id)) for each in early for r in each.readings)
    return next((index for index, _ in counts.most_common() if index is not None), None)


def _moved(drive: Drive) -> Drive:
    positions = drive.survey.positions.copy()
    positions[_most_seen(drive), :2] += 0.6, 0.3
    return drive._replace(survey=LandmarkMap(drive.survey.ids, positions))


#: Each with the kind of warning that it should bring.
_MISTAKES: dict[str, tuple[str, Callable[[Drive], Drive]]] = {
    "Crossed encoders": ("reversed", _crossed),
    "Mirrored bearings": ("reversed", lambda drive: _changed(drive, lambda r: r, side=-1)),
    "Ranges × 1.75": ("scale", lambda drive: _changed(drive, lambda r: 1.75 * r)),
    "Ranges + 1 m": ("offset", lambda drive: _changed(drive, lambda r: r + 1.0)),
    "Turned 20°": ("mount", _turned),
    "1 s late": ("delay", _late),
    "Frozen": ("frozen", _frozen),
    "One moved 0.67 m": ("landmark", _moved),
}


def _named(drive: Drive, longest: float) -> dict[str, int]:
    """Each kind of warning and each suspect, with the second at which it first came."""
    localizer, began, looked = Localizer(drive.survey), drive.odometry[0].stamp, 0
    named: dict[str, int] = {}
    if drive.start is not None:
        localizer.set_pose(drive.start)
    detections = sorted(drive.detections, key=lambda each: each.stamp)
    records: Iterator[Any] = merge(drive.odometry, detections, key=lambda each: each.stamp)
    for record in records:
        if record.stamp - began > longest:
            break
        if isinstance(record, Odometry):
            localizer.add_odometry(record)
        else:
            localizer.add_detection(record)
        if (second := (record.stamp - began) // SECOND) > looked:
            looked, health = second, localizer.health()
            kinds = {kind.split()[0] for kind in health.warnings} - _NO_ADVICE
            for each in sorted({*kinds, *(f"landmark {name}" for name in health.suspects)}):
                named.setdefault(each, second)
    return named


def _row(name: str, drive: Drive) -> list[str]:
    as_recorded = _named(drive, float("inf"))
    cells = [name, ", ".join(as_recorded) or "nothing"]
    has_no_bearing, index = name in ("plaza", "labyrinth"), _most_seen(drive)
    for column, (kind, put_in) in _MISTAKES.items():
        if (has_no_bearing and column.startswith(("Mirrored", "Turned"))) or (
            kind == "landmark" and index is None
        ):
            cells.append("")
            continue
        named = _named(put_in(drive), _LONGEST)
        right = f"landmark {drive.survey.ids[index or 0]}" if kind == "landmark" else kind
        wrong = [each for each in named if each not in {right, *as_recorded, *_NO_CAUSE}]
        cells.append(f"{named.get(right, 'no')}" + "".join(f" (also {each})" for each in wrong))
    return cells


def main() -> None:
    parser = parser_with_folders(__doc__)
    parser.add_argument("names", nargs="*", help="recordings, or patterns; default all")
    arguments = parser.parse_args()
    drives = _drives(arguments.data, arguments.out, arguments.names)
    print_table(("Recording", "As recorded", *_MISTAKES), (_row(*each) for each in drives))


if __name__ == "__main__":
    main()
