"""`python -m halo` is the `halo` command."""

from halo.cli import main

if __name__ == "__main__":
    main()
