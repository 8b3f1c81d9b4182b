"""Learning from a history: what it may know, what it finds, and what it keeps."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gnss_io.errors import InputError
from gnss_io.gps_time import MINUTE_NS
from orbit_forecast.cases import Cases, split_by_time
from orbit_forecast.leo import arcs, field, hindcasts, learning, methods, screening
from orbit_forecast.leo.corrector import load_corrector
from orbit_forecast.leo.features import FEATURE_NAMES
from orbit_forecast.leo.history import read_history
from orbit_forecast.metrics import score
from orbit_forecast.model_file import load_learned, save_learned

STORED = Path(__file__).parents[1] / "stored" / "forecast-leo-v1.zip"
LEAD_S = 60.0 * np.arange(1, 181)
DRAG = FEATURE_NAMES.index("AA_at")
FACTS = {"mission": "Swarm-A", "until_ns": 0, "solved": False, "field": np.zeros(field.COUNT)}


def planted(count=120, from_feature=True):
    """Errors that follow one feature, or that go on as the residuals went."""
    random = np.random.default_rng(0)
    inputs = np.zeros(count, arcs.INPUTS)
    inputs["features"] = random.normal(size=(count, 1, 34))
    rate_m_s = 1e-5 * random.normal(size=(count, 1, 3))
    if from_feature:
        rate_m_s = 1e-5 * inputs["features"][:, :1, [DRAG] * 3]
    else:
        inputs["residual_m"] = rate_m_s * 60.0 * np.arange(1 - arcs.PAST_STEPS, 1)[:, None]
    issue_ns = 60 * MINUTE_NS * np.arange(count)
    target_ns = issue_ns[:, None] + MINUTE_NS * np.arange(1, 181)
    error_m = rate_m_s * LEAD_S[:, None]
    return Cases(issue_ns=issue_ns, target_ns=target_ns, inputs=inputs, error=error_m)


@pytest.mark.parametrize(("method", "size"), [("svm", 3), ("mlp", 3), ("lstm", 12), ("linear", 8)])
def test_each_method_learns_a_planted_error(method, size, monkeypatch):
    fitted, fit_model = [], methods.fit_model

    def once(*arguments, **settings):
        """The axes are alike, so one model does for all."""
        fitted.extend([] if fitted else [fit_model(*arguments, **settings)])
        return fitted[0]

    monkeypatch.setattr(methods, "fit_model", once)
    train, validation, test = split_by_time(planted(from_feature=method in ("svm", "mlp")))
    shared = methods.prepare(train)
    models = methods.fit_variant(method, size, shared, train, validation, 0)
    correction_m = methods.correction_m(method, size, shared, models, test.inputs, LEAD_S)
    assert score(test, correction_m, 3600).gain > 0.5


def test_validation_chooses_the_method_that_works(monkeypatch):
    monkeypatch.setattr(methods, "VARIANTS", {"svm": (3,), "linear": (8,)})
    corrector = learning.train_corrector(split_by_time(planted(), 0.25, 0.25), FACTS, 0)
    assert corrector.shared.importance.argmax(axis=1).tolist() == [DRAG] * 3
    assert corrector.chosen == ["svm"] * 9


def test_an_outlier_arc_is_removed():
    cases = planted()
    cases.error[7] *= 100
    assert set(cases.label) - set(learning.without_outliers(cases).label) == {7}


@pytest.mark.usefixtures("small_field")
def test_a_past_forecast_knows_nothing_of_what_came_after_it(data):
    history = read_history([data / "leo-orbits" / "sentinel-6a-2024-01"], "L40")[: 1440 + 190]
    issue, shift_m = 1445, 0.01 * np.sin(np.arange(len(history)) / 20)[:, None]
    shift_m[: issue + 1] = 0.0
    first, second = (
        hindcasts.hindcast(screening.screen(one, 0.005), np.array([issue]))[0]
        for one in (history, replace(history, position_m=history.position_m + shift_m))
    )
    # The errors differ by just what the truth does, so the predictions are the same, but for the
    # rounding of single-precision gravity along the two paths.
    change_m = np.linalg.norm(second.error - first.error, axis=2)[0]
    assert change_m == pytest.approx(3**0.5 * np.abs(shift_m[issue + 1 :][:180, 0]), abs=5e-4)
    assert second.inputs["residual_m"] == pytest.approx(first.inputs["residual_m"], abs=1e-9)


def test_the_stored_model_opens_and_corrects():
    corrector, cases = load_corrector(STORED), planted()
    correction_m = corrector.correction_m(cases.inputs, LEAD_S, corrector.chosen)
    assert score(cases, correction_m, 3600).gain > 0.8


@pytest.mark.parametrize(
    "change", [{"chosen": ["svm"]}, {"chosen": ["os"] * 9}, {"sizes": {}}, {"until_ns": "soon"}]
)
def test_a_model_with_wrong_facts_is_refused(change, tmp_path):
    learned = load_learned(STORED, "leo")
    save_learned(tmp_path / "m", replace(learned, facts=learned.facts | change))
    with pytest.raises(InputError, match="cannot be used"):
        load_corrector(tmp_path / "m")
