"""`make soak`: python -m tests.simulation FIRST_SEED RUNS"""

import math
import sys
from concurrent.futures import ProcessPoolExecutor

from tests.simulation import shortcuts
from tests.simulation.hours import simulate_hours
from tests.simulation.run import Report, simulate

# Three days by the hour cost as much as a hundred orders, and have fewer ways to go.
RUNS_FOR_ONE_BY_THE_HOUR = 10


def main(first, runs):
    by_the_hour = math.ceil(runs / RUNS_FOR_ONE_BY_THE_HOUR)
    with ProcessPoolExecutor(initializer=shortcuts.take) as pool:
        for run, count, what in (
            (simulate, runs, "orders"),
            (simulate_hours, by_the_hour, "subscriptions by the hour"),
        ):
            show(pool.map(run, range(first, first + count)), f"Seeds {first} to {first + count - 1} passed", what)


def show(reports, headline, what):
    total = Report()
    for report in reports:
        for name, counts in vars(report).items():
            getattr(total, name).update(counts)
    print(f"\n{headline}: {total.outcomes.total()} {what}, {total.faults.total()} faults.")
    for name, counts in vars(total).items():
        print(f"\n{name}", *(f"{count:8}  {each}" for each, count in counts.most_common()), sep="\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
