"""The progress of a long call."""

from __future__ import annotations

import logging
import sys
import time

QUIET_SECONDS = 2.0
# Seconds between two lines on a screen, where each replaces the last, and in a log.
ON_SCREEN, IN_LOG = 0.5, 30.0
WIDTH = 40


class Progress:
    """One line in a terminal or a notebook. Elsewhere, or if the logger `voxtile` has a level, that logger gets it."""

    def __init__(self) -> None:
        self.due, self.is_shown = time.monotonic() + QUIET_SECONDS, False

    def update(self, stage: tuple[str, float] | None) -> None:
        if stage is None or time.monotonic() < self.due:
            return
        line, logger = f"{stage[0]}: {int(100 * stage[1])}%", logging.getLogger("voxtile")
        has_screen = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self.is_shown = has_screen and logger.level == logging.NOTSET
        self.due = time.monotonic() + (ON_SCREEN if self.is_shown else IN_LOG)
        if self.is_shown:
            print(f"\rvoxtile {line}".ljust(WIDTH), end="", file=sys.stderr, flush=True)
        else:
            logger.info(line)

    def clear(self) -> None:
        if self.is_shown:
            print("\r".ljust(WIDTH), end="\r", file=sys.stderr, flush=True)
