"""`ekf-localization replay`: what the robot would have published, as files."""

from __future__ import annotations

import json
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from ..core.events import Event
from ..errors import UserError
from ..estimators.estimator import Estimator
from ..estimators.slam import Slam
from ..health.advice import CAUSES
from ..io.bags.reader import open_bag
from ..io.files import atomic_writer, make_folder, naming, write_text
from ..io.maps.slam_files import MapSaver
from ..io.messages.frames import FrameTree
from ..io.messages.pipeline import Pipeline
from ..io.startup import make_localizer, make_slam
from .health_log import HealthLog
from .options import Options
from .playback import play
from .report import replay_report
from .result_bag import RESULT_BAG, result_bag
from .scoring import Score, score
from .sighting_log import SightingLog
from .topics import Topics, choose_topics
from .trajectory import Trajectory
from .truth import TruthLog

_FEW_SIGHTINGS = 20


def replay(
    bag_path: Path,
    options: Options,
    truth_topic: str | None,
    out: Path,
    slam: bool,
    mcap: bool = False,
    smooth: bool = False,
) -> dict[str, Any]:
    """Write the outputs to the folder `out`, and return the summary."""
    if mcap and bag_path.resolve() == (out / RESULT_BAG).resolve():
        raise UserError(f"{bag_path} would be replaced by its own result; give another --out")
    trajectory, history = Trajectory(), HealthLog()
    with open_bag(bag_path) as bag:
        with naming(bag_path):
            topics = choose_topics(
                bag.topics, options.settings, truth_topic, slam or options.has_map
            )
        settings = options.settings_for(topics)
        estimator = (make_slam if slam else make_localizer)(settings, options.of_map)
        if smooth:
            from . import smoothing  # Late, since a plain replay needs none of the solver.

            journal = smoothing.begin(bag, topics, estimator)
        truth_log = TruthLog(bag.topics[topics.truth].type_name) if topics.truth else None
        pipeline = Pipeline(estimator, FrameTree())
        make_folder(out)
        with (
            atomic_writer(out / "sightings.csv") as file,
            result_bag(out / RESULT_BAG, pipeline) if mcap else nullcontext() as result,
        ):
            sightings = SightingLog(file, topics.sensors)
            for estimate in play(bag, topics, pipeline, truth_log):
                if estimate is not None:
                    trajectory.add(estimate)
                history.update(pipeline.now, estimator)
                sightings.extend(outcomes := estimator.take_outcomes())
                if result is not None:
                    result.add(estimate, outcomes)
            sightings.extend(estimator.take_outcomes())
    events = result.events if result else {}
    events |= {event.kind: event for event in estimator.events.take()}

    has_own_frame = slam and not (settings.set_initial_pose or options.has_map or topics.fixes)
    scored = score(trajectory, truth_log.truth(), has_own_frame) if truth_log else None
    if truth_log and trajectory and scored is None:
        message = f"no stamp on {topics.truth} is near the path's; record both on one clock"
        events["no_truth"] = Event("no_truth", message)
    summary = _summary(
        bag_path, topics, estimator, trajectory, scored, list(events.values()), history
    )
    summary["warnings"] = bag.warnings + summary["warnings"]
    trajectory.write_csv(out / "poses.csv")
    trajectory.write_tum(out / "trajectory.tum")
    if isinstance(estimator, Slam):
        wanted = out / "map.yaml"
        saved = _save_map(estimator, wanted)
        if saved != wanted:
            summary["warnings"].append(
                f"{wanted} is not SLAM's own, so the map went to {saved.name}"
            )
        summary["map"] = saved.name
        summary["merged_ids"] = dict(estimator.merged_ids)
    smoothed = None
    if smooth:
        smoothed = smoothing.finish(estimator, journal, truth_log, has_own_frame)
        smoothed.trajectory.write_csv(out / "smoothed.csv")
        summary["smoothed"] = smoothed.summary()
        summary["warnings"] += smoothed.warnings
    write_text(out / "summary.json", json.dumps(summary, indent=2) + "\n")
    errors = scored.sample if scored else None
    page = replay_report(
        summary, estimator, trajectory, sightings.sample, errors, history.spells(), smoothed
    )
    write_text(out / "report.html", page)
    for kind in (
        "no_transform",
        "malformed_detection",
        "no_camera_info",
        "unusable_corners",
        "unusable_fix",
    ):
        if kind in events and not summary["counts"]["sightings"]:
            raise UserError(f"{bag_path}: {events[kind].message}")
    return summary


def _save_map(slam: Slam, wanted: Path) -> Path:
    """An earlier replay's map is replaced like its other outputs. A user's own is not."""
    saver = MapSaver(wanted, slam.settings.map_file, replaces_saved_map=True)
    saver.save(slam.landmark_map(), slam.correlations())
    return saver.path


def _summary(
    bag_path: Path,
    topics: Topics,
    estimator: Estimator,
    trajectory: Trajectory,
    scored: Score | None,
    events: list[Event],
    history: HealthLog,
) -> dict[str, Any]:
    health = estimator.health()
    warnings = [event.message for event in events if event.is_warning]
    warnings += (history.warnings | health.warnings).values()
    counts = estimator.events.counts
    if counts["gated"] > max(counts["fused"], _FEW_SIGHTINGS):
        is_explained = {kind.partition(" ")[0] for kind in health.warnings} & {*CAUSES} - {"map"}
        warnings.append(
            f"{counts['gated']} sightings contradict the map and only {counts['fused']} fit it, so "
            "do not trust these poses"
            + ("" if is_explained else "; check that the map is of this place")
        )
    return {
        "bag": bag_path.name,
        "topics": topics._asdict(),
        "datum": estimator.datum and estimator.datum._asdict(),
        "poses": len(trajectory),
        "landmarks": len(estimator.landmark_map()),
        "counts": {"sightings": 0, "fused": 0, "gated": 0, **estimator.events.counts},
        "health": health._asdict() | history.summary(),
        "warnings": list(dict.fromkeys(warnings)),
        "notes": [event.message for event in events if not event.is_warning],
        "biases": {
            name: {"value": value, "sd": sd} for name, (value, sd) in estimator.biases().items()
        },
        "errors": scored.figures if scored else None,
    }
