import sys

from eegreg.cli import main

if __name__ == "__main__":
    if not sys.flags.safe_path:
        # `python -m` puts the current folder first, where a stray file would pass for a library.
        del sys.path[0]
    sys.exit(main())
