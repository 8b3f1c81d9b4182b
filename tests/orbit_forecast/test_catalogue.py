"""The catalogue's physics against brahe, its estimates, and what its variables may know."""

from dataclasses import replace

import brahe
import numpy as np
import pytest

from gnss_io.earth.frames import epoch_of
from gnss_io.errors import InputError
from gnss_io.gps_time import DAY_NS, MINUTE_NS, SECOND_NS
from orbit_forecast.cases import Cases
from orbit_forecast.catalogue import geometry
from orbit_forecast.catalogue.cleaning import drag_limits, uncovered_variables
from orbit_forecast.catalogue.dynamics import Dynamics, ForceModel
from orbit_forecast.catalogue.estimation import Estimates, fit_batch
from orbit_forecast.catalogue.monitor import check
from orbit_forecast.catalogue.past_errors import past_errors, propagate_all
from orbit_forecast.catalogue.radar import PAPERS_RADARS, observe
from orbit_forecast.catalogue.scenario import Orbit, Scenario, read_scenario
from orbit_forecast.catalogue.simulation import initial_state
from orbit_forecast.catalogue.variables import COLUMNS, is_complete, learning_variables, pick
from orbit_forecast.physics.atmosphere import weather_table
from orbit_forecast.physics.density_tables import CONSTANT, DAILY, HARRIS_PRIESTER, density_table
from orbit_forecast.physics.environment import earth_rotation
from orbit_forecast.physics.frames import from_inertial, to_inertial

START_NS = Scenario().epoch_ns
LOW = initial_state(Orbit(6783.34, 0.006793, 51.6393, 262.6471, 14.5438, 345.5909))
DEGREES = brahe.AngleFormat.DEGREES


@pytest.fixture(scope="module")
def dynamics():
    return Dynamics(ForceModel(20, HARRIS_PRIESTER), START_NS, START_NS + 7 * DAY_NS, 500e3)


def by_brahe(state, degree, atmosphere, drag, seconds):
    value = brahe.ParameterSource.value
    bodies = [
        brahe.ThirdBodyConfiguration(body, brahe.EphemerisSource.LowPrecision)
        for body in (brahe.ThirdBody.SUN, brahe.ThirdBody.MOON)
    ]
    forces = brahe.ForceModelConfig(
        gravity=brahe.GravityConfiguration(degree=degree, order=degree),
        drag=brahe.DragConfiguration(atmosphere, value(0.05), value(drag)),
        srp=brahe.SolarRadiationPressureConfiguration(
            value(0.05), value(1.25), brahe.EclipseModel.CONICAL
        ),
        third_body=bodies,
        mass=value(1.0),
    )
    settings = brahe.NumericalPropagationConfig.high_precision()
    epoch = epoch_of(START_NS)
    propagator = brahe.NumericalOrbitPropagator(epoch, state, settings, forces, None)
    propagator.propagate_to(epoch + seconds)
    return np.array(propagator.current_state())[None, :6]


def test_the_propagation_agrees_with_brahes():
    """Gravity to degree 40, Sun, Moon and light, then each atmosphere's share of the way."""
    end_ns, air = START_NS + 180 * MINUTE_NS, brahe.AtmosphericModel
    for name, atmosphere in (HARRIS_PRIESTER, air.HARRIS_PRIESTER), (CONSTANT, air.NRLMSISE00):
        ours = Dynamics(ForceModel(40, name), START_NS, end_ns, 500e3)
        brahe.set_global_space_weather_provider(
            brahe.StaticSpaceWeatherProvider.from_values(3.0, 15.0, 150.0, 150.0, 0)
        )
        try:
            for drag in (0.0, 2.2) if name == HARRIS_PRIESTER else (2.2,):
                propagated = ours.propagate(START_NS, LOW, drag, np.array([end_ns]))
                apart = geometry.difference(
                    propagated[:, :6], by_brahe(LOW, 40, atmosphere, drag, 10800.0)
                )
                assert np.linalg.norm(apart[0, :3]) < 0.05 + 0.01 * drag * propagated[0, 6]
        finally:
            brahe.set_global_space_weather_provider(weather_table())


def test_a_week_of_long_steps_agrees_with_short_ones_and_the_sensitivity_with_a_second_run(
    dynamics,
):
    time_ns = START_NS + np.array([95 * SECOND_NS, 7 * DAY_NS - 7 * SECOND_NS])
    propagated = dynamics.propagate(START_NS, LOW, 0.8, time_ns)
    finer = Dynamics(ForceModel(20, HARRIS_PRIESTER), START_NS, time_ns[-1], 500e3, step_s=15.0)
    apart = geometry.difference(
        propagated[:, :6], finer.propagate(START_NS, LOW, 0.8, time_ns)[:, :6]
    )
    assert np.all(np.linalg.norm(apart[:, :3], axis=1) < [0.01, 50])
    ahead = geometry.curved_error(
        propagated[:, :6], dynamics.propagate(START_NS, LOW, 0.81, time_ns)[:, :6]
    )
    assert ahead[1, geometry.ALONG] == pytest.approx(0.01 * propagated[1, 6], rel=0.05)


