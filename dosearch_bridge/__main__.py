"""`python -m dosearch_bridge` is the `dosearch` command."""

import sys

from dosearch_bridge._cli import main

if __name__ == "__main__":
    sys.exit(main())
