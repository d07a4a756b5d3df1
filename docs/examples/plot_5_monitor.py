"""
A live monitor catches tampering
================================

A tracker is meant to run a known model, and we can see only its output. For 130 steps, someone
changes one row of its transition matrix by 0.03. The output looks as it always does, but its
updates no longer fit the model. The log is simulated, and rounded to five decimals.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

from hmminv import HMM, InverseHMMFilter
from hmminv.datasets import make_dense_model
from hmminv.monitoring import FilterChangeDetector, FilterMonitor
from hmminv.plot import ResidualDisplay

nominal = make_dense_model()
changed = nominal.transmat.copy()
changed[1] += [0.03, -0.03, 0]
tampered = HMM(changed, nominal.emissionprob)

rows = [nominal.startprob]
for step, symbol in enumerate(nominal.sample(399, random_state=0).symbols, start=1):
    rows.append((tampered if 150 <= step < 280 else nominal).update(rows[-1], symbol))
log = np.round(rows, 5)

# %%
# The monitor knows the model that the tracker should run, and judges each row as it comes.
monitor = FilterMonitor(nominal)
alarms = [alarm for row in log if (alarm := monitor.update(row))]
print(*alarms, sep="\n")

# %%
# Afterwards, the detector needs no model to find where the filter changed, and in which matrix.
detector = FilterChangeDetector().fit(log)
print(detector.report_)

# %%
# A residual is the distance from a row to the nearest one that the filter could have produced. Here
# the filter is the one that was fitted to the first hundred rows.
early = InverseHMMFilter(random_state=0).fit(log[:100])
figure, (above, below) = plt.subplots(2, sharex=True, figsize=(8, 5.5), layout="constrained")
above.plot(log[:, 1], color="#0072B2", linewidth=0.8)
above.vlines([alarm.row for alarm in alarms], 0, 1, color="#D55E00", label="alarm")
above.legend(loc="lower right", framealpha=1)
above.set(title="The output shows nothing odd", ylabel="Probability of state 1")
ResidualDisplay.from_estimator(early, log, change_points=detector.change_points_, ax=below)
below.set_title("Its residuals do")
plt.show()
