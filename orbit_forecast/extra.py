"""The libraries that only learning needs."""

from gnss_io import extras

_MODULES = ("sklearn", "tensorflow", "xgboost")


def require_extra(*modules: str) -> None:
    """Refuse to start work that needs these modules, by default all, if one is not installed."""
    extras.require_extra("forecast", "learning", *(modules or _MODULES))
