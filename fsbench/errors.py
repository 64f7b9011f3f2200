"""The error that users see without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A bad argument, file or data set. The message names it, the cause and the remedy.

    Example:
        >>> try:
        ...     fsbench.build_model("fskann")
        ... except InputError as error:
        ...     print("fskan" in str(error).partition("fskann")[2])
        True
    """


def unknown(what: str, name: str, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one."""
    names = sorted(set(choices))
    nearest = get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return InputError(f"Unknown {what} '{name}'.{hint} Choices: {', '.join(names)}.")


class SweepStopped(RuntimeError):
    """Something outside the runs ended a sweep, such as a full disk. Finished runs are kept."""