def test_re_entry_ends_a_propagation(dynamics):
    rows = dynamics.propagate(START_NS, LOW, 50.0, START_NS + DAY_NS * np.array([0, 6]))
    assert np.isnan(rows[:, 0]).tolist() == [False, True]


def test_daily_weather_shows_a_storm_and_is_refused_beyond_its_table():
    table, _ = density_table(DAILY, START_NS + 13 * DAY_NS, START_NS + 15 * DAY_NS, 200e3)
    assert table[2, -1].mean() > table[0, -1].mean() + 0.05  # Ap 46 on 13 October 2016, after 2
    with pytest.raises(InputError, match="not yet in brahe's table"):
        density_table(DAILY, START_NS + 15_000 * DAY_NS, START_NS + 15_001 * DAY_NS, 200e3)


def test_elements_and_frames_agree_with_brahes():
    orbit = geometry.elements(LOW[None])[0]
    assert [orbit[0], orbit[1], *np.degrees(orbit[2:5]) % 360] == pytest.approx(
        [6783.34e3, 0.006793, 51.6393, 14.5438, 262.6471]
    )
    time_ns, epoch = np.array([START_NS]), epoch_of(START_NS)
    earth_rotation(time_ns)  # hands brahe its Earth orientation
    for frame, expected in (
        ("ITRF2014", brahe.state_gcrf_to_itrf(epoch, LOW)),
        ("TEME", brahe.state_gcrf_to_teme(epoch, LOW)),
        ("EME2000", brahe.state_gcrf_to_eme2000(LOW)),
    ):
        state = from_inertial(frame, time_ns, LOW[None])
        assert np.all(np.abs(state[0] - expected) < np.repeat([0.05, 1e-4], 3))
        assert to_inertial(frame, time_ns, state)[0] == pytest.approx(LOW, abs=1e-4)


def test_a_lead_along_the_orbit_is_no_other_error(dynamics):
    states = dynamics.propagate(START_NS, LOW, 0.0, START_NS + np.array([0, 26 * SECOND_NS]))[:, :6]
    curved = geometry.curved_error(states[:1], states[1:])
    assert curved[0, :3] == pytest.approx([0, 26 * np.linalg.norm(LOW[3:]), 0], abs=0.5)
    assert geometry.difference(states[:1], states[1:])[0, 0] < -2000
    assert geometry.corrected(states[:1], curved) == pytest.approx(states[1:], abs=0.01)


