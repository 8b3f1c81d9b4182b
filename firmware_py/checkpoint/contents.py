"""What a checkpoint holds. Every field of Onboard stands in one of the lists here.

- To store a new field, add a line. A file without it leaves it as at a cold start.
- A line's name, type and shape are in files already written. If the field moves or is renamed,
  give the line a `path`. An integer may become wider in the records with no change here.
- If a field's meaning changes, store it under a new name. If the rest of its section makes no
  sense without it, raise the section's version too: older files then start that section afresh.
- An integer's range must keep every index and loop that depends on it in bounds.
"""

from enum import IntEnum

from firmware_py.checkpoint.declarations import Field, Range, Section
from firmware_py.model_format import MAX_FILE_BYTES
from firmware_py.onboard import LATEST_NS
from recursive_ls.choices import OffsetKnowledge, Signals
from recursive_ls.constants import DAY_NS, SATELLITE_COUNT
from recursive_ls.estimators import states
from recursive_ls.measurements.satellites_in_view import Quality
from recursive_ls.models import propagation
from recursive_ls.models.broadcast import MessageSource
from recursive_ls.models.corrections import CorrectionFormat, CorrectionState, ReferencePoint
from recursive_ls.models.ephemerides import KEPT_MESSAGES


def among(choices: type[IntEnum]) -> Range:
    return min(choices), max(choices)


ANY = -(2**63), 2**63 - 1  # the link takes any value too, and nothing is indexed or counted by it
TIME = -DAY_NS, LATEST_NS + DAY_NS
COUNT = 0, 2**30
SATELLITE = 0, SATELLITE_COUNT - 1
FINITE = -(2.0**65), 2.0**65  # as on the link: no sum of squares overflows
NOT_NEGATIVE = 0.0, FINITE[1]

_ELEMENTS = (
    "{clock_bias_s,clock_drift,clock_drift_rate,sqrt_a,eccentricity,mean_anomaly,mean_motion_offset,"
    "perigee,inclination,inclination_rate,node,node_rate,cuc,cus,crc,crs,cic,cis}"
)
_ORIENTATIONS = "{dynamic.environment,uplinked}.orientation"
_SCREENS = "{screen,screen_before_gap}"

