"""The 23 features of Zhang et al. (2024), table I, in the order of every array and file."""

FEATURE_NAMES = (
    "Epo", "Nobs", "PX", "PY", "PZ", "dX", "dY", "dZ", "Clk", "dClk", "LC", "PC", "Ele",
    "SigX", "SigY", "SigZ", "QXX", "QXY", "QXZ", "QYY", "QYZ", "QZZ", "Sig0",
)  # fmt: skip
FEATURE_COUNT = len(FEATURE_NAMES)