def test_radars_see_what_brahe_sees_and_least_squares_fits_to_their_noise(dynamics):
    time_ns = np.arange(START_NS, START_NS + DAY_NS // 2, 20 * SECOND_NS)
    truth = dynamics.propagate(START_NS, LOW, 0.9, time_ns)[:, :6]
    random = np.random.default_rng(0)
    exact = replace(
        PAPERS_RADARS["eglin"], range_noise_m=0, azimuth_noise_deg=0, elevation_noise_deg=0
    )
    measurements = observe([exact], time_ns, truth[:, :3], random)[:1]
    fixed_m = brahe.position_gcrf_to_itrf(
        epoch_of(int(measurements.time_ns[0])), truth[time_ns == measurements.time_ns][0, :3]
    )
    kind = brahe.EllipsoidalConversionType.GEODETIC
    local_m = brahe.relative_position_ecef_to_enz(exact.place()[0], fixed_m, kind)
    azimuth, elevation, range_m = brahe.position_enz_to_azel(local_m, DEGREES)
    assert np.degrees(measurements.value[0, 1:]) % 360 == pytest.approx(
        [azimuth, elevation], abs=1e-4
    )
    assert measurements.value[0, 0] == pytest.approx(range_m, abs=0.1)
    assert 1 <= elevation < 3

    measurements = observe([*PAPERS_RADARS.values()], time_ns, truth[:, :3], random)
    first = truth[time_ns == measurements.time_ns[0]][0]
    guess = np.append(first + np.repeat([500, 0.5], 3), 2.2)
    true_m = truth[time_ns.searchsorted(measurements.time_ns), :3]
    noiseless = replace(
        measurements, value=measurements.value - measurements.noise * measurements.residuals(true_m)
    )
    fitted = fit_batch(dynamics, noiseless, guess)
    assert fitted[:3] == pytest.approx(first[:3], abs=0.5)
    assert fitted[6] == pytest.approx(0.9, abs=0.003)
    fitted = fit_batch(dynamics, measurements, guess)
    residuals = measurements.residuals(
        dynamics.propagate(measurements.time_ns[0], fitted, fitted[6], measurements.time_ns)[:, :3]
    )
    assert residuals.std(axis=0) == pytest.approx(1, abs=0.2)


def test_variables_find_a_wrong_drag_and_know_nothing_later(dynamics):
    lead_ns, time_ns = 2 * DAY_NS, START_NS + 180 * MINUTE_NS * np.arange(24)
    truth = dynamics.propagate(START_NS, LOW, 1.0, time_ns)[:, :6]
    drag = 1 + 0.05 * np.random.default_rng(0).normal(size=24)
    estimates = Estimates(time_ns, truth, drag, np.ones((24, 3)))

    def variables(known):
        propagations = propagate_all(dynamics, known, time_ns, lead_ns)
        return propagations, learning_variables(
            known, past_errors(known, propagations, lead_ns), propagations, lead_ns
        )

    propagations, inputs = variables(estimates)
    assert np.array_equal(
        variables(estimates[:15])[1], inputs[propagations.source < 15], equal_nan=True
    )
    used = is_complete(inputs)
    error_m = geometry.curved_error(
        propagations.rows[:, :6], truth[time_ns.searchsorted(propagations.target_ns)]
    )
    left_m = error_m[used, 1] - pick(inputs[used], ["rule"])[:, 0]
    assert np.abs(left_m).sum() < 0.1 * np.abs(error_m[used, 1]).sum()


def test_the_monitor_suspends_before_a_loss_resumes_and_knows_nothing_later():
    known_ns = 20 * MINUTE_NS * np.arange(30 * 72)
    days, error_m = known_ns / DAY_NS, np.random.default_rng(0).normal(0, 1e3, len(known_ns))
    correction_m = error_m * np.where((days > 20) & (days < 25), 0.2, 0.8)
    issue_ns = DAY_NS * np.array([0, 20, 21, 24, 26])
    found = check(known_ns, error_m, correction_m, issue_ns, 7 * DAY_NS)
    assert found.latest_p == pytest.approx([np.nan, 0.2, 0.8, 0.8, 0.2], nan_ok=True)
    assert found.is_suspended.tolist() == [False, False, True, True, False]
    past = days <= 21
    so_far = check(known_ns[past], error_m[past], correction_m[past], issue_ns[:3], 7 * DAY_NS)
    assert np.array_equal(so_far.limit, found.limit[:3], equal_nan=True)
    # A gain that has always been small is no reason to stop.
    assert not check(known_ns, error_m, 0.2 * error_m, issue_ns, 7 * DAY_NS).is_suspended.any()
    # Nor does one good day outweigh weeks of losses.
    lucky_m = error_m * np.where(days > 25, 0.8, -1.0)
    assert check(known_ns, error_m, lucky_m, issue_ns[-1:], 7 * DAY_NS).is_suspended.all()


def test_cleaning_and_coverage():
    drag = np.array([*[2.2] * 9, 3.3, 1.3])
    assert np.transpose(drag_limits(drag))[-1] == pytest.approx([1.2, 3.2])
    inputs = np.random.default_rng(0).random((200, len(COLUMNS)))
    times = np.zeros((200, 1), int)
    train = Cases(issue_ns=times[:, 0], target_ns=times, inputs=inputs, error=times)
    moved = inputs.copy()
    moved[:25, COLUMNS.index("drag")] = moved[:15, COLUMNS.index("top_range")] = 1.2
    assert uncovered_variables(train, [replace(train, inputs=moved)]) == ["drag"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[object]\naxis_km = 6550", "line 2: `object.axis_km` puts a perigee below"),
        ("[neighbours]\nheight_km = [-700]", "line 2: `neighbours.height_km` puts a perigee"),
        ("[object]\nepoch_utc = 'today'", "line 2: `object.epoch_utc` must be from 1981"),
        ("[truth]\natmosphere = 'dtm2000'", "line 2: `truth.atmosphere` must be one of"),
        ("[study]\nhistory_days = 10", "line 2: `study.history_days` must be at least 24.5"),
        ("[search]\nwidths = []", "line 2: `search.widths` must be a list of whole"),
        ("[search]\nseeds = 1.5", "line 2: `search.seeds` must be a whole number"),
        ("[radars.mine]\nlatitude_deg = 5", "`radars.mine.longitude_deg` is missing"),
        ("[tracking]\nwindow = 3", "line 2: `tracking.window` is not a known key"),
    ],
)
def test_a_bad_scenario(text, message, tmp_path):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_scenario(tmp_path / "s.toml")