_MODEL = [
    Field("uplinked.model.length", "i8", (0, MAX_FILE_BYTES)),
    Field("uplinked.model.content", "u1[4096]", ANY),  # it is checked as any model file is
    Field("uplinked.replaced_checksum", "i8", ANY),
]
# With the attitude law, this tells where the filters took the antenna to be. See antenna.py.
_ANTENNA = [
    Field("settings.attitude_law.{backwards,geodetic,yaw_steered}", "b1"),
    Field("settings.pitch_rad", "f8"),
    Field("settings.antennas.offset_m", "f8[2,3]"),
    Field("settings.antennas.has_variation", "b1[2]"),
    Field("settings.antennas.variation_m", "f4[2,73,19]"),
    Field("settings.offset_knowledge", "i4", among(OffsetKnowledge)),
    Field("uplinked.has_antenna", "b1"),
    Field("uplinked.replaced_antenna", "i8", ANY),
]
_EARTH = [
    Field(_ORIENTATIONS + ".time_ns", "i8", TIME),
    Field(_ORIENTATIONS + ".{pole_x_rad,pole_y_rad,ut1_minus_gps_s}", "f8"),
    Field(_ORIENTATIONS + ".{pole_x_rate_rad_s,pole_y_rate_rad_s,ut1_rate}", "f8"),
    Field(_ORIENTATIONS + ".pole_sigma_rad", "f8", NOT_NEGATIVE),
    Field("uplinked.has_orientation", "b1"),
    Field("dynamic.pole_check.{is_taken,is_contradicted}", "b1"),
]
_MESSAGES = [
    Field("ephemerides.messages.message.satellite", "i4[72,4]", SATELLITE),
    Field("ephemerides.messages.message.healthy", "b1[72,4]"),
    Field("ephemerides.messages.message.{valid_from,valid_until}_ns", "i8[72,4]", ANY),
    Field("ephemerides.messages.message.{clock,orbit}_time_ns", "i8[72,4]", ANY),
    Field("ephemerides.messages.message." + _ELEMENTS, "f8[72,4]"),
    Field("ephemerides.messages.issue", "i4[72,4]", ANY),
    Field("ephemerides.messages.source", "i4[72,4]", among(MessageSource)),
    Field("ephemerides.messages.accuracy_m", "f8[72,4]"),
    Field("ephemerides.messages.group_delay_s", "f8[72,4,2]"),
    Field("ephemerides.{newest,in_use}", "i4[72]", (0, KEPT_MESSAGES - 1)),
]
_CORRECTIONS = [
    Field("ephemerides.corrected", "i4[72]", (0, KEPT_MESSAGES - 1)),
    Field("ephemerides.is_correction_new", "b1[72]"),
    Field("ephemerides.correction.satellite", "i4[72]", SATELLITE),
    Field("ephemerides.correction.message_issue", "i4[72]", ANY),
    Field("ephemerides.correction.message_source", "u1[72]", among(MessageSource)),
    Field("ephemerides.correction.state", "u1[72]", among(CorrectionState)),
    Field("ephemerides.correction.point", "u1[72]", among(ReferencePoint)),
    Field("ephemerides.correction.solution.form", "u1[72]", (0, max(CorrectionFormat))),
    Field("ephemerides.correction.solution.{number,issue}", "u1[72]", ANY),
    Field("ephemerides.correction.solution.provider", "u2[72]", ANY),
    Field("ephemerides.correction.{orbit,clock}.{epoch,until,reference}_ns", "i8[72]", ANY),
    Field("ephemerides.correction.orbit.{offset_m,rate_m_s}", "f8[72,3]"),
    Field("ephemerides.correction.clock.{offset_m,drift_m_s,quadratic_m_s2}", "f8[72]"),
    Field("ephemerides.{datum_m,correction_steps_m}", "f8[72]"),
    Field("ephemerides.clock_noise.walk_m2_s", "f8[72]", NOT_NEGATIVE),
    Field("ephemerides.clock_noise.time_ns", "i8[72]", ANY),
    Field("ephemerides.clock_noise.offset_m", "f8[72]"),
]
_PRODUCTS = [
    Field("ephemerides.{orbit,clock,seam,transmitter}.satellite", "i4[72]", SATELLITE),
    Field("ephemerides.{orbit,clock}.{start_ns,end_ns}", "i8[72]", ANY),
    Field("ephemerides.orbit.coefficients_m", "f8[72,8,3]"),
    Field("ephemerides.clock.{bias_m,drift_m_s}", "f8[72]"),
    Field("ephemerides.clock.noise_m2_s", "f8[72]", NOT_NEGATIVE),
    Field("ephemerides.seam.time_ns", "i8[72]", ANY),
    Field("ephemerides.seam.{step_m,sigma_m}", "f8[72]"),
    Field("ephemerides.transmitter.valid_until_ns", "i8[72]", ANY),
    Field("ephemerides.transmitter.offset_m", "f8[72,3]"),
    Field("ephemerides.transmitter.variation_m", "f8[72,21]"),
    Field("ephemerides.transmitter.yaw.{turn_beta,turn_before,turn_after,recovery}_rad", "f8[72]"),
    Field("ephemerides.transmitter.yaw.drifts_in_shadow", "b1[72]"),
]
_SCHEDULE = [
    Field("schedule.{epoch,since,interval,due,time,behind_since,gap_start,gap_end}_ns", "i8", TIME),
    Field("fix.{has_position,has_velocity,tags_are_gps_time}", "b1"),
    Field("fix.time_ns", "i8", TIME),
    Field("fix.{position_m,velocity_m_s}", "f8[3]"),
    Field("fix.clock_m", "f8"),
]
_ARCS = [
    Field(_SCREENS + ".choice.signals", "i4", among(Signals)),
    Field(_SCREENS + ".choice.is_made", "b1"),
    Field(_SCREENS + ".choice.wanted", "i4", (-1, max(Signals))),
    Field(_SCREENS + ".choice.wanted_since_ns", "i8", TIME),
    Field(_SCREENS + ".arcs.number", "i8[72]", COUNT),
    Field(_SCREENS + ".arcs.{time_ns,suspect_ns}", "i8[72]", TIME),
    Field(_SCREENS + ".arcs.length", "i4[72]", COUNT),
    Field(_SCREENS + ".arcs.signals", "i2[72]", ANY),
    Field(_SCREENS + ".arcs.{code_suspect,half_cycle}", "b1[72]"),
    Field(_SCREENS + ".arcs.kind", "u1[72]", among(Signals)),
    Field(_SCREENS + ".arcs.code_flags", "u1[72]", ANY),
    Field(_SCREENS + ".arcs.{code_m,phase_m,wide_lane_m,wide_lane_mean_m}", "f8[72]"),
    Field(_SCREENS + ".arcs.{geometry_free_m,geometry_free_rate_m_s}", "f8[72]"),
    Field(_SCREENS + ".arcs.{wide_lane,geometry_free,change}_variance_m2", "f8[72]", NOT_NEGATIVE),
    Field(_SCREENS + ".{phase_repair_m,divergence_m,lasting_divergence_m}", "f8"),
    Field(_SCREENS + ".{is_diverging,is_reversed}", "b1"),
    Field("in_view.uses_messages", "b1"),
    Field("in_view.extra_noise", "f8", (0.0, 20.0)),
    Field("in_view.wind_up_cycles", "f8[72]"),
    Field("in_view.message_steps_m", "f8[72,3]"),
    Field("in_view.known_errors.time_ns", "i8[72]", ANY),
    Field("in_view.known_errors.{message_steps_m,mean_m}", "f8[72,3]"),
    Field("in_view.{was_corrected,was_excluded}", "u1[72]", (0, 1)),
    Field("in_view.excluded_steps", "u4[72]", ANY),
]


