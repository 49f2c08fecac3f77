"""Run the ``sss`` command as ``python -m sss_core``."""

from sss_core.cli.commands import main

if __name__ == "__main__":
    main()
