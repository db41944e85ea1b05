"""The `neurons-eye` command that pip installs. With pyarrow, it also reads Parquet."""

import signal
import sys

from . import _core
from ._parquet import parquet_opener


def main() -> int:
    # Python's own handler would wait for the command to end.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _core.run_command(sys.argv[1:], parquet_opener())
