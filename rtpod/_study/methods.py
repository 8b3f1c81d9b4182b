"""The methods of every table, applied to the same steps."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from firmware_py.model import correct_all, parse_model
from gnss_io.arrays import Floats, Table
from rtpod._study.split import samples_of
from trainer.baselines import Baselines, score_sigmas
from trainer.metrics import accuracy

PRIORS = {"orbit": "prediction", "code": "code prior"}
"""By the value of `--prior`. The prediction is the reduced-dynamic filter's."""
METHODS = {
    "kinematic": "kinematic",
    "code_network": "code prior plus network",
    "prior": "prediction alone",
    "linear_map": "linear map",
    "gain_offset": "gain and offset",
    "orbit_map": "orbit-frame map",
    "network": "prediction plus network",
}


@dataclass(frozen=True, eq=False)
class Models:
    """All that is fitted to one case."""

    orbit_file: bytes
    code_file: bytes
    baselines: Baselines

    def errors_m(self, steps: Table) -> dict[str, Floats]:
        """Each method's Earth-fixed errors (N, 3), NaN where there is no position.

        The runtime corrects nothing while the prior is unsettled, so neither do the baselines:
        otherwise that rule's gain would be put down to the network.
        """
        orbit, code = steps["orbit"], steps["code"]

        def left_m(solved: Table, correction_m: Floats) -> Floats:
            return solved["error_m"] - np.where(solved["settled"][:, None], correction_m, 0.0)

        def corrected_m(solved: Table, file: bytes) -> Floats:
            found = correct_all(parse_model(file), solved["features"], solved["turned"])
            return left_m(solved, found.correction_m)

        baselines_m = self.baselines.corrections_m(orbit["features"], orbit["turned"])
        return {
            "kinematic": orbit["error_m"],
            "code_network": corrected_m(code, self.code_file),
            **{name: left_m(orbit, correction_m) for name, correction_m in baselines_m.items()},
            "network": corrected_m(orbit, self.orbit_file),
        }

    def sigmas(self, steps: Table) -> dict[str, dict[str, float]] | None:
        """Of the steps that the network on the prediction corrects; None if there is none."""
        samples, network = samples_of(steps, "orbit"), parse_model(self.orbit_file)
        return score_sigmas(samples, self.baselines.sigma_factor, network) if len(samples) else None

    def compare(self, steps: Table) -> dict[str, Any] | None:
        """On the steps that both priors solved; None if there is none."""
        errors_m = self.errors_m(steps)
        solved = np.isfinite(errors_m["kinematic"] + errors_m["code_network"]).all(axis=1)
        if not solved.any():
            return None
        frames, kinematic_m = steps["frame"][solved], errors_m["kinematic"][solved]
        rows = {}
        for method, error_m in errors_m.items():
            baseline_m = None if method == "kinematic" else kinematic_m
            rows[method] = asdict(accuracy(error_m[solved], frames, baseline_m))
            rows[method]["peak_3d_m"] = float(np.linalg.norm(error_m[solved], axis=1).max())
            del rows[method]["convergence_s"]
        uncorrected = (errors_m["network"][solved] == kinematic_m).all(axis=1)
        return {
            "steps": len(steps),
            "compared": int(solved.sum()),
            "withheld_share": float(uncorrected.mean()),
            "methods": rows,
        }
