"""`ekf-localization calibrate`: from a bag to a parameter file and a report."""

from __future__ import annotations

import sys
from pathlib import Path

from ..batch.calibrator import Calibration, calibrate
from ..estimators.estimator import Estimator
from ..io.bags.reader import open_bag
from ..io.files import make_folder, naming, write_text
from ..io.startup import make_localizer, make_slam
from ..settings import Settings
from .calibration_file import calibration_text, check_replaceable
from .calibration_report import calibration_report
from .options import Options
from .topics import choose_topics
from .whole_run import player, progress, report_path

#: Over an hour at 100 Hz. The rest of a longer bag is not read.
MAX_ODOMETRY = 400_000


def calibrate_bag(bag_path: Path, options: Options, out: Path) -> Calibration:
    check_replaceable(out)
    with open_bag(bag_path) as bag, progress("calibrating", 24) as bar:
        for warning in bag.warnings:  # At once, since it may be why the drive is too short to fit.
            print(f"warning: {warning}", file=sys.stderr)
        with naming(bag_path):
            topics = choose_topics(bag.topics, options.settings, truth=None)
        settings = options.settings_for(topics)
        has_map, made = options.has_map or not topics.landmarks, []

        def make(settings: Settings) -> Estimator:
            made.append((make_localizer if has_map else make_slam)(settings, options.of_map))
            return made[-1]

        make(settings)  # A fault in the map is not the bag's.
        with naming(bag_path):
            result = calibrate(player(bag, topics, MAX_ODOMETRY), make, settings, bar.update)
    for kind, message, is_warning in made[1].events.take():
        if kind.endswith("_imu"):
            print(f"{'warning' if is_warning else 'note'}: {message}", file=sys.stderr)
    make_folder(out.parent)
    write_text(out, calibration_text(result, options.settings.given))
    write_text(report_path(out), calibration_report(bag_path.name, result))
    return result
