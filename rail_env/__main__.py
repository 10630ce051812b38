"""Starts the `rail-env` command. It lives in `experiments`, a name that a user's own package may hide."""

from importlib import import_module

from rail_env.basics.packages import prefer_own


def main() -> None:
    prefer_own()
    import_module("experiments.cli").main()


if __name__ == "__main__":
    main()
