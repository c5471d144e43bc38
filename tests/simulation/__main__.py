"""`make soak`: python -m tests.simulation FIRST_SEED RUNS"""

import sys
from concurrent.futures import ProcessPoolExecutor

from tests.simulation import shortcuts
from tests.simulation.run import Report, simulate


def main(first, runs):
    total = Report()
    with ProcessPoolExecutor(initializer=shortcuts.take) as pool:
        for report in pool.map(simulate, range(first, first + runs)):
            for name, counts in vars(report).items():
                getattr(total, name).update(counts)
    print(
        f"Seeds {first} to {first + runs - 1} passed: {total.outcomes.total()} orders, {total.faults.total()} faults."
    )
    for name, counts in vars(total).items():
        print(f"\n{name}", *(f"{count:8}  {each}" for each, count in counts.most_common()), sep="\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
