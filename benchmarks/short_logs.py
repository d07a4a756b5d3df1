"""The default on short logs of the paper's models: ``python -m benchmarks.short_logs``."""

from benchmarks._options import sweep_parser
from hmminv import InverseHMMFilter
from hmminv.datasets import make_dense_model, make_ring_model
from hmminv.model_selection import success_curve

LENGTHS = [12, 20, 50]


def main() -> None:
    """Print how many of the logs in which every symbol occurs are recovered, and trusted."""
    options = sweep_parser(__doc__, 1000).parse_args()
    settings = {"n_trials": options.logs, "n_jobs": options.jobs}
    for name, model in {"ring": make_ring_model(), "dense": make_dense_model()}.items():
        for n_symbols in (3, None):
            estimator = InverseHMMFilter(n_symbols)
            trials = success_curve(
                estimator, model, LENGTHS, random_state=options.first_seed, **settings
            ).trials
            success, trusted = trials["success"], trials["status"] == "exact"
            for length in LENGTHS:
                logs = trials["n_updates"] == length
                complete = logs & trials["all_symbols"]
                print(
                    f"{name}, n_symbols={n_symbols}, N = {length}: of {complete.sum()} logs with "
                    f"every symbol, {success[complete].sum()} recovered and "
                    f"{trusted[complete].sum()} trusted; "
                    f"of all, {(logs & trusted & ~success).sum()} trusted but wrong",
                    flush=True,
                )


if __name__ == "__main__":
    main()
