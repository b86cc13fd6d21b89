"""``python -m skrecon`` is the ``skrecon`` command."""

import sys

from skrecon.cli import main

if __name__ == "__main__":
    sys.exit(main())
