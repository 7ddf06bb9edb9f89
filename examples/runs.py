"""A surrogate and its sensitivities from a file of runs. It needs the extra ``cli``.

``python examples/runs.py [file] [output column]`` takes each other column but "run" as an input,
uniform over its range. Runs whose output is empty count as failed. ``gpusft fit`` does all this
with more care.
"""

import sys
from pathlib import Path

import gpusft

path = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).with_name("beam-runs.csv")
table = gpusft.read_table(path)
output = sys.argv[2] if len(sys.argv) > 2 else table.columns[-1]
inputs = table.drop(columns=[output, "run"], errors="ignore")

result = gpusft.fit(inputs, table[output], failures="skip", rng=0)
print(result.message)
print(f"error {result.spread_error:.1e} of the standard deviation")
print(f"mean {output}: {result.mean:.3f} ± {result.mean_error:.3f}\n")
print(result.sobol())
