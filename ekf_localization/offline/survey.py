"""`ekf-localization survey`: from bags to a map, a table of what was found, and a report."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from os.path import realpath
from pathlib import Path
from typing import NamedTuple

from ..batch.smoother import smoothed_path
from ..batch.survey_map import Entry, corrected_map, judge
from ..batch.surveyor import Recording, Surveyed, survey
from ..errors import UserError
from ..io.bags.reader import Bag, open_bag
from ..io.files import make_folder, naming, read_text, write_text
from ..io.maps import map_text
from ..io.startup import make_localizer
from .options import Options
from .scoring import score
from .survey_report import survey_report, survey_table
from .topics import Topics, choose_topics
from .trajectory import Trajectory
from .truth import TruthLog
from .whole_run import check_size, misfit_warnings, player, progress, report_path

_FIRST_LINE = "# Written by `ekf-localization survey`, which replaces it when run again.\n"


class Result(NamedTuple):
    entries: list[Entry]
    warnings: list[str]
    #: Of the path against the truth, if that was given.
    position_rmse: float | None


def table_path(out: Path) -> Path:
    return out.with_name(f"{out.stem}.survey.csv")


def survey_bags(paths: Sequence[Path], options: Options, truth: str | None, out: Path) -> Result:
    _check_target(out, options.settings.map_file)
    with ExitStack() as stack:
        inputs = []
        for path in paths:
            bag = stack.enter_context(open_bag(path))
            with naming(path):
                inputs.append((bag, choose_topics(bag.topics, options.settings, truth)))
        check_size(*inputs)
        settings = options.settings_for(inputs[0][1])
        given = make_localizer(settings, options.of_map).survey if options.has_map else None
        recordings = [Recording(str(bag.path), player(bag, topics)) for bag, topics in inputs]
        with progress("surveying", 16 * len(paths)) as bar:
            surveyed = survey(recordings, given, settings, bar.update)
        entries = judge(solution := surveyed.solution)
        if all(each.status == "not seen" for each in entries):
            raise UserError(_describe_nothing(surveyed))
        driven = Trajectory.of(*smoothed_path(solution))
        has_frame = given or settings.set_initial_pose or settings.fix_topics
        rmse = _position_rmse(driven, *inputs[0], not has_frame) if truth else None
    warnings = [warning for bag, _ in inputs for warning in bag.warnings] + _warnings(surveyed)
    found = corrected_map(solution, entries, solution.problem.graph.datum)
    make_folder(out.parent)
    write_text(out, _FIRST_LINE + map_text(found))
    write_text(table_path(out), survey_table(entries))
    names = [each.name for each in paths]
    write_text(report_path(out), survey_report(names, found, entries, driven, warnings))
    return Result(entries, warnings, rmse)


def _check_target(out: Path, map_file: str) -> None:
    if out.suffix.lower() not in (".yaml", ".yml"):
        raise UserError(f"--out {out}: name a .yaml file; the `map` command converts it")
    written = map(realpath, (out, table_path(out), report_path(out)))
    if map_file and realpath(Path(map_file).expanduser()) in written:
        raise UserError(f"--out {out} would replace the map being checked; pick another name")
    if out.exists():
        with naming(out):
            if _FIRST_LINE.strip() not in read_text(out):
                raise UserError(
                    "it exists and is no survey, so it is left alone; pick another --out"
                )


def _warnings(surveyed: Surveyed) -> list[str]:
    warnings = [*surveyed.rehearsal.causes.values(), *misfit_warnings(surveyed.solution)]
    if surveyed.moving:
        names = ", ".join(f"{name:.40}" for name in surveyed.moving[:10])
        warnings.append(
            f"{len(surveyed.moving)} things ({names}) were not always seen in one place, so they "
            "are left off the map; if they are on other robots, list them in ignored_ids"
        )
    return warnings


def _describe_nothing(surveyed: Surveyed) -> str:
    causes = [
        each.message for each in surveyed.rehearsal.estimator.events.take() if each.is_warning
    ]
    return f"no landmark could be placed; {causes[0] if causes else 'drive past some, slowly'}"


def _position_rmse(path: Trajectory, bag: Bag, topics: Topics, has_own_frame: bool) -> float | None:
    assert topics.truth is not None
    log = TruthLog(bag.topics[topics.truth].type_name)
    for record in bag.records([topics.truth]):
        if (message := record.decode(record.data)) is not None:
            log.add(message)
    scored = score(path, log.truth(), has_own_frame)
    return scored and scored.figures["position_rmse"]
