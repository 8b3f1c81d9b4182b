"""Forecasts from one day of real orbit, whole and spoiled."""

from dataclasses import replace

import numpy as np
import pytest

from gnss_io.earth.tables import ORIENTATION_VARIABLE
from gnss_io.errors import InputError, InputWarning
from gnss_io.gps_time import DAY_NS, SECOND_NS
from gnss_io.mission import load_mission
from gnss_io.orbits.interpolation import Track
from orbit_forecast.leo import checks, field, fit, noise, screening, trajectory
from orbit_forecast.leo.forecast import forecast
from orbit_forecast.leo.history import read_history
from orbit_forecast.physics import environment, tides
from tests.gnss_io.test_earth_orientation import finals

MISSION = load_mission("sentinel-3a")
AREA_TO_MASS_M2_KG = MISSION.flight.area_to_mass_m2_kg
HOURS = 8

pytestmark = pytest.mark.filterwarnings("ignore:.*(A full day of history|gaps, the longest)")


@pytest.fixture(scope="module")
def orbit(data):
    whole = read_history([data / "leo-orbits" / "sentinel-3a-2018-12"], "L74")
    return whole.last(2 * DAY_NS)


@pytest.fixture
def short(orbit):
    """Less than a day, for speed."""
    return orbit[: 60 * HOURS]


def track(history):
    return Track(history.time_ns, history.position_m, np.ones(len(history) - 1, bool))


def rms_m(result, truth, minutes=180):
    error_m = result.position_m - track(truth).state_at(result.time_ns)[0]
    return np.sqrt(np.mean(np.sum(error_m[: 2 * minutes] ** 2, axis=1)))


def burned(history, step, duration, size_m_s):
    """With a burn along track from this step on."""
    reference = trajectory.reference_trajectory(history, AREA_TO_MASS_M2_KG)
    change, shift_m = np.zeros(6), np.zeros((len(history), 3))
    for row in range(step, len(history)):
        if row < step + duration:
            change[3:] += size_m_s / duration * reference.start[row, 3:] / 7450
        change = reference.transition[row] @ change
        shift_m[row] = change[:3]
    shift_m = environment.matvec(environment.earth_rotation(history.time_ns), shift_m)
    return replace(history, position_m=history.position_m + shift_m)


def test_one_day_of_physics_beats_the_papers_corrected_orbit(orbit):
    result = forecast(orbit[:1440], MISSION, 180, 30)
    assert rms_m(result, orbit, 20) < 0.0107
    assert rms_m(result, orbit) < 0.067
    assert np.abs(result.velocity_m_s - track(orbit).state_at(result.time_ns)[1]).max() < 3e-4
    assert result.screened.manoeuvres == []


def test_the_ocean_tide_explains_a_real_orbit(short, monkeypatch):
    def misfit():
        reference = trajectory.reference_trajectory(short, AREA_TO_MASS_M2_KG)
        outcomes = fit.Fitter.along(reference, fit.Noise()).thinned(10).fit().outcomes
        return np.sum(outcomes["innovation"] ** 2)

    with_tide = misfit()
    monkeypatch.setattr(tides, "ocean_tides", lambda time_ns: np.zeros((len(time_ns), 81)))
    assert with_tide < 0.5 * misfit()


@pytest.mark.usefixtures("small_field")
def test_a_planted_gravity_error_is_found(short):
    screened = screening.screen(short, AREA_TO_MASS_M2_KG)
    planted = np.zeros(field.COUNT)
    planted[4:64] = np.random.default_rng(0).normal(0, 2e-10, 60)
    forcing = field.forcing(screened.trajectory, planted, slice(None))
    found = [
        next(field.estimates(screened.trajectory, fitter, [len(short)]))
        for fitter in (screened.fitter, screened.fitter.forced(-forcing))
    ]
    left = field.forcing(screened.trajectory, found[1] - found[0] - planted, slice(None))
    assert left[:, 3:].std() < 0.5 * forcing[:, 3:].std()


@pytest.mark.usefixtures("small_field")
def test_noise_outliers_gaps_and_odd_times_are_borne(orbit):
    random = np.random.default_rng(0)
    time_ns = orbit.time_ns[10] + 47 * SECOND_NS * np.arange(900)
    position_m = track(orbit).state_at(time_ns)[0] + random.normal(0, 0.05, (900, 3))
    position_m[[100, 400, 401, 880]] += [[3e4], [20.0], [-300.0], [5.0]]
    spoiled = replace(
        orbit[:900], time_ns=time_ns, position_m=position_m, solved=np.ones(900, bool)
    )
    with pytest.warns(InputWarning, match="bridges a gap from 2019"):
        result = forecast(spoiled[np.r_[:500, 680:900]], MISSION, 180, 30)
    assert rms_m(result, orbit) < 0.2
    assert result.screened.manoeuvres == []


@pytest.mark.usefixtures("small_field")
def test_a_scrap_before_a_long_gap_and_a_wild_start_do_no_harm(orbit):
    history = orbit[np.r_[:3, 200:500]]
    history.position_m[3] += 3e3
    clean, spoiled = (forecast(one, MISSION, 180, 30) for one in (orbit[200:500], history))
    assert rms_m(spoiled, orbit) < 1.5 * rms_m(clean, orbit)


