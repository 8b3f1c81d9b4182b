"""Fitted models of the six components, and the corrections that they make."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gnss_io.arrays import Floats
from orbit_forecast.cases import Cases
from orbit_forecast.catalogue.geometry import ALONG, corrected, difference
from orbit_forecast.catalogue.variables import PAPERS, error_scales, pick, predicted_states
from orbit_forecast.choice import choose, combine
from orbit_forecast.metrics import NO_CORRECTION
from orbit_forecast.models import Model

DRAG_RULE = "drag-rule"
"""The baseline with no learning: refit drag and mean motion to both arcs, and shift by the mean."""

_HORIZON_SHARES = (1 / 7, 3 / 7, 1.0)
_FADE_SHARE = 1 / 28
_FARTHEST_SIGMAS = 4.0


@dataclass(frozen=True, eq=False)
class Component:
    """The mean of models that differ only in their seed."""

    variables: Sequence[str]
    models: Sequence[Model]

    def predict(self, inputs: Floats) -> Floats:
        """(N,) the scaled curved error. A variable that is missing counts as its training mean."""
        values, scaler = pick(inputs, self.variables), self.models[0].input_scaler
        # The error is in proportion to our own variables, but may be anything beyond the papers'.
        limit = np.where(np.isin(self.variables, PAPERS), _FARTHEST_SIGMAS, np.inf)
        values = scaler.undo(np.nan_to_num(scaler.apply(values)).clip(-limit, limit))
        return np.mean([model.predict(values) for model in self.models], axis=0)


@dataclass(frozen=True, eq=False)
class Corrector:
    lead_ns: int
    """The longest prediction."""
    methods: Mapping[str, Sequence[Component]]
    chosen: Sequence[str] = (NO_CORRECTION,) * len(_HORIZON_SHARES)
    known_ns: int = 0
    """Nothing later than this went into the models or the choice."""

    @property
    def horizons_s(self) -> list[float]:
        return [share * self.lead_ns * 1e-9 for share in _HORIZON_SHARES]

    @property
    def block_s(self) -> float:
        """For intervals: a day, if predictions last a week."""
        return self.horizons_s[0]

    def curved(
        self, inputs: Floats, names: Sequence[str] | None = None, only: int | None = None
    ) -> dict[str, Floats]:
        """The curved errors (N, 6) that these methods expect; by default all of them.

        With `only`, the models of the other components are not run, and give zero.
        """
        errors = {DRAG_RULE: pick(inputs, ["rule"]) * (np.arange(6) == ALONG)}
        for name, components in self.methods.items():
            if names is None or name in names:
                scaled = np.zeros((len(inputs), 6))
                for column in range(6) if only is None else [only]:
                    scaled[:, column] = components[column].predict(inputs)
                errors[name] = scaled * error_scales(inputs)
        return errors

    def combined(self, inputs: Floats, curved: Mapping[str, Floats]) -> Floats:
        """(N, 6) from the method chosen for each horizon."""
        fade_s = _FADE_SHARE * self.horizons_s[-1]
        total = combine(self.chosen, curved, self.horizons_s, pick(inputs, ["lead"])[:, 0], fade_s)
        return np.broadcast_to(total, (len(inputs), 6))

    def along_track_m(self, inputs: Floats) -> Floats:
        """(N,) the shift along the orbit, from the method chosen for each horizon."""
        return self.combined(inputs, self.curved(inputs, self.chosen, ALONG))[:, ALONG]

    def choosing_on(self, validation: Cases) -> "Corrector":
        corrections = {
            name: straightened(validation.inputs, curved)[..., :3]
            for name, curved in self.curved(validation.inputs).items()
        }
        positions = replace(validation, error=validation.error[..., :3])
        chosen = choose(positions, corrections, self.horizons_s, self.block_s)
        return replace(self, chosen=chosen, known_ns=int(validation.known_ns.max()))


def straightened(inputs: Floats, curved: Floats) -> Floats:
    """(N, 1, 6) a curved correction on the axes of `Cases.error`."""
    predicted = predicted_states(inputs)
    return difference(predicted, corrected(predicted, curved))[:, None]
