"""How far a forecast from a small pilot holds. Each pilot's is saved as it is made, so a run can resume."""

import argparse

from benchmarks.backtest import gains, goals, ledger, sizes
from benchmarks.common import finish

_PARTS = {"sizes": (sizes.run, 12), "goals": (goals.run, 10), "gains": (gains.run, 3)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"The work is saved in {ledger.FOLDER}.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(_PARTS)}; by default all")
    parser.add_argument("--tuning", action="store_true", help="use the populations set aside for tuning")
    parser.add_argument("--pilots", type=int, help="of each size, from each population")
    arguments, misses = parser.parse_args(), []
    if unknown := set(arguments.parts) - _PARTS.keys():
        parser.error(f"there is no part {unknown.pop()}")
    for name in arguments.parts or _PARTS:
        run, usual = _PARTS[name]
        misses += run("tuning" if arguments.tuning else "reported", arguments.pilots or usual)
    finish(misses)


if __name__ == "__main__":
    main()
