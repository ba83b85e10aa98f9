"""The `voxtile` command."""

import signal
import sys

from ._native import main as native_main


def main() -> int:
    # Undo what Python did to signals at its start. A SIGINT that the parent ignores stays ignored.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
    return native_main(sys.argv)
