"""The one exception family for mistakes that a user can mend."""


class UserError(Exception):
    """Bad input. The message names the cause and the fix, and is shown without a traceback."""
