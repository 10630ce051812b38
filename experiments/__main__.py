"""`python -m experiments` is the same as `rail-env`."""

from experiments.cli import main

if __name__ == "__main__":
    main()
