"""`ekf-localization calibrate`."""

from __future__ import annotations

from argparse import Namespace

from ..calibrate import calibrate_bag
from ..calibration_file import advice, verdict
from ..options import Options
from ..whole_run import report_path


def run(arguments: Namespace) -> None:
    result = calibrate_bag(arguments.bag, Options(arguments, "ekf_localization"), arguments.out)
    print("\n".join(verdict(result) + advice(result)))
    print(f"parameters: {arguments.out}\nreport: {report_path(arguments.out)}")
