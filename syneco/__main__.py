import os
import sys

# `python -m` puts the working folder first, where a user's own analysis.py would hide the package.
sys.path.sort(key=lambda entry: entry in ("", os.getcwd()))

from .cli import main

if __name__ == "__main__":
    main()
