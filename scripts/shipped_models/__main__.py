"""`python -m scripts.shipped_models build [DAYS_FOLDER]` and `... report REAL_DAY`."""

import argparse
import logging
import sys
import tempfile
import warnings
from pathlib import Path

from gnss_io.errors import InputError, InputWarning
from scripts.shipped_models.build import build_models
from scripts.shipped_models.report import report_models


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.shipped_models")
    commands = parser.add_subparsers(dest="command", required=True)
    build = commands.add_parser("build", help="Train the shipped models on simulated days.")
    build.add_argument("days", type=Path, nargs="?", help="Keeps the days, to use them again.")
    build.add_argument(
        "--without-rule",
        action="store_true",
        help="Only score models that also correct while the filter is unsettled. Write nothing.",
    )
    report = commands.add_parser("report", help="Score them on the real GRACE-A day.")
    report.add_argument("day", type=Path)
    arguments = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("scripts.shipped_models").setLevel(logging.INFO)
    warnings.simplefilter("ignore", InputWarning)  # the days are made to be faulty
    try:
        if arguments.command == "report":
            text = report_models(arguments.day)
        else:
            with tempfile.TemporaryDirectory() as scratch:
                text = build_models(arguments.days or Path(scratch), arguments.without_rule)
    except InputError as error:
        sys.exit(f"error: {error}")
    sys.stdout.write(f"{text}\n")


if __name__ == "__main__":
    main()
