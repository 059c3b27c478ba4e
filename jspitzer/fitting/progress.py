"""A progress bar that appears only once a fit has taken a while."""

import contextlib
import sys
import threading
from collections.abc import Iterator
from typing import Any

_PATIENCE = 1.0  # Seconds before a bar appears unasked.


class Progress:
    """A bar on standard error with one stage for each fit, and the step that the current one has reached."""

    def __init__(self, title: str, stages: int) -> None:
        self._title, self._stages = title, stages
        self._done = 0
        self._bar: Any = None

    def show(self) -> None:
        """Start drawing."""
        from rich import console, progress

        bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TextColumn("{task.fields[status]}"),
            progress.TimeElapsedColumn(),
            console=console.Console(stderr=True),
            transient=sys.stderr.isatty(),
            redirect_stdout=False,
        )
        bar.add_task(self._title, total=self._stages if self._stages > 1 else None, status="compiling")
        bar.start()
        self._bar = bar

    def report(self, steps: int) -> None:
        """Note how many steps the current stage has taken."""
        self._draw(status=f"step {steps}")

    def next_stage(self, status: str = "") -> None:
        """Note that a stage is complete."""
        self._done += 1
        if status:
            self._draw(status)

    def _draw(self, status: str) -> None:
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=self._done, status=status)

    def close(self) -> None:
        """Stop drawing."""
        if self._bar is not None:
            self._bar.stop()


@contextlib.contextmanager
def progress_bar(wanted: bool | None, title: str, stages: int) -> Iterator[Progress]:
    """A bar that shows at once if `wanted`, never if that is False, and if None on a terminal after a second."""
    progress = Progress(title, stages)
    timer = threading.Timer(_PATIENCE, progress.show)
    if wanted:
        progress.show()
    elif wanted is None and sys.stderr is not None and sys.stderr.isatty():
        timer.start()
    try:
        yield progress
    finally:
        timer.cancel()
        if timer.is_alive():
            timer.join()
        progress.close()
