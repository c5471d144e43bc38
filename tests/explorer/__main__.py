"""`make explore`: python -m tests.explorer [--mishaps N] [--heedless] [told | silent | ordered | signup | aws ...]"""

import argparse
import gc
import math
import sys

from tests.explorer import bridge
from tests.explorer.marketplaces import MARKETPLACES
from tests.explorer.search import Search


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", default=list(MARKETPLACES))
    parser.add_argument("--mishaps", type=int, default=math.inf, help="at most so many in one history")
    parser.add_argument("--heedless", action="store_true", help="the provisioner ignores `sequence`, and calls back")
    options, failed = parser.parse_args(), False
    bridge.spell_digests_out()
    gc.disable()  # Nothing that the search makes becomes garbage.
    for name in options.names:
        result = Search(MARKETPLACES[name]()).run(mishaps=options.mishaps, heedless=options.heedless)
        scope = (
            "every history" if options.mishaps == math.inf else f"every history with up to {options.mishaps} mishaps"
        )
        verdict = result.failure or f"the promise holds in {scope}"
        print(f"{name}: {result.states:,} states and {result.steps:,} steps: {verdict}", flush=True)
        failed |= result.failure is not None
    return failed


if __name__ == "__main__":
    sys.exit(main())
