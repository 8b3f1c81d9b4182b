"""All that the runtime has learnt and been sent, as a file from which it resumes after a reset.

`contents.py` declares what is stored. The same file serves on every target.
"""

from firmware_py.checkpoint.operations import (
    MAX_CHECKPOINT_BYTES,
    MAX_PIECE_BYTES,
    WORK_SPACE_BYTES,
    Draft,
    reset,
    restore,
    save,
    save_piece,
)

__all__ = [
    "MAX_CHECKPOINT_BYTES",
    "MAX_PIECE_BYTES",
    "WORK_SPACE_BYTES",
    "Draft",
    "reset",
    "restore",
    "save",
    "save_piece",
]
