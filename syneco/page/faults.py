"""An error as a message on the page, which must never be replaced by a traceback."""

import traceback

from abm.own_rules.user_code import users_line
from meanfield import InputError, NotApplicableError


def explained(error: Exception) -> str:
    """One that is our own fault goes to the server's log too."""
    if message := users_line(error):
        return message
    if isinstance(error, InputError | NotApplicableError | ImportError):
        return str(error)
    traceback.print_exception(error)
    return f"{type(error).__name__}: {error}"
