"""The names of the features, in the order of every array and file. Never reorder them."""

FEATURE_NAMES = (
    "Epo", "Nobs", "PX", "PY", "PZ", "dX", "dY", "dZ", "Clk", "dClk", "LC", "PC", "Ele",
    "SigX", "SigY", "SigZ", "QXX", "QXY", "QXZ", "QYY", "QYZ", "QZZ", "Sig0",
)  # fmt: skip
"""Those of Zhang et al. (2024), table I. Orbit tables hold them, and format 1 models read them."""
FEATURE_COUNT = len(FEATURE_NAMES)

ORBIT_FEATURE_NAMES = (
    "Epo", "Nobs", "Radius", "PoleR", "PoleT", "dR", "dT", "dN", "Clk", "dClk", "LC", "PC", "Ele",
    "SigR", "SigT", "SigN", "QRR", "QRT", "QRN", "QTT", "QTN", "QNN", "Sig0",
    "SunR", "SunT", "SunN", "Signals", "Products", "LCMean", "PriorR", "PriorT", "PriorN",
    "SigRatio", "Dist", "DistMean", "DistRise", "DistChange", "Burn", "BurnMean", "BurnUsual",
    "BurnAlong", "Innov", "ForceNoise", "Recent",
)  # fmt: skip
"""The same 23 in radial, along-track and cross-track axes, and more. Format 2 models read them."""
ORBIT_FEATURE_COUNT = len(ORBIT_FEATURE_NAMES)
