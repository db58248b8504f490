"""The long stress run: ``python -m tests.stress --cases 10000``."""

import argparse
import re
import signal
import sys
import time
import traceback
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor

from tqdm import tqdm

from tests.stress.cases import case, kind_of
from tests.stress.judge import judge_time

PATIENCE = 300  # Seconds after which a case counts as a hang.


def hang(*_):
    raise TimeoutError(f"no answer after {PATIENCE} s")


def attempt(seed):
    warnings.simplefilter("error", RuntimeWarning)
    if hasattr(signal, "alarm"):
        signal.signal(signal.SIGALRM, hang)
        signal.alarm(PATIENCE)
    name, kind, market = case(seed)
    start = time.process_time()
    try:
        excuse = kind.judge(market, seed)
        if kind.timed:
            judge_time(market)
        else:
            assert time.process_time() - start < kind.seconds, "took too long"
    except Exception:
        return name, time.process_time() - start, "FAILED", traceback.format_exc(limit=-2)
    finally:
        if hasattr(signal, "alarm"):
            signal.alarm(0)
    return name, time.process_time() - start, excuse or "solved", None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--kind", default="", help="run only the kinds that match this pattern")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.cases)
    seeds = [seed for seed in seeds if re.search(options.kind, kind_of(seed)[0].name)]
    failures, slowest = 0, (0.0, "")
    tallies, seconds = defaultdict(Counter), Counter()
    with ProcessPoolExecutor(options.workers) as pool:
        outcomes = pool.map(attempt, seeds, chunksize=10)
        for seed, outcome in zip(tqdm(seeds, disable=None), outcomes, strict=True):
            name, duration, verdict, error = outcome
            kind = kind_of(seed)[0].name
            tallies[kind][verdict] += 1
            seconds[kind] += duration
            slowest = max(slowest, (duration, name))
            if error:
                failures += 1
                tqdm.write(f"{name}\n{error}")
    for kind, tally in tallies.items():
        counts = "; ".join(f"{count:,} {verdict}" for verdict, count in tally.most_common())
        print(f"{kind} ({seconds[kind]:.1f} CPU-seconds): {counts}")
    print(f"{len(seeds) - failures} passed, {failures} failed")
    print(f"slowest: {slowest[1]}, {slowest[0]:.1f} s")
    return failures > 0


if __name__ == "__main__":
    sys.exit(main())
