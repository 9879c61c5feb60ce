"""How the time and the memory of an estimate over time grow, and how it compares with pygformula.

python benchmarks/over_time_speed.py periods|units
python benchmarks/over_time_speed.py pygformula PYTHON [--bootstrap 200]

The cohorts are those of follow_up.py, and the visits are pygformula's example; both lie beside the corpus
folder. PYTHON is an interpreter that has pygformula. Times are CPU seconds, of the call alone.
"""

import argparse
import json
import resource
import subprocess
import time
import warnings

import pandas as pd
from corpus import CORPUS
from over_time import shared_call

from dosearch_bridge import Source, dosearch

VISITS = CORPUS.parent / "data" / "pygformula_visits.csv"
GRAPH = """L3 -> L1(t); L3 -> L2(t); L3 -> A(t); L3 -> Y(t); L1(t) -> A(t); L2(t) -> A(t); L1(t) -> L2(t)
L1(t) -> Y(t); L2(t) -> Y(t); A(t) -> Y(t); A(<t) -> L1(t); A(<t) -> L2(t); A(<t) -> A(t); A(<t) -> Y(t)
L1(<t) -> L1(t); L2(<t) -> L2(t); L1(<t) -> A(t); L2(<t) -> A(t); L1(<t) -> Y(t); L2(<t) -> Y(t)"""
PEER = """
import contextlib, io, json, sys, time
import matplotlib, numpy as np, pandas as pd
matplotlib.use = lambda backend: None  # pygformula asks for a screen as it is imported.
from pygformula import ParametricGformula
from pygformula.interventions import static
rows = pd.read_csv(sys.argv[1])
count, past = rows.t0.max() + 1, "lag1_A + lag_cumavg1_L1 + lag_cumavg1_L2 + L3 + t0"
start = time.process_time()
with contextlib.redirect_stdout(io.StringIO()):
    fit = ParametricGformula(
        obs_data=rows, id="id", time_name="t0", time_points=count, outcome_name="Y", outcome_type="survival",
        covnames=["L1", "L2", "A"], covtypes=["binary", "bounded normal", "binary"], basecovs=["L3"],
        covmodels=[f"L1 ~ {past}", f"L2 ~ L1 + {past}", f"A ~ L1 + L2 + {past}"],
        ymodel="Y ~ A + L1 + L2 + L3 + lag1_A + lag1_L1 + lag1_L2 + t0", int_descript=["Never", "Always"],
        Intervention1_A=[static, np.zeros(count)], Intervention2_A=[static, np.ones(count)],
        nsamples=int(sys.argv[2]),
    )
    fit.fit()
risks = [own[-1] for own in fit.g_results[1:]]
print(json.dumps([risks, time.process_time() - start]))
"""


def seconds(periods, units, **options):
    import follow_up

    world = follow_up.World(follow_up.Design(periods, visits=True), 0)
    rows = world.follow(units, world.rng)
    start = time.process_time()
    effect = shared_call(world, rows)(**options)
    _ = effect.means.band, effect.difference.band
    return time.process_time() - start


def beside_pygformula(python, draws):
    start = time.process_time()
    source = Source(pd.read_csv(VISITS), unit="id", time="t0", event="Y")
    effect = dosearch([source], "P(Y(t) | do(A(t)))", GRAPH).estimate(random_state=0)
    _ = effect.means.band, effect.difference.band
    ours = time.process_time() - start
    output = subprocess.run([python, "-c", PEER, VISITS, str(draws)], capture_output=True, check=True).stdout
    risks, theirs = json.loads(output.splitlines()[-1])
    print(effect.means.to_frame().groupby("A(t)").last().iloc[:, :3].assign(pygformula=risks).round(3))
    print(f"{ours:.1f} s, against {theirs:.0f} s with a bootstrap of {draws}: {theirs / ours:.0f} times")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["periods", "units", "pygformula"])
    parser.add_argument("python", nargs="?")
    parser.add_argument("--bootstrap", type=int, default=200)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    seconds(3, 1000)  # The imports.
    if options.what == "pygformula":
        beside_pygformula(options.python, options.bootstrap)
    for periods in (6, 12, 15, 24, 30, 60, 120) if options.what == "periods" else ():
        last, whole = seconds(periods, 4000, at={"t": [periods]}), seconds(periods, 4000)
        print(f"{periods} periods: {last:.1f} s for the last, {whole:.1f} s for the whole curve", flush=True)
    for units in (1000, 10_000, 100_000) if options.what == "units" else ():
        taken, peak = seconds(24, units), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(f"{units:,} units: {taken:.1f} s, {peak:.2f} GB", flush=True)


if __name__ == "__main__":
    main()
