"""`ekf-localization calibrate`: from a bag to a parameter file and a report."""

from __future__ import annotations

import sys
from pathlib import Path

from tqdm import tqdm

from ..batch.calibrator import WORK, Calibration, calibrate
from ..batch.drive import Drive, Recorder
from ..core.landmark_map import LandmarkMap
from ..errors import UserError
from ..io.bags.reader import open_bag
from ..io.files import make_folder, naming, write_text
from ..io.messages.frames import FrameTree
from ..io.messages.pipeline import Pipeline
from ..io.startup import make_localizer
from .calibration_file import calibration_text, check_replaceable
from .calibration_report import calibration_report
from .options import Options
from .playback import play
from .topics import choose_topics

#: Over an hour at 100 Hz. The rest of a longer bag is not read.
MAX_ODOMETRY = 400_000


def report_path(out: Path) -> Path:
    return out.with_name(f"{out.stem}.report.html")


def calibrate_bag(bag_path: Path, options: Options, out: Path) -> Calibration:
    check_replaceable(out)
    with open_bag(bag_path) as bag:
        for warning in bag.warnings:  # At once, since it may be why the drive is too short to fit.
            print(f"warning: {warning}", file=sys.stderr)
        with naming(bag_path):
            topics = choose_topics(bag.topics, options.settings, truth=None)
        settings = options.settings_for(topics)
        has_map = options.has_map or not topics.landmarks
        survey = make_localizer(settings, options.of_map).survey if has_map else None
        recorder = Recorder(survey or LandmarkMap([], []), settings)
        for _ in play(bag, topics, Pipeline(recorder, FrameTree())):
            if len(recorder.odometry) >= MAX_ODOMETRY:
                break
    events = recorder.events.take()
    for event in events:
        if event.kind.endswith("_imu"):
            print(f"note: {event.message}", file=sys.stderr)
    with naming(bag_path), tqdm(total=WORK, desc="calibrating", disable=None, leave=False) as bar:
        if not recorder.detections:
            causes = [event.message for event in events if event.is_warning]
            raise UserError(causes[0] if causes else "no landmark was seen; drive among some")
        drive = Drive(recorder.odometry, recorder.detections, recorder.turn_rates)
        for event in drive.events.take():
            if event.kind.endswith("_imu"):
                print(f"warning: {event.message}", file=sys.stderr)
        result = calibrate(drive, survey, settings, bar.update)
    make_folder(out.parent)
    write_text(out, calibration_text(result, options.settings.given))
    write_text(report_path(out), calibration_report(bag_path.name, result, drive))
    return result