def _estimator(name: str) -> list[Field]:
    return [
        Field(name + ".time_ns", "i8", TIME),
        Field(name + ".signals", "i4", among(Signals)),
        Field(name + ".slots.arc", "i8[72]", COUNT),
        Field(name + ".slots.message_steps_m", "f8[72,3]"),
        Field(name + ".slots.correction_ns", "i8[72]", ANY),
        Field(name + ".slots.correction_steps_m", "f8[72]"),
        Field(name + ".slots.quality", "i4[72]", among(Quality)),
        Field(name + ".slots.{age,rejections}", "i4[72]", COUNT),
        Field(name + ".slots.is_merged", "b1[72]"),
    ]


_KINEMATIC = [
    *_estimator("kinematic"),
    Field("integrity.mean_statistic", "f8"),
    Field("integrity.converging_ns", "i8", TIME),
    Field("integrity.inconsistent_steps", "i8", COUNT),
    Field("integrity.is_validated", "b1"),
    Field("health.{lost_share,unit_variance,missing_share}", "f8"),
    Field("health.are_tags_checked", "b1"),
    Field("means.{seconds,change_m2,distance,usual_distance}", "f8", NOT_NEGATIVE),
    Field("means.{burn,phase_residual_m}", "f8", NOT_NEGATIVE),
    Field("means.offset_m", "f8[3]"),
]
_DYNAMIC = [
    *_estimator("dynamic.estimator"),
    Field("dynamic.estimator.remembered.time_ns", "i8[72]", ANY),
    Field("dynamic.estimator.remembered.{message_steps_m,mean_m}", "f8[72,3]"),
    Field("dynamic.estimator.remembered.covariance_m2", "f8[72,3,3]"),
    Field("dynamic.orbit.time_ns", "i8", TIME),
    Field("dynamic.orbit.{position_m,velocity_m_s}", "f8[3]"),
    Field("dynamic.orbit.sensitivities", "f8[14,3]"),
    Field("dynamic.detector.recent.right_side", "f8[3]"),
    Field("dynamic.detector.recent.normal", "f8[3,3]"),
    Field("dynamic.detector.mean_statistic", "f8"),
    Field("dynamic.settling.{unsettled_fits,disagreements}", "i8", COUNT),
    Field("dynamic.settling.unsettled_until_ns", "i8", TIME),
    Field("dynamic.settling.offset_m", "f8[3]"),
    Field("dynamic.settling.{change_m2,variance_m2}", "f8", NOT_NEGATIVE),
    Field("dynamic.settling.has_jumped", "b1"),
    Field("dynamic.burn_m2_s2", "f8", NOT_NEGATIVE),
    Field("dynamic.innovation_ratio", "f8"),
    Field("dynamic.environment.extra_noise", "f8[3]", (0.0, 20.0)),
    Field("dynamic.unfitted_m2_s4", "f8[3]", NOT_NEGATIVE),
    Field("dynamic.{is_uplinked,is_disturbed}", "b1"),
    Field("motion.time_ns", "i8", TIME),
    Field("motion.{kinematic_m,systematic_m2}", "f8[3]"),
    Field("motion.variance_factor", "f8"),
    Field("motion.network_m2", "f8[3]", NOT_NEGATIVE),
    Field("state_refused", "b1"),
]

