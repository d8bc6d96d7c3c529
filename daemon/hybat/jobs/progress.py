"""How a long job tells its caller how far it has got."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import TypeAlias

# It takes the number of steps, and gives the function to call at each.
ProgressBar: TypeAlias = Callable[[int], AbstractContextManager[Callable[[], None]]]


def no_progress_bar(_steps: int) -> AbstractContextManager[Callable[[], None]]:
    return nullcontext(lambda: None)
