"""
Continuing published probabilities on new data
==============================================

A paper of 1995 might print the probability of a slow regime for each quarter up to then. We have
neither its model nor its code, but the growth of US GDP is public. From the two we recover the
whole model, and compute what it would have said of the recessions of 2001 and 2008.

The series is public-domain data of the Federal Reserve Bank of St. Louis, as statsmodels ships it.
"""

# %%
# The author trains on the quarters before 1995, and publishes filtered probabilities to four
# decimals.
import matplotlib.pyplot as plt
import numpy as np
import statsmodels.api as sm

from hmminv import AutoInverseFilter

data = sm.datasets.macrodata.load_pandas().data
growth = 100 * np.diff(np.log(data["realgdp"].to_numpy()))
years = (data["year"] + (data["quarter"] - 1) / 4).to_numpy()[1:]
is_old = years < 1995
trained = sm.tsa.MarkovRegression(growth[is_old], k_regimes=2).fit()
published = trained.filtered_marginal_probabilities.round(4)

# %%
# With the series beside it, the table proves P and shows how the model weighs each quarter's
# growth. ``replay`` then goes on from the last published row.
inverse = AutoInverseFilter(random_state=0).fit(published, observations=growth[is_old])
print(f"P is {inverse.report_.basis['transmat']}.")
continued = inverse.replay(growth[~is_old], resume=True)

# %%
# As a check, the author runs the unchanged model over the whole series.
whole = sm.tsa.MarkovRegression(growth, k_regimes=2).filter(trained.params)
actual = whole.filtered_marginal_probabilities[~is_old]
print(f"Largest difference: {np.abs(continued - actual).max():.1e}")

slow = trained.params[2:4].argmin()
figure, ax = plt.subplots(figsize=(8, 3.5), layout="constrained")
ax.plot(years[is_old], published[:, slow], color="#0072B2", label="published")
ax.plot(years[~is_old], actual[:, slow], color="lightgrey", linewidth=5, label="author's model")
ax.plot(years[~is_old], continued[:, slow], color="#D55E00", label="continued by hmminv")
ax.set(xlabel="Year", ylabel="Probability of slow growth")
figure.legend(loc="outside upper center", ncols=3, frameon=False)
plt.show()
