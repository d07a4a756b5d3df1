"""
An agent whose actions are noisy
================================

An agent steers towards where it thinks we are, on a line between two places, but its steering is
unsteady. No action then shows its belief, so none can be inverted. The likelihood of all the
actions still gives its real sensor, and what it probably believed. The agent is simulated.
"""

# %%
# The agent underrates its sensor, and every action is off by about 0.15.
import matplotlib.pyplot as plt
import numpy as np

from hmminv import HMM, RemoteSensorCalibrator
from hmminv.costs import QuadraticCost
from hmminv.datasets import make_game
from hmminv.metrics import match_symbols
from hmminv.policies import Gaussian

real = HMM([[0.9, 0.1], [0.15, 0.85]], [[0.85, 0.15], [0.25, 0.75]])
believed = HMM([[0.85, 0.15], [0.2, 0.8]], [[0.7, 0.3], [0.35, 0.65]])
cost = QuadraticCost([0, 1])
game = make_game(real, cost, 3000, filter_model=believed, policy=Gaussian(0.15), random_state=0)

# %%
# We know its cost and our own states. We know neither its model nor the size of the noise.
calibrator = RemoteSensorCalibrator(cost, policy=Gaussian()).fit(game.actions, game.states)
order = match_symbols(real.emissionprob, calibrator.emissionprob_)
print(calibrator.report_)
print(f"Noise: {calibrator.policy_.sd:.3f}")
print("Real sensor:", calibrator.emissionprob_[:, order].round(2).tolist())

# %%
# The probable belief lies far closer to the agent's own than the actions do.
beliefs, spread = calibrator.predict_beliefs(game.actions, game.states)
steps = np.arange(100, 160)
mean, margin = beliefs[steps, 1], 2 * spread[steps, 1]

figure, ax = plt.subplots(figsize=(8, 4), layout="constrained")
ax.plot(steps, game.actions[steps], ".", color="#0072B2", label="action")
ax.plot(steps, game.beliefs[steps, 1], color="black", linestyle=":", label="its hidden belief")
ax.plot(steps, mean, color="#D55E00", label="recovered, with two standard deviations")
ax.fill_between(steps, mean - margin, mean + margin, color="#D55E00", alpha=0.2, linewidth=0)
ax.set(xlabel="Step", ylabel="Belief that we are in place 1")
figure.legend(loc="outside upper center", ncols=3, frameon=False)
plt.show()
