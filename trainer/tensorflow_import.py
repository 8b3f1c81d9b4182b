"""Importing TensorFlow late, and without its start-up notices."""

import os
import sys
import tempfile
from functools import cache
from typing import Any

_STANDARD_ERROR = 2


@cache
def import_tensorflow() -> Any:
    """The `tensorflow` module. A failed import still raises, with its cause."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    # oneDNN announces itself, and picks its kernels, and so its rounding, by processor.
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
    # Some notices come from C++ before any log level applies, so only the descriptor stops them.
    sys.stderr.flush()
    original = os.dup(_STANDARD_ERROR)
    try:
        with tempfile.TemporaryFile() as notices:
            os.dup2(notices.fileno(), _STANDARD_ERROR)
            import tensorflow
    finally:
        os.dup2(original, _STANDARD_ERROR)
        os.close(original)
    return tensorflow
