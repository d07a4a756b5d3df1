"""The parts of a success study: preparing the estimator, and running one trial."""
