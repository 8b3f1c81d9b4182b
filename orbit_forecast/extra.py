"""The libraries that only learning needs."""

from importlib.util import find_spec

from gnss_io.errors import InputError

_NAMES = {"sklearn": "scikit-learn", "tensorflow": "TensorFlow", "xgboost": "XGBoost"}


def require_extra(*modules: str) -> None:
    """Refuse to start work that needs these modules, by default all, if one is not installed."""
    if missing := [_NAMES[module] for module in modules or _NAMES if find_spec(module) is None]:
        raise InputError(
            f"this needs {' and '.join(missing)}, from the forecast extra. "
            "Install it with: pip install 'leo-rtpod[forecast]'"
        )
