"""The asv suite: time, peak memory and accuracy of the estimators, the monitors and the reader.

Run from the checkout, to measure the last commit or to compare it with the one before::

    asv machine --yes --config benchmarks/asv.conf.json
    asv run --launch-method forkserver --config benchmarks/asv.conf.json "HEAD^!"
    asv continuous --launch-method forkserver --config benchmarks/asv.conf.json "HEAD^" HEAD

asv builds each commit in a virtual environment of its own, and keeps the results in ``.asv/`` for
``asv compare`` and ``asv publish``. The fork server, which Windows lacks, saves importing
scikit-learn anew for every measurement. ``--quick`` runs each benchmark once, and ``--bench``
selects some.

To try uncommitted changes, pass ``--python=same --dry-run`` in place of the commit. That measures
whichever hmminv is installed, so its results must not be filed under a commit.
"""
