"""One line of progress on standard error."""

import sys

from tqdm import tqdm

_SCREEN_SECONDS = 0.25  # between updates on a screen: as often as an eye can follow
_LOG_SECONDS = 15.0  # between updates in a log, which more would make hard to read
_AT_ONCE = 1e-9  # any delay keeps tqdm from showing a line before its first state


class Progress(tqdm):
    """A progress line. Call it with each new state, from any thread."""

    def __init__(self, label: str, shown: bool = True, *, leave: bool = True) -> None:
        is_watched = sys.stderr.isatty() or "ipykernel" in type(sys.stderr).__module__
        super().__init__(
            desc=label,
            bar_format="{desc}{postfix}",
            disable=not (shown and (leave or is_watched)),  # a log cannot erase a line
            leave=leave,
            mininterval=_SCREEN_SECONDS if is_watched else _LOG_SECONDS,
            miniters=1,
            delay=_AT_ONCE,
        )
        self.last_print_t = 0  # so that the first state is shown without waiting

    def __call__(self, state: str) -> None:
        self.set_postfix_str(state, refresh=False)
        self.update()
