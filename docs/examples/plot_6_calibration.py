"""
Calibrating an agent's sensor
=============================

An agent watches us move among three places, and steers towards where it thinks we are. We see only
its steering. From that we learn what the agent believes of its own sensor, and how good the sensor
really is. Then we design moves that show the sensor better. The agent is simulated.
"""

# %%
# The real sensor is much better than the agent thinks. The cost says that the agent steers to the
# average of the three places, weighted by its belief.
import matplotlib.pyplot as plt
import numpy as np

from hmminv import HMM, RemoteSensorCalibrator
from hmminv.costs import QuadraticCost
from hmminv.datasets import make_dense_model, make_game
from hmminv.design import design_transmat
from hmminv.metrics import match_symbols
from hmminv.plot import DesignDisplay

usual = [[0.94, 0.04, 0.02], [0.3, 0.6, 0.1], [0.4, 0.1, 0.5]]
real = HMM(usual, make_dense_model().emissionprob)
believed = HMM(
    [[0.6, 0.3, 0.1], [0.2, 0.6, 0.2], [0.1, 0.3, 0.6]],
    [[0.5, 0.3, 0.2], [0.25, 0.5, 0.25], [0.15, 0.3, 0.55]],
)
cost = QuadraticCost([[0, 0], [1, 0], [0, 1]])
game = make_game(real, cost, 3000, filter_model=believed, random_state=0)

# %%
# We know the agent's cost, its actions, and where we were at each step.
calibrator = RemoteSensorCalibrator(cost).fit(game.actions, game.states)
print(calibrator.report_)

# %%
# The fit numbers the symbols by first appearance, so we put them in the simulator's order.
recovered = calibrator.inverse_filter_.emissionprob_
order = match_symbols(believed.emissionprob, recovered)
sensor = calibrator.emissionprob_[:, order]
margins = np.abs(calibrator.emissionprob_interval_[:, :, order] - sensor)

figure, axes = plt.subplots(1, 3, sharey=True, figsize=(8, 4), layout="constrained")
symbols = np.arange(3)
for state, ax in enumerate(axes):
    ax.bar(symbols, real.emissionprob[state], color="lightgrey", label="real sensor")
    calibrated = symbols, sensor[state], margins[:, state]
    ax.errorbar(*calibrated, fmt="o", color="#0072B2", label="calibrated, with 95% interval")
    own = symbols + 0.25, recovered[state, order]
    ax.plot(*own, "^", color="#D55E00", label="what the agent believes, recovered")
    ax.set(title=f"We are in place {state}", xlabel="Symbol reported", xticks=symbols)
axes[0].set_ylabel("Probability")
figure.legend(
    *ax.get_legend_handles_labels(), loc="outside lower center", ncols=3, fontsize="small"
)
plt.show()

# %%
# We spend most of our time in the first place, so the intervals are wider in the other two. A probe
# lingers there. It needs nothing but the fit, and a small budget brings most of the gain.
design = design_transmat(calibrator, goal="probe", budget=0.03)
print(design.transmat.round(2))
print(f"It leaves {design.after / design.before:.2f} of the variance.")
DesignDisplay.from_model(calibrator, [0, 0.002, 0.005, 0.01, 0.02, 0.04, 0.08], goal="probe")
plt.show()
