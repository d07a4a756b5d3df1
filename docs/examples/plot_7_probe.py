"""
Moving so as to learn the sensor
================================

We spend nearly all our time in one place, so we learn little of how the agent sees the other two.
After a first calibration we design other moves, play them, and calibrate again. The agent is
simulated.
"""

# %%
# The first calibration, from our usual moves.
import matplotlib.pyplot as plt

from hmminv import HMM, RemoteSensorCalibrator
from hmminv.costs import QuadraticCost
from hmminv.datasets import make_dense_model, make_game
from hmminv.design import design_transmat
from hmminv.plot import DesignDisplay

usual = [[0.97, 0.02, 0.01], [0.3, 0.6, 0.1], [0.4, 0.1, 0.5]]
sensor = [[0.8, 0.1, 0.1], [0.2, 0.6, 0.2], [0.1, 0.3, 0.6]]
cost, n_updates = QuadraticCost([[0, 0], [1, 0], [0, 1]]), 20_000


def calibrate(transmat, seed):
    real = HMM(transmat, sensor)
    game = make_game(real, cost, n_updates, filter_model=make_dense_model(), random_state=seed)
    return RemoteSensorCalibrator(cost).fit(game.actions, game.states)


first = calibrate(usual, seed=0)

# %%
# The design needs nothing but that fit. It lingers in the rare places.
design = design_transmat(first, goal="probe", budget=0.03)
print(design.transmat.round(2))

# %%
# The second calibration is about as much sharper as the design has predicted.
second = calibrate(design.transmat, seed=1)
variances = [(each.emissionprob_stderr_**2).sum() for each in (first, second)]
print(f"Predicted: {design.after / design.before:.2f} of the variance")
print(f"Obtained: {variances[1] / variances[0]:.2f}")

# %%
# A small budget brings most of the gain.
DesignDisplay.from_model(first, [0, 0.002, 0.005, 0.01, 0.02, 0.04, 0.08], goal="probe")
plt.show()
