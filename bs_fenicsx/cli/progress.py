"""A progress bar that shows only on a terminal, and only once the work has turned out to be long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

QUIET_SECONDS = 1.0


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yields `progress(label, fraction)`. The bar is on standard error, and is wiped at the end."""
    shown_from = time.monotonic() + QUIET_SECONDS if sys.stderr.isatty() else float("inf")

    with ExitStack() as stack:

        @cache
        def bar() -> Callable[[str, float], None]:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

            columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
            display = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
            task = stack.enter_context(display).add_task("", total=1.0)
            # Short of 1, because rich stops its clock at the end of the first of several solves.
            return lambda label, fraction: display.update(task, description=label, completed=min(fraction, 0.999))

        def progress(label: str, fraction: float) -> None:
            if time.monotonic() >= shown_from:
                bar()(label, fraction)

        yield progress
