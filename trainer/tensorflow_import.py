"""Importing TensorFlow late, and without its start-up notices."""

import os
from typing import Any


def import_tensorflow() -> Any:
    """The `tensorflow` module. Settings that the user has made are left as they are."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    # oneDNN announces itself at any log level, and its rounding depends on the processor.
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
    import tensorflow

    return tensorflow
