"""The asv suite: time, peak memory and accuracy of both estimators.

With hmminv installed, run from the checkout::

    asv machine --yes --config benchmarks/asv.conf.json
    asv run --python=same --launch-method forkserver --config benchmarks/asv.conf.json

The fork server, which Windows lacks, saves importing scikit-learn anew for every measurement.
``--quick`` runs each benchmark once. ``--set-commit-hash $(git rev-parse HEAD)`` keeps the
results, in ``.asv/``, for ``asv compare`` and ``asv publish``.
"""