_MEASURED_WITH = "antenna", "messages", "products", "schedule", "arcs"
SECTIONS = [
    Section("model", 1, _MODEL),
    Section("antenna", 1, _ANTENNA),
    Section("earth", 1, _EARTH),
    Section("messages", 1, _MESSAGES),
    Section("corrections", 1, _CORRECTIONS, needs=("messages",)),
    Section("products", 1, _PRODUCTS),
    Section("schedule", 1, _SCHEDULE),
    Section("arcs", 1, _ARCS, needs=("schedule",)),
    Section("kinematic", 1, _KINEMATIC, needs=_MEASURED_WITH),
    Section("dynamic", 1, _DYNAMIC, needs=(*_MEASURED_WITH, "earth")),
]

FROM_THE_BUNDLE = ["installed", "dynamic.environment.gravity"]
"""Not stored, and left alone by a reset."""

NOT_STORED = [
    # The bundle's, which may be newer.
    "settings.{step_ns,ephemeris,prior,systems,tuning}",
    # Made from what is stored.
    "runtime.network",
    "dynamic.predictor",
    "{kinematic,dynamic.estimator}.{filter,owners,receiver,has_dynamics,running}",
    "{kinematic,dynamic.estimator}.slots.{states,is_open}",
    # Work space, which each epoch writes before it reads.
    "{scratch,fix.scratch,fit,origin_m,has_new_measurements,turned}",
    _SCREENS + ".{satellites,count,changes_m,changed}",
    "in_view.{measurements,count,tracked,signals,quality,body,sun_m,noise_factor,ionosphere_m}",
    "fix.{was_offered,squares,codes_agree,protection_level_m,system_bias_m,system_bias_variance_m2}",
    "{kinematic,dynamic.estimator}.slots.is_staying",
    "dynamic.{environment.tides,detector.step,orbit.last,orbit.change}",
    "motion.{velocity_m_s,kinematic_variances_m2,predicted_variances_m2,is_velocity_kinematic}",
    # A service sends them again within a minute or two.
    "ephemerides.{latest,is_waiting,biases}",
    # Not used on board.
    "{kinematic.remembered,runtime.cursor}",
]


class StateKind(IntEnum):
    """What a filter's state stands for. The numbers are stored: never renumber or reuse them."""

    POSITION = 1
    VELOCITY = 2
    EMPIRICAL = 3
    DRAG = 4
    SOLAR_PRESSURE = 5
    SPIN = 6
    PHASE_OFFSET = 7
    CODE_OFFSET = 8
    SYSTEM_BIAS = 9
    IONOSPHERE = 10
    AMBIGUITY = 11
    RANGE_ERROR = 12
    ALONG_TRACK_ERROR = 13
    CROSS_TRACK_ERROR = 14
    TIME_TAG = 15


OF_ORBIT, OF_RECEIVER, OF_SATELLITE = range(3)
# Each kind's owner, its place among the owner's states, and how many axes or satellites have one.
STATES = {
    StateKind.POSITION: (OF_ORBIT, propagation.POSITION, 3),
    StateKind.VELOCITY: (OF_ORBIT, propagation.VELOCITY, 3),
    StateKind.EMPIRICAL: (OF_ORBIT, propagation.EMPIRICAL, 3),
    StateKind.DRAG: (OF_ORBIT, propagation.DRAG, 1),
    StateKind.SOLAR_PRESSURE: (OF_ORBIT, propagation.SOLAR_PRESSURE, 1),
    StateKind.SPIN: (OF_ORBIT, propagation.SPIN, 3),
    StateKind.PHASE_OFFSET: (OF_ORBIT, states.PHASE_OFFSET, 3),
    StateKind.CODE_OFFSET: (OF_ORBIT, states.CODE_OFFSET, 3),
    StateKind.SYSTEM_BIAS: (OF_RECEIVER, states.SYSTEM_BIAS, 1),
    StateKind.IONOSPHERE: (OF_RECEIVER, states.IONOSPHERE, 1),
    StateKind.TIME_TAG: (OF_RECEIVER, states.TIME_TAG, 1),
    StateKind.AMBIGUITY: (OF_SATELLITE, states.AMBIGUITY, SATELLITE_COUNT),
    StateKind.RANGE_ERROR: (OF_SATELLITE, states.RANGE_ERROR, SATELLITE_COUNT),
    StateKind.ALONG_TRACK_ERROR: (OF_SATELLITE, states.ALONG_TRACK_ERROR, SATELLITE_COUNT),
    StateKind.CROSS_TRACK_ERROR: (OF_SATELLITE, states.CROSS_TRACK_ERROR, SATELLITE_COUNT),
}
