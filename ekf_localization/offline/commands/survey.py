"""`ekf-localization survey`."""

from __future__ import annotations

import sys
from argparse import Namespace

from ..options import Options
from ..survey import survey_bags, table_path
from ..survey_report import by_distance, summary
from ..whole_run import report_path

_MOST_PRINTED = 20
_UNCHECKED = 10.0  # Metres, one deviation.


def run(arguments: Namespace) -> None:
    out = arguments.out
    options = Options(arguments, "ekf_localization" if arguments.map else "ekf_slam")
    entries, warnings, position_rmse = survey_bags(arguments.bag, options, arguments.truth, out)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(summary(entries))
    for each in by_distance(entries)[:_MOST_PRINTED]:
        if each.status == "in place" and each.sd > _UNCHECKED:
            print(f"  {each.id:.40}: kept; the other landmarks cannot check it in every direction")
        elif each.status not in ("new", "not seen"):
            off = f"{each.distance:.3f} ± {each.sd:.3f} m"
            print(f"  {each.id:.40}: {off} from where it is mapped; {each.status}")
    if position_rmse is not None:
        print(f"position RMSE: {position_rmse:.3f} m")
    print(f"map: {out}\ntable: {table_path(out)}\nreport: {report_path(out)}")
