"""One sample for each satellite of each file: the errors of its observed and predicted days."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gnss_io.arrays import Floats
from gnss_io.errors import InputError
from gnss_io.gps_time import DAY_NS, DAY_S, SECOND_NS, format_time
from orbit_forecast.cases import Cases
from orbit_forecast.gnss.ionosphere import Series
from orbit_forecast.gnss.products import (
    LEAD_NS,
    OBSERVED,
    PREDICTED,
    STEPS,
    Products,
    UltraRapid,
)

AXES = ("radial", "along-track", "cross-track")
REAL_TIME, FINAL = FORMS = ("real-time", "final")
SOLAR_CHANNELS = {"flux": 1, "kp": 1, "sun": 3, "ionosphere": 1}
LARGEST_ERROR_M = 5.0
"""Beyond this lies a manoeuvre or a fault. Real predictions stray by up to about 2 m."""


@dataclass(frozen=True)
class Features:
    """What a model reads. The first three channels are always the errors of a whole day."""

    form: str = REAL_TIME
    lags_s: tuple[int, ...] = (DAY_S,)
    """In real time, the ages of the earlier files that the observed day is compared with."""
    solar: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.form not in FORMS:
            raise InputError(f"the form {self.form!r} is not one of {', '.join(FORMS)}")
        if unknown := [name for name in self.solar if name not in SOLAR_CHANNELS]:
            known = ", ".join(SOLAR_CHANNELS)
            raise InputError(f"the solar feature {unknown[0]!r} is not one of {known}")
        if not self.lags_s or not all(0 < lag_s <= DAY_S for lag_s in self.lags_s):
            raise InputError("a file is compared only with those of the day before it")

    @property
    def error_channels(self) -> int:
        return 3 * len(self.lags_s)

    @property
    def channels(self) -> int:
        projected = 3 * ({"sun", "ionosphere"} <= set(self.solar))
        return self.error_channels + sum(map(SOLAR_CHANNELS.__getitem__, self.solar)) + projected


def features_for(products: Products, form: str, solar: Sequence[str]) -> Features:
    """Where files come more often than daily, the one just before is the freshest evidence."""
    spacings_s = np.diff([file.issue_ns for file in products.ultra_rapids]) // SECOND_NS
    usual_s = int(np.quantile(spacings_s, 0.5, method="higher")) if len(spacings_s) else DAY_S
    lags_s = (DAY_S, usual_s) if form == REAL_TIME and usual_s < DAY_S else (DAY_S,)
    return Features(form, lags_s, tuple(dict.fromkeys(solar)))


class Sampler:
    def __init__(self, products: Products, features: Features, ionosphere: Series | None) -> None:
        if "ionosphere" in features.solar and ionosphere is None:
            raise InputError(
                "the ionosphere is one of the features: give it with --ionosphere FILE"
            )
        if features.form == FINAL and not products.finals:
            raise InputError("the final form needs final orbits; add those of the same days")
        self._products, self.features, self._ionosphere = products, features, ionosphere
        self._by_issue = {file.issue_ns: file for file in products.ultra_rapids}

    def file(self, issue_ns: int) -> UltraRapid:
        return self._by_issue[issue_ns]

    def inputs(self, file: UltraRapid) -> tuple[Floats, dict[str, str]]:
        """(S, STEPS, channels), and why those of some satellites cannot be used."""
        errors_m, cause = self._observed_errors(file)
        checks = [
            (np.isnan(errors_m), cause),
            (np.abs(errors_m) > LARGEST_ERROR_M, "its last day looks like a manoeuvre"),
        ]
        inputs = errors_m
        if self.features.solar:
            from orbit_forecast.gnss.solar import solar_channels

            uses_future = self.features.form == FINAL
            solar = solar_channels(file, self.features.solar, self._ionosphere, uses_future)
            checks.append((np.isnan(solar), "the ionosphere series does not cover its day"))
            inputs = np.concatenate([errors_m, solar], axis=2)
        unusable = dict(file.unfit)
        for fails, reason in checks:
            for row in np.flatnonzero(fails.any(axis=(1, 2))):
                unusable.setdefault(file.satellites[row], reason)
        return inputs, unusable

    def cases(self) -> tuple[Cases, int]:
        """The samples whose truth is known, and the number left out as unforeseen manoeuvres."""
        parts, manoeuvres = [], 0
        for file in self._products.ultra_rapids:
            inputs, unusable = self.inputs(file)
            error_m, known_ns = self._predicted_errors(file)
            whole = np.isfinite(error_m).all(axis=(1, 2)) & ~np.isin(file.satellites, [*unusable])
            kept = whole & (np.abs(error_m) <= LARGEST_ERROR_M).all(axis=(1, 2))
            manoeuvres += int(np.sum(whole & ~kept))
            times_ns = np.full((kept.sum(), 2), [file.issue_ns, known_ns])
            parts.append((times_ns, inputs[kept], error_m[kept], np.array(file.satellites)[kept]))
        times_ns, inputs, error_m, labels = map(np.concatenate, zip(*parts, strict=True))
        return Cases(
            issue_ns=times_ns[:, 0],
            target_ns=times_ns[:, :1] + LEAD_NS,
            inputs=inputs,
            error=error_m,
            known_ns=times_ns[:, 1],
            label=labels,
        ), manoeuvres

    def _observed_errors(self, file: UltraRapid) -> tuple[Floats, str]:
        """With the cause of any NaN."""
        time_ns, own_m = file.time_ns[OBSERVED], file.position_m[:, OBSERVED]
        if self.features.form == FINAL:
            differences_m = [self._products.final_positions(file.satellites, time_ns) - own_m]
            cause = "no final orbit covers the observed day"
        else:
            differences_m, cause = [], "missing or flagged in an earlier file"
            for lag_s in self.features.lags_s:
                earlier_ns = file.issue_ns - lag_s * SECOND_NS
                if earlier := self._by_issue.get(earlier_ns):
                    earlier_m = earlier.positions(file.satellites, time_ns, slice(None))
                    differences_m.append(own_m - earlier_m)
                else:
                    differences_m.append(np.full_like(own_m, np.nan))
                    cause = f"a gap: no file predicts from {format_time(earlier_ns)}"
        errors_m = [_in_orbit_axes(file, OBSERVED, part_m) for part_m in differences_m]
        return np.concatenate(errors_m, axis=2), cause

    def _predicted_errors(self, file: UltraRapid) -> tuple[Floats, int]:
        """With the time at which they could be known."""
        time_ns, known_ns = file.time_ns[PREDICTED], file.issue_ns + DAY_NS
        if self.features.form == FINAL:
            truth_m = self._products.final_positions(file.satellites, time_ns)
        else:
            truth_m = np.full((len(file.satellites), STEPS, 3), np.nan)
            # The file of a day later has observed it all. Failing that, its neighbours have.
            unseen = np.ones(STEPS, bool)
            near = [issue_ns for issue_ns in self._by_issue if abs(issue_ns - known_ns) < DAY_NS]
            for issue_ns in sorted(near, key=lambda issue: abs(issue - file.issue_ns - DAY_NS)):
                seen = unseen & (time_ns >= issue_ns - DAY_NS) & (time_ns < issue_ns)
                if seen.any():
                    later = self._by_issue[issue_ns]
                    truth_m[:, seen] = later.positions(file.satellites, time_ns[seen], OBSERVED)
                    unseen &= ~seen
                    known_ns = max(known_ns, issue_ns)
        return _in_orbit_axes(file, PREDICTED, truth_m - file.position_m[:, PREDICTED]), known_ns


def _in_orbit_axes(file: UltraRapid, part: slice, vectors_m: Floats) -> Floats:
    return np.einsum("stij,stj->sti", file.frames[:, part], vectors_m)
