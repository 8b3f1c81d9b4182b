"""The simple predictors that a network has to beat, and its accuracy beside theirs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from firmware_py.model import correct_all
from firmware_py.model_format import EARTH_FIXED_FORMAT
from firmware_py.network import Network
from gnss_io.arrays import Floats, Table
from recursive_ls.feature_names import ORBIT_FEATURE_NAMES
from trainer.coverage import with_coverage
from trainer.metrics import Accuracy, accuracy, best_sigma_factor, rms_3d_m, sigma_scores
from trainer.orbit_frame import ridge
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
from trainer.trained import FloatNetwork, Layer

_RIDGE_STRENGTHS = 0.0, 0.1, 1.0, 10.0


@dataclass(frozen=True, eq=False)
class Baselines:
    """All are fitted to the training samples."""

    linear_map: Floats
    """(3, 3) on dX, dY and dZ."""
    gain_offset: Floats
    """(2, 3) a gain and an offset for each axis of the orbit's frame."""
    orbit_inputs: Table
    orbit_map: Layer
    """From those inputs and 1, to what the gains and offsets leave in that frame."""
    sigma_factor: float
    """The constant on the prior's sigmas that best bounds the errors that the network leaves."""

    def corrections_m(self, features: Floats, orbit: Table) -> dict[str, Floats]:
        """Each is Earth-fixed, (N, 3)."""
        axes, inputs = orbit["axes"], standardise(self.orbit_inputs, orbit["values"])
        by_axis_m = apply_gain_offset(self.gain_offset, features, axes)
        mapped_m = inputs @ self.orbit_map.weights + self.orbit_map.biases
        return {
            "prior": -features[:, OFFSET_FEATURES],
            "linear_map": apply_linear_map(self.linear_map, features),
            "gain_offset": by_axis_m,
            "orbit_map": by_axis_m + from_orbit_frame(axes, mapped_m),
        }


def fit_baselines(train: Samples, validation: Samples, network: Network) -> Baselines:
    """The map in the orbit's frame reads every feature that is well covered for validation.

    It is a ridge regression, whose strength is the one that does best on validation.
    """
    recipe = with_coverage(DEFAULT_RECIPE, train, validation)
    some, held_out = (thin(one, recipe.calibration_max_samples) for one in (train, validation))
    orbit, axes = some.orbit, some.orbit["axes"]
    columns = np.flatnonzero(np.isin(ORBIT_FEATURE_NAMES, recipe.excluded_features, invert=True))
    inputs = fit_inputs(orbit["values"], columns, ORBIT_FEATURE_NAMES, recipe)
    gain_offset, unit_m = fit_gain_offset(some, axes), np.linalg.norm(orbit["sigma_m"], axis=1)
    rest_m = some.error_m - apply_gain_offset(gain_offset, some.features, axes)
    problem = (
        standardise(inputs, orbit["values"]),
        into_orbit_frame(axes, rest_m),
        1 / unit_m[:, None],
    )
    maps = [ridge(*problem, (0.0, one), recipe.outlier_spreads) for one in _RIDGE_STRENGTHS]

    correction_m, _, passed = correct_all(network, some.features, orbit)
    left = into_orbit_frame(axes, some.error_m - correction_m) / unit_m[:, None]
    sigmas = orbit["sigma_m"] / unit_m[:, None]
    factor = best_sigma_factor(left[passed], sigmas[passed]) if passed.any() else 1.0
    first = Baselines(fit_linear_map(train), gain_offset, inputs, maps[0], factor)

    def validation_rms_m(one: Baselines) -> float:
        found_m = one.corrections_m(held_out.features, held_out.orbit)["orbit_map"]
        return rms_3d_m(held_out.error_m - found_m)

    return min((replace(first, orbit_map=one) for one in maps), key=validation_rms_m)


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
    samples: Samples, baselines: Baselines, networks: Mapping[str, Network]
) -> dict[str, Accuracy]:
    """The accuracy of "kinematic", of each baseline, and of each network as the runtime runs it."""
    features, orbit, error_m = samples.features, samples.orbit, samples.error_m
    corrections_m = baselines.corrections_m(features, orbit)
    for name, network in networks.items():
        corrections_m[name] = correct_all(network, features, orbit).correction_m
    return {"kinematic": accuracy(error_m, orbit["axes"])} | {
        name: accuracy(error_m - correction_m, orbit["axes"], error_m)
        for name, correction_m in corrections_m.items()
    }


def score_sigmas(
    samples: Samples, sigma_factor: float, network: Network
) -> dict[str, dict[str, float]]:
    """The sigmas of the errors that the network leaves where it corrects, if anywhere."""
    orbit = samples.orbit
    correction_m, sigma_m, passed = correct_all(network, samples.features, orbit)
    if not passed.any():
        return {}
    left_m = into_orbit_frame(orbit["axes"], samples.error_m - correction_m)
    sigmas_m = {
        "engine": orbit["sigma_m"],
        "engine_scaled": sigma_factor * orbit["sigma_m"],
    }
    if network.version != EARTH_FIXED_FORMAT:
        sigmas_m["network"] = sigma_m
    return {name: sigma_scores(left_m[passed], one_m[passed]) for name, one_m in sigmas_m.items()}


def quantisation_cost(unrounded: FloatNetwork, network: Network, samples: Samples) -> float:
    """The share by which the file's corrected 3D RMS exceeds that of the unrounded network."""
    correction_m, _, passed = correct_all(network, samples.features, samples.orbit)
    if not passed.any():
        return 0.0
    rounded_m = rms_3d_m((samples.error_m - correction_m)[passed])
    return rounded_m / rms_3d_m((samples.error_m - unrounded.correction_m(samples))[passed]) - 1
