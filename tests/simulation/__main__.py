"""`make soak`: python -m tests.simulation FIRST_SEED RUNS"""

import sys
from concurrent.futures import ProcessPoolExecutor

from tests.simulation import shortcuts
from tests.simulation.hours import simulate_hours
from tests.simulation.run import Report, simulate


def main(first, runs):
    with ProcessPoolExecutor(initializer=shortcuts.take) as pool:
        for run, what in ((simulate, "orders"), (simulate_hours, "subscriptions billed by the hour")):
            show(pool.map(run, range(first, first + runs)), f"Seeds {first} to {first + runs - 1} passed", what)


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
