"""How much of the gain is the prediction's."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from rtpod._study.methods import METHODS


def summarise_gain(cases: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """By kind of ephemeris, from each method's 1D RMS averaged over the cases."""
    summary = {}
    for ephemeris in dict.fromkeys(case["ephemeris"] for case in cases):
        rows = [case["accuracy"]["methods"] for case in cases if case["ephemeris"] == ephemeris]
        rms_m = {method: fmean(row[method]["rms_1d_m"] for row in rows) for method in METHODS}
        gain_m = rms_m["kinematic"] - rms_m["network"]
        summary[ephemeris] = {
            "mean_rms_1d_m": rms_m,
            "prior_share": (rms_m["kinematic"] - rms_m["prior"]) / gain_m if gain_m > 0 else None,
            "cases": len(rows),
            "network_beats": {
                method: sum(row["network"]["rms_1d_m"] < row[method]["rms_1d_m"] for row in rows)
                for method in ("kinematic", "prior", "linear_map")
            },
        }
    return summary


def describe_gain(gain: Mapping[str, Any]) -> str:
    rms_m, share, beats = gain["mean_rms_1d_m"], gain["prior_share"], gain["network_beats"]

    def against(method: str, other: str) -> str:
        change = rms_m[method] / rms_m[other] - 1
        if abs(change) < 0.0005:
            return "no better"
        return f"{100 * abs(change):.1f} % {'worse' if change > 0 else 'better'}"

    if share is None:
        verdict = "There is no gain to share out."
    elif share >= 1:
        verdict = "All of the gain is the prediction's: the network adds nothing to it."
    elif share <= 0:
        verdict = "The prediction gains nothing by itself: the gain is from what is fitted to it."
    else:
        verdict = f"So {100 * share:.0f} % of the gain is the prediction's."
    text = (
        f"The prediction plus network is {against('network', 'kinematic')} than kinematic "
        f"({100 * rms_m['network']:.1f} against {100 * rms_m['kinematic']:.1f} cm 1D RMS), and the "
        f"prediction alone {against('prior', 'kinematic')}. {verdict} The network is "
        f"{against('network', 'linear_map')} than the linear map, and "
        f"{against('network', 'orbit_map')} than the orbit-frame map. On the code prior, with no "
        f"dynamics, a network is {against('code_network', 'kinematic')} than kinematic."
    )
    if gain["cases"] == 1:
        return text
    return (
        f"{text} These are means of {gain['cases']} cases; the network beats kinematic in "
        f"{beats['kinematic']}, the prediction in {beats['prior']} and the linear map in "
        f"{beats['linear_map']}."
    )
