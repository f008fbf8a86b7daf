"""The same as `a2c train`."""

import sys

from a2c.run.cli import main

if __name__ == "__main__":
    sys.argv.insert(1, "train")
    sys.exit(main())
