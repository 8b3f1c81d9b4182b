"""The simple predictors that a network has to beat, and its accuracy beside theirs."""

from dataclasses import dataclass

import numpy as np

from firmware_py.model import correct_all
from firmware_py.network import Network
from gnss_io.arrays import Floats, Table
from recursive_ls.feature_names import ORBIT_FEATURE_NAMES
from trainer.coverage import with_coverage
from trainer.metrics import Accuracy, accuracy, best_sigma_factor, rms_3d_m, sigma_scores
from trainer.recipe import DEFAULT_RECIPE
from trainer.samples import (
    OFFSET_FEATURES,
    Samples,
    from_orbit_frame,
    into_orbit_frame,
    require_usable,
    thin,
)
from trainer.scaling import fit_inputs, standardise
from trainer.trained import FloatNetwork


@dataclass(frozen=True, eq=False)
class Baselines:
    """All are fitted to the training samples."""

    linear_map: Floats
    """(3, 3) on dX, dY and dZ."""
    gain_offset: Floats
    """(2, 3) a gain and an offset for each axis of the orbit's frame."""
    orbit_inputs: Table
    orbit_map: Floats
    """To that frame's error, from kinematic less a-priori position, 1, and those inputs."""
    sigma_factor: float
    """The constant on the prior's sigmas that best bounds the errors that the network leaves."""

    def corrections_m(self, features: Floats, orbit: Table) -> dict[str, Floats]:
        """Each is Earth-fixed, (N, 3)."""
        axes = orbit["axes"]
        return {
            "prior": -features[:, OFFSET_FEATURES],
            "linear_map": apply_linear_map(self.linear_map, features),
            "gain_offset": apply_gain_offset(self.gain_offset, features, axes),
            "orbit_map": from_orbit_frame(axes, _design(self.orbit_inputs, orbit) @ self.orbit_map),
        }


def fit_baselines(train: Samples, validation: Samples, network: Network) -> Baselines:
    """The map in the orbit's frame reads every feature that a network could have been given."""
    recipe = with_coverage(DEFAULT_RECIPE, train, validation)
    excluded = recipe.excluded_features
    some = thin(train, recipe.calibration_max_samples)
    orbit, columns = some.orbit, np.flatnonzero(np.isin(ORBIT_FEATURE_NAMES, excluded, invert=True))
    inputs = fit_inputs(orbit["values"], columns, ORBIT_FEATURE_NAMES, recipe)
    error_m = into_orbit_frame(orbit["axes"], some.error_m)
    unit_m = np.linalg.norm(orbit["sigma_m"], axis=1, keepdims=True)
    left_m = some.error_m - correct_all(network, some.features, orbit).correction_m
    return Baselines(
        linear_map=fit_linear_map(train),
        gain_offset=fit_gain_offset(some, orbit["axes"]),
        orbit_inputs=inputs,
        orbit_map=np.linalg.lstsq(_design(inputs, orbit) / unit_m, error_m / unit_m)[0],
        sigma_factor=best_sigma_factor(
            into_orbit_frame(orbit["axes"], left_m) / unit_m, orbit["sigma_m"] / unit_m
        ),
    )


def fit_linear_map(train: Samples) -> Floats:
    """The least-squares matrix (3, 3) in `error_m ≈ matrix @ (dX, dY, dZ)`."""
    require_usable(train, len(OFFSET_FEATURES), "a linear map")
    return np.linalg.lstsq(train.features[:, OFFSET_FEATURES], train.error_m)[0].T.astype(float)


def apply_linear_map(matrix: Floats, features: Floats) -> Floats:
    """The corrections (N, 3) in metres for features (N, 23)."""
    return features[:, OFFSET_FEATURES] @ matrix.T


def fit_gain_offset(train: Samples, axes: Floats) -> Floats:
    """(2, 3) by least squares, on each of the samples' orbit axes (N, 3, 3)."""
    offsets_m = into_orbit_frame(axes, train.features[:, OFFSET_FEATURES])
    pairs = zip(offsets_m.T, into_orbit_frame(axes, train.error_m).T, strict=True)
    return np.column_stack([np.linalg.lstsq(np.vander(x, 2), y)[0] for x, y in pairs])


def apply_gain_offset(gain_offset: Floats, features: Floats, axes: Floats) -> Floats:
    gain, offset_m = gain_offset
    offsets_m = into_orbit_frame(axes, features[:, OFFSET_FEATURES])
    return from_orbit_frame(axes, gain * offsets_m + offset_m)


def score_beside_baselines(
    samples: Samples, baselines: Baselines, network: Network
) -> dict[str, Accuracy]:
    """The accuracy of "kinematic", of each baseline, and of "network" as the runtime applies it."""
    features, orbit, error_m = samples.features, samples.orbit, samples.error_m
    corrections_m = baselines.corrections_m(features, orbit)
    corrections_m["network"] = correct_all(network, features, orbit).correction_m
    return {"kinematic": accuracy(error_m, orbit["axes"])} | {
        name: accuracy(error_m - correction_m, orbit["axes"], error_m)
        for name, correction_m in corrections_m.items()
    }


def score_sigmas(
    samples: Samples, sigma_factor: float, network: Network
) -> dict[str, dict[str, float]]:
    """Three sets of sigmas for the errors that the network leaves: see `sigma_scores`."""
    orbit = samples.orbit
    correction_m, sigma_m, _ = correct_all(network, samples.features, orbit)
    left_m = into_orbit_frame(orbit["axes"], samples.error_m - correction_m)
    sigmas_m = {
        "engine": orbit["sigma_m"],
        "engine_scaled": sigma_factor * orbit["sigma_m"],
        "network": sigma_m,
    }
    return {name: sigma_scores(left_m, one_m) for name, one_m in sigmas_m.items()}


def quantisation_cost(unrounded: FloatNetwork, network: Network, samples: Samples) -> float:
    """The share by which the file's corrected 3D RMS exceeds that of the unrounded network."""
    correction_m, _, passed = correct_all(network, samples.features, samples.orbit)
    if not passed.any():
        return 0.0
    rounded_m = rms_3d_m((samples.error_m - correction_m)[passed])
    return rounded_m / rms_3d_m((samples.error_m - unrounded.correction_m(samples))[passed]) - 1


def _design(inputs: Table, orbit: Table) -> Floats:
    standardised = standardise(inputs, orbit["values"])
    return np.column_stack([orbit["offset_m"], np.ones(len(orbit)), standardised])
