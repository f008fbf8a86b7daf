"""The same as `a2c train`."""

import sys

from a2c.run.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
