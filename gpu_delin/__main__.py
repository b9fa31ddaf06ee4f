import sys

from gpu_delin.cli import main

if __name__ == "__main__":
    sys.exit(main())
