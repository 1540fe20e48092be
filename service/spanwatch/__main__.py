"""`python -m spanwatch` is the `spanwatch` command."""

from spanwatch.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
