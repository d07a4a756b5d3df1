"""``python -m hmminv`` is the ``hmminv`` command."""

from ._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
