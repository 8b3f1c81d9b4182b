"""Learning from a user's history, where later estimates stand for the truth, and predicting."""

from dataclasses import dataclass, replace

import numpy as np

from gnss_io.arrays import Floats, Integers
from gnss_io.errors import InputError
from gnss_io.gps_time import DAY_NS, format_time
from gnss_io.orbits.oem import Segment
from orbit_forecast.cases import split_at
from orbit_forecast.catalogue.cleaning import uncovered_variables
from orbit_forecast.catalogue.corrector import Corrector
from orbit_forecast.catalogue.dynamics import Dynamics, ForceModel
from orbit_forecast.catalogue.geometry import ALONG, corrected
from orbit_forecast.catalogue.history import apogee_heights_m, with_drag
from orbit_forecast.catalogue.monitor import Monitoring, monitor
from orbit_forecast.catalogue.past_errors import ARCS, Propagations, past_errors, propagate_all
from orbit_forecast.catalogue.scores import MOST_SCORED, Scores, score_methods
from orbit_forecast.catalogue.training import (
    FEWEST_CASES,
    VALIDATION_LEADS,
    Trainer,
    Training,
    thinned,
)
from orbit_forecast.catalogue.variables import cases_of, is_complete, learning_variables, pick
from orbit_forecast.choice import CHOSEN
from orbit_forecast.metrics import NO_CORRECTION

FEWEST_LEADS = 4
"""The history that learning needs, in prediction lengths."""

_DRAG_ARC_LEADS = 1 / 7
_MARGIN_M = 40e3
_MANOEUVRE_SIGMAS = 12.0


@dataclass(frozen=True, eq=False)
class Prediction:
    time_ns: Integers
    state: Floats
    """(N, 6) in GCRF, with any correction."""
    largest_correction_m: float
    refusal: str
    """Why there is no correction, if there is none."""
    monitoring: Monitoring | None = None
    """At the time of issue, if there was a corrector to check."""


class Predictor:
    def __init__(self, history: Segment, model: ForceModel, lead_ns: int) -> None:
        """`history` is in GCRF."""
        first_ns, last_ns = history.time_ns[[0, -1]].tolist()
        top_m = float(apogee_heights_m(history.state).max()) + _MARGIN_M
        self._dynamics = Dynamics(model, first_ns, last_ns + lead_ns, top_m)
        self._lead_ns, self._span_ns = lead_ns, last_ns - first_ns
        self.estimates = own = with_drag(
            self._dynamics, history, round(_DRAG_ARC_LEADS * lead_ns), lead_ns
        )
        self.is_drag_fitted = len(own) < len(history.time_ns)
        self._propagations = propagations = propagate_all(self._dynamics, own, own.time_ns, lead_ns)
        self._past = past_errors(own, propagations, lead_ns)
        inputs = learning_variables(own, self._past, propagations, lead_ns)
        later = own.state[own.time_ns.searchsorted(propagations.target_ns)]
        self._cases = cases_of(own, propagations, inputs, later)

    def learn(self, trainer: Trainer) -> Training | str:
        """Or why not. The last prediction's length is kept back for the test."""
        test_ns = int(self.estimates.time_ns[-1]) - self._lead_ns
        validation_ns = test_ns - round(VALIDATION_LEADS * self._lead_ns)
        train, validation, _ = split_at(self._cases, validation_ns, test_ns)
        if self._span_ns < FEWEST_LEADS * self._lead_ns:
            return (
                f"there is too little history to learn from: {self._span_ns / DAY_NS:.1f} days, "
                f"where {FEWEST_LEADS * self._lead_ns / DAY_NS:g} are needed"
            )
        if min(len(train), len(validation)) < FEWEST_CASES:
            return "there is too little history to learn from: the states are too few, or have gaps"
        uncovered = uncovered_variables(train, [validation])
        return trainer.train("the history", (train, validation), uncovered)

    def test(self, corrector: Corrector) -> Scores | None:
        """On what was issued after all that the corrector knows, if there is enough of it."""
        cases = self._cases[self._cases.issue_ns >= corrector.known_ns]
        if len(cases) < FEWEST_CASES:
            return None
        return score_methods(corrector, thinned(cases, MOST_SCORED), self._cases, self.estimates)

    def predict(self, corrector: Corrector | str, test: Scores | None, step_ns: int) -> Prediction:
        """From the newest estimate. In place of a corrector, give the reason that there is none."""
        own = self.estimates
        epoch_ns = int(own.time_ns[-1])
        time_ns = epoch_ns + np.arange(0, self._lead_ns + 1, step_ns)
        rows = self._dynamics.propagate(epoch_ns, own.state[-1], own.drag[-1], time_ns)
        if len(lost := np.flatnonzero(np.isnan(rows[:, 0]))):
            when = format_time(time_ns[lost[0]])
            raise InputError(f"the object re-enters at about {when}. Lower prediction_days.")
        plain = Prediction(time_ns, rows[:, :6], 0.0, "")
        if isinstance(corrector, str):
            return replace(plain, refusal=corrector)
        source = np.full(len(rows), len(self.estimates) - 1)
        propagations = Propagations(source, time_ns, rows, self._propagations.final_sensitivity_m)
        inputs = learning_variables(self.estimates, self._past, propagations, self._lead_ns)
        monitoring = monitor(corrector, self._cases, own, own.time_ns[-1:])
        if refusal := _refusal(corrector, test, inputs, monitoring):
            return replace(plain, refusal=refusal, monitoring=monitoring)
        curved = corrector.combined(inputs, corrector.curved(inputs, corrector.chosen))
        state = corrected(plain.state, curved)
        largest_m = float(np.linalg.norm((state - plain.state)[:, :3], axis=1).max())
        return Prediction(time_ns, state, largest_m, "", monitoring)


def _refusal(
    corrector: Corrector, test: Scores | None, inputs: Floats, monitoring: Monitoring
) -> str:
    if not is_complete(inputs).all():
        days = (max(ARCS.values()) + _DRAG_ARC_LEADS) * corrector.lead_ns / DAY_NS
        return f"the model needs states through the last {days:g} days, with no long gap"
    if set(corrector.chosen) == {NO_CORRECTION}:
        return "no method clearly won on validation"
    linear = corrector.methods["linear"][ALONG]
    unusual = linear.models[0].input_scaler.apply(pick(inputs, linear.variables))
    if np.abs(unusual).max() > _MANOEUVRE_SIGMAS:
        return "the last days are unlike any that were learned from. Was there a manoeuvre?"
    if monitoring.is_suspended[0]:
        return f"the monitor has suspended it, as {monitoring.describe()}"
    if test and test.methods[CHOSEN].along_track_p_interval:
        before, after = (test.methods[name].position_rms_m for name in (NO_CORRECTION, CHOSEN))
        if after > before:
            return f"the chosen methods raised the test error by {after / before - 1:.0%}"
    return ""
