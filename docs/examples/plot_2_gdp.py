"""
GDP growth, back from its regime probabilities
==============================================

A Markov-switching model divides the growth of the US economy into a slow and a fast regime. Papers
usually print the probability of a regime for each quarter. From that one curve we recover how the
model switches between its regimes, and the growth of every quarter. With the growth beside it, an
old table can also be continued.

The series is public-domain data of the Federal Reserve Bank of St. Louis, as statsmodels ships it.
"""

# %%
# The author trains the model with statsmodels, and publishes its probabilities to six decimals.
import matplotlib.pyplot as plt
import numpy as np
import statsmodels.api as sm

from hmminv import AutoInverseFilter, InverseRegimeFilter

data = sm.datasets.macrodata.load_pandas().data
growth = 100 * np.diff(np.log(data["realgdp"].to_numpy()))
years = (data["year"] + (data["quarter"] - 1) / 4).to_numpy()[1:]
trained = sm.tsa.MarkovRegression(growth, k_regimes=2).fit()
published = trained.smoothed_marginal_probabilities.round(6)

# %%
# This model observed numbers and not symbols, so it takes :class:`~hmminv.InverseRegimeFilter`.
# statsmodels starts its chain from the stationary distribution, and we say so.
inverse = InverseRegimeFilter(kind="smoothed", start="stationary").fit(published)
print(inverse.report_)
print("Recovered P:", inverse.transmat_.round(4).tolist())
print("Author's P: ", trained.regime_transition[:, :, 0].T.round(4).tolist())

# %%
# ``transform`` tells how strongly each quarter's growth favoured each regime. Both regimes have the
# same variance, so that evidence is the growth itself, on an unknown scale. Two known numbers fix
# the scale; we take the mean and the standard deviation of the series.
slow = trained.params[2:4].argmin()
evidence = -inverse.transform(published)[1:, slow]
recovered = (evidence - evidence.mean()) / evidence.std() * growth[1:].std() + growth[1:].mean()
print(f"Correlation with the real growth: {np.corrcoef(recovered, growth[1:])[0, 1]:.6f}")

figure, (above, below) = plt.subplots(2, sharex=True, figsize=(8, 5), layout="constrained")
above.fill_between(years, published[:, slow], color="#0072B2")
above.set(title="What was published", ylabel="Probability of slow growth", ylim=(0, 1))
below.plot(years, growth, color="lightgrey", linewidth=4, label="real")
below.plot(years[1:], recovered, color="#D55E00", linewidth=1, label="recovered")
below.set(title="What it gives away", ylabel="Growth in the quarter, %", xlabel="Year")
below.legend(ncols=2, loc="upper right")
plt.show()

# %%
# Now suppose that a paper of 1995 printed filtered probabilities up to then. With the public series
# beside it, that table proves P and shows how the model weighs each quarter's growth. ``replay``
# then computes what the model would have said of the recessions of 2001 and 2008.
is_old = years < 1995
early = sm.tsa.MarkovRegression(growth[is_old], k_regimes=2).fit()
printed = early.filtered_marginal_probabilities.round(4)
inverse = AutoInverseFilter(random_state=0).fit(printed, observations=growth[is_old])
continued = inverse.replay(growth[~is_old], resume=True)

# %%
# As a check, the author runs the unchanged model over the whole series.
whole = sm.tsa.MarkovRegression(growth, k_regimes=2).filter(early.params)
actual = whole.filtered_marginal_probabilities[~is_old]
print(f"Largest difference: {np.abs(continued - actual).max():.1e}")

slow = early.params[2:4].argmin()
figure, ax = plt.subplots(figsize=(8, 3.5), layout="constrained")
ax.plot(years[is_old], printed[:, slow], color="#0072B2", label="published")
ax.plot(years[~is_old], actual[:, slow], color="lightgrey", linewidth=5, label="author's model")
ax.plot(years[~is_old], continued[:, slow], color="#D55E00", label="continued by hmminv")
ax.set(xlabel="Year", ylabel="Probability of slow growth")
figure.legend(loc="outside upper center", ncols=3, frameon=False)
plt.show()
