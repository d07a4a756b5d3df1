"""
A private release of students' mastery
======================================

A tutoring system keeps, for each student, the probability that a skill has been mastered. It may
seem harmless to share those probabilities while keeping the answers private. This example shows
that they give the answers away even when rounded, and makes a table whose leak is bounded. The
students are simulated.
"""

# %%
# The states are "not mastered" and "mastered", and the symbols are a wrong and a right answer. The
# probability is logged before each answer, which makes the log a predicted one.
import matplotlib.pyplot as plt
import numpy as np

from hmminv import HMM
from hmminv.plot import PrivacyDisplay
from hmminv.privacy import PrivateFilter, audit

learn, guess, slip = 0.1, 0.25, 0.1
tutor = HMM([[1 - learn, learn], [0, 1]], [[1 - guess, guess], [slip, 1 - slip]], [0.7, 0.3])
answers = [tutor.sample(8, random_state=student).symbols for student in range(100)]
mastery = np.array([tutor.filter(each, kind="predicted") for each in answers])

# %%
# The private filter randomises each answer before it looks at it. The seed is only for this
# example: leave it out of a real release.
private = PrivateFilter(tutor, epsilon=1, kind="predicted", random_state=0)
candidates = {"1 decimal": mastery.round(1), "private": private.fit_transform(answers)}
print(audit(candidates, answers))
print(f"The private table keeps {private.information_kept_:.0%} of the information on mastery.")

# %%
# Rounding keeps nearly all the information, and gives away most of the answers. Epsilon trades one
# against the other. It holds for each answer, so a student's eight answers add up to eight times
# as much.
PrivacyDisplay.from_model(tutor, answers, [0.5, 1, 2, 4], kind="predicted", random_state=0)
plt.show()
