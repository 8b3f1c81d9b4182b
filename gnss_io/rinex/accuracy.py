"""A navigation message's URA or SISA in metres, however the file's writer put it."""

import numpy as np

from gnss_io.arrays import Flags, Floats

NO_PREDICTION_M = -1.0
"""RINEX's value for Galileo's NAPA: no accuracy prediction is available."""

_WORST_URA_INDEX, _NAPA_INDEX = 15, 255
_LEAST_URA_M = 2.0
_SISA_INDEX, _SISA_M = (0, 50, 75, 100, 125), (0.0, 0.5, 1.0, 2.0, 6.0)  # linear in between


def accuracies_m(written: Floats, is_gps: Flags) -> Floats:
    """Zero where the file gives none. `written` is one file's, NaN where blank."""
    result_m = np.empty(len(written))
    result_m[is_gps], result_m[~is_gps] = _ura_m(written[is_gps]), _sisa_m(written[~is_gps])
    return np.nan_to_num(result_m)


def _ura_m(written: Floats) -> Floats:
    """Indices are whole, and mostly 0 or 1, which no value in metres is. Nor is 15."""
    given = written[written >= 0]
    is_whole = np.isin(given, np.arange(_WORST_URA_INDEX + 1)).all()
    is_index = (written == _WORST_URA_INDEX) | (
        is_whole and 2 * np.sum(given < _LEAST_URA_M) > len(given)
    )
    index = np.clip(written, 0, _WORST_URA_INDEX)
    nominal_m = 2.0 ** np.where(index <= 6, 1 + index / 2, index - 2)  # IS-GPS-200, 20.3.3.3.1.3
    return np.where(written >= 0, np.where(is_index, nominal_m.round(1), written), 0.0)


def _sisa_m(written: Floats) -> Floats:
    """No value in metres is over 6, so a whole number up to 125 is the index."""
    is_index = np.isin(written, np.arange(_SISA_M[-1] + 1, _SISA_INDEX[-1] + 1))
    result_m = np.where(is_index, np.interp(written, _SISA_INDEX, _SISA_M), written)
    return np.where((written < 0) | (written == _NAPA_INDEX), NO_PREDICTION_M, result_m)
