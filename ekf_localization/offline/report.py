"""The replay's report.html."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..estimators.estimator import Estimator
from ..estimators.slam import Slam
from ..tracking.update import Outcome
from . import plots
from .count_labels import labelled_counts
from .health_log import Spell
from .page import Page
from .scoring import Errors
from .trajectory import Trajectory

if TYPE_CHECKING:
    from .smoothing import Smoothed

_MOST_CORRELATED = 250  # Landmarks. A larger map is sampled evenly.
_STATES = {
    "waiting": "No pose yet, and nothing seen to find it from",
    "searching": "What was seen does not yet fix one pose",
    "tracking": "Sightings or fixes keep correcting the pose",
    "dead_reckoning": "No recent correction, so the pose follows odometry",
    "lost": "The robot is more likely somewhere else",
}


def replay_report(
    summary: dict[str, Any],
    estimator: Estimator,
    trajectory: Trajectory,
    innovations: Sequence[Outcome],
    errors: Errors | None,
    spells: Sequence[Spell],
    smoothed: Smoothed | None = None,
) -> str:
    page = Page(f"Replay of {summary['bag']}")
    topics = summary["topics"]
    inputs = ", ".join([topics["odometry"], *topics["landmarks"], *topics["fixes"]])
    page.paragraph(
        f"{summary['poses']} poses from {inputs}, "
        f"among {summary['landmarks']} landmarks. Final state: {summary['health']['state']}."
    )
    for warning in summary["warnings"]:
        page.paragraph(warning, "warning")
    for note in summary["notes"]:
        page.paragraph(note)

    span = min((s.start for s in spells), default=0.0), max((s.end for s in spells), default=0.0)
    if spells:
        page.figure("States", plots.state_figure(spells, span))
    if trajectory:
        landmark_map = estimator.landmark_map()
        whole = smoothed.trajectory if smoothed else None
        longest = smoothed.scored.sample if smoothed and smoothed.scored else errors
        page.figure("Path", plots.path_figure(landmark_map, trajectory, longest, whole))
        if isinstance(estimator, Slam) and landmark_map.ids:
            sample = landmark_map.ids[:: len(landmark_map) // _MOST_CORRELATED + 1]
            page.figure("Map", plots.map_figure(landmark_map, estimator.joint_covariance(sample)))
        if errors is not None:
            page.figure(f"Errors against {topics['truth']}", plots.error_figure(errors, span))
            columns = {"Value": summary["errors"]}
            if smoothed and smoothed.scored:
                page.figure("Errors, smoothed", plots.error_figure(smoothed.scored.sample, span))
                columns = {"Filter": summary["errors"], "Smoothed": summary["smoothed"]["errors"]}
            rows = ((n, *(each.get(n, "") for each in columns.values())) for n in summary["errors"])
            page.table(("Measure (m, rad)", *columns), rows)
        page.figure("Innovations", plots.innovation_figure(innovations, span))
        page.paragraph(
            "Measured minus predicted. NIS, their squared Mahalanobis distance, averages the "
            "number of values in a sighting when the noise settings are right, and less when they "
            "are cautious. That is 2, the grey line, for a range and a bearing, and 3 for a tag's "
            "position. Gated sightings far off the scale are drawn at its edge."
        )
    health = summary["health"]
    page.heading("Health")
    page.table(
        ("State", "Seconds", "Meaning"),
        ((name, seconds, _STATES[name]) for name, seconds in health["seconds_in_state"].items()),
    )
    page.table(("At the end", "Value"), health["figures"].items())
    if health["suspects"]:
        page.table(
            ("Suspect landmark", "Seen this far from its place (m)"), health["suspects"].items()
        )
    page.heading("Counts")
    page.table(("What", "Count", "Name in summary.json"), labelled_counts(summary["counts"]))
    page.heading("Biases at the end")
    page.table(
        ("Parameter", "Value", "Standard deviation"),
        ((name, bias["value"], bias["sd"]) for name, bias in summary["biases"].items()),
    )
    return page.html()
