"""`python -m erpxr` runs the command line."""

from erpxr.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
