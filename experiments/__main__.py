"""`python -m experiments` is the same as `rail-env`."""

from rail_env.__main__ import main

if __name__ == "__main__":
    main()