def test_the_noise_of_a_sparse_orbit_comes_from_its_first_day_alone(orbit):
    sparse = orbit[:1800:4]
    spoiled_m = np.random.default_rng(0).normal(sparse.position_m, 0.5)
    spoiled_m[:380] = sparse.position_m[:380]
    found = [
        noise.estimate_noise(trajectory.reference_trajectory(history, AREA_TO_MASS_M2_KG))
        for history in (sparse, replace(sparse, position_m=spoiled_m))
    ]
    assert found[0] == found[1]


def test_metres_of_noise_in_a_file_that_passes_for_precise_are_noticed(short):
    position_m = short.position_m + np.random.default_rng(0).normal(0, 2.0, (len(short), 3))
    screened = screening.screen(replace(short, position_m=position_m), AREA_TO_MASS_M2_KG)
    assert screened.noise.white_m[0] == pytest.approx(2.0, rel=0.3)
    assert screened.manoeuvres == []


def test_solved_positions_do_not_raise_the_noise_of_the_precise_ones_beside_them(short):
    solved = np.arange(len(short)) >= 360
    position_m = np.random.default_rng(0).normal(short.position_m, 0.3 * solved[:, None])
    mixed = replace(short, position_m=position_m, solved=solved)
    found = noise.estimate_noise(trajectory.reference_trajectory(mixed, AREA_TO_MASS_M2_KG))
    assert not found.is_noisy
    assert found.white_m[1] == pytest.approx(0.3, rel=0.4)


def test_a_late_jump_is_mentioned_after_an_earlier_manoeuvre_too(short):
    history = burned(short, 200, 1, 0.01)
    history.position_m[-14:] += 0.1
    screened = screening.screen(history, AREA_TO_MASS_M2_KG)
    with pytest.warns(InputWarning) as caught:
        checks.check_arc(screened, len(history) - 1)
    assert ["jumps" in str(one.message) for one in caught] == [False, True]


def test_a_jump_between_two_orbits_is_no_manoeuvre(short):
    position_m = short.position_m + 0.1 * (np.arange(len(short)) >= 300)[:, None]
    assert screening.screen(replace(short, position_m=position_m), 0.008).manoeuvres == []


@pytest.mark.parametrize(("duration", "size_m_s"), [(1, 0.003), (8, 0.01)])
@pytest.mark.usefixtures("small_field")
def test_a_manoeuvre_is_found_and_followed(orbit, duration, size_m_s):
    truth = burned(orbit[:700], 400, duration, size_m_s)
    with pytest.warns(InputWarning, match="a manoeuvre of about"):
        result = forecast(truth[:480], MISSION, 180, 30)
    (burn,) = result.screened.manoeuvres
    assert abs(burn.first - 400) <= 1
    assert burn.size_m_s == pytest.approx(size_m_s, rel=0.1)
    assert rms_m(result, truth) < 0.3


def test_a_manoeuvre_at_the_end_is_refused(short):
    with pytest.raises(InputError, match=r"manoeuvre.*too close to the orbit's end"):
        forecast(burned(short, len(short) - 6, 1, 0.01), MISSION, 180, 30)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (np.r_[:100], "too little history: the orbit has only 1.6 h"),
        (np.r_[:300, 600:660], "too little history: after the gap from .* only 1.0 h"),
        (np.r_[:1440:15], "more than 5 min apart"),
    ],
)
def test_too_little_history_is_refused(orbit, rows, message):
    with pytest.raises(InputError, match=message):
        forecast(orbit[rows], MISSION, 180, 30)


@pytest.mark.usefixtures("small_field")
def test_a_pole_that_the_table_no_longer_knows_is_estimated(orbit, monkeypatch):
    tilt_rad = np.array([4e-7, -3e-7, 0.0])
    monkeypatch.setattr(
        environment, "wobble", lambda time_ns: np.eye(3) + np.cross(np.eye(3), tilt_rad)
    )
    monkeypatch.setattr(fit, "days_past_orientation", lambda time_ns: 400.0)
    assert rms_m(forecast(orbit[:720], MISSION, 180, 30), orbit) < 0.2


@pytest.mark.usefixtures("small_field")
def test_so_is_a_pole_from_before_the_users_table(orbit, short, tmp_path, monkeypatch):
    (tmp_path / "daily").write_bytes(finals(16_000, 9, x=0.2).replace(b"-0.400000", b" 0.400000"))
    monkeypatch.setenv(ORIENTATION_VARIABLE, str(tmp_path / "daily"))
    with pytest.warns(InputWarning, match="table starts 17.. days after"):
        assert rms_m(forecast(short, MISSION, 180, 30), orbit) < 0.2


def test_inertial_positions_are_refused(short):
    inertial_m = environment.matvec(environment.earth_rotation(short.time_ns).mT, short.position_m)
    with pytest.raises(InputError, match="must be Earth-fixed"):
        forecast(replace(short, position_m=inertial_m), MISSION, 180, 30)
