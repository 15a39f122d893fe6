"""Counts the failures in the rough fleets of three presets, for docs/rough_vehicles.md.

    python benchmarks/rough.py [VEHICLES] [SEED]

`ecfg check --rough` gives the details of each failure.
"""

import sys
from collections import Counter

import numpy as np

from ecfg_ros.analysis.check.running import Job, run_jobs
from ecfg_ros.files.parameter_files import load_parameters
from ecfg_ros.simulation.scenarios import ROUGH
from ecfg_ros.simulation.scenarios.rough import STALLED

# The names of the measures that get a column each, and of those that share the column "Ahead".
KINDS = ("control steps with a false fault", "travel backwards", "speed at the end", "RMS error")
AHEAD = ("least gap", "times that the brake is set")

if __name__ == "__main__":
    count, seed = (int(each) for each in [*sys.argv[1:], *["200", "10600"][len(sys.argv) - 1 :]])
    print(f"{count} vehicles for each preset, of seed {seed}")
    columns = "Fail | Fault | Backwards | Not at rest | RMS | Ahead | Stalled | Furthest | Ratio"
    print(f"| Preset | {columns} |")
    print("| --- " * 10 + "|")
    for preset in ("car", "small_robot", "rover"):
        jobs = [Job(ROUGH, vehicle) for vehicle in range(count)]
        outcomes = [each for _, each in run_jobs(load_parameters(preset, print), jobs, seed, None)]
        missed = (m for each in outcomes for m in each.measures if not m.passed)
        kinds = Counter(each.what.partition(" (")[0] for each in missed)
        cells = [preset, sum(not each.passed for each in outcomes), *(kinds[k] for k in KINDS)]
        cells.append(sum(kinds[k] for k in AHEAD))
        cells.append(sum(STALLED in each.description for each in outcomes))
        back_m = max(m.value for each in outcomes for m in each.measures if m.what == KINDS[1])
        cells.append(f"{back_m:.2f} m")
        median = np.median([each.error_ratio for each in outcomes if each.error_ratio])
        print(f"| {' | '.join(map(str, cells))} | {median:.2f} |", flush=True)
