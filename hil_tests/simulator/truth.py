"""Everything that is true of one day, before the receiver measures any of it."""

from dataclasses import dataclass
from datetime import date
from functools import partial

from numpy.random import Generator
from scipy.interpolate import BSpline

from gnss_io.mission import Mission
from hil_tests.simulator.constellation import invent_constellation
from hil_tests.simulator.dialects import DIALECTS, Dialect
from hil_tests.simulator.events import Gap, Manoeuvre, draw_gaps, draw_manoeuvres
from hil_tests.simulator.faults import Fault, draw_faults
from hil_tests.simulator.flight import fly
from hil_tests.simulator.hardware_delays import satellite_delays_m
from hil_tests.simulator.noise import stream
from hil_tests.simulator.options import Options
from hil_tests.simulator.real_constellation import real_constellation
from hil_tests.simulator.real_products import read_real_products
from hil_tests.simulator.real_track import RealTrack
from hil_tests.simulator.receiver_antenna import ReceiverAntenna, true_antenna
from hil_tests.simulator.sky import Sky
from hil_tests.simulator.spacecraft import ReceiverClock, draw_attitude, draw_clock
from hil_tests.simulator.transmitter import Transmitter


@dataclass(frozen=True)
class Request:
    mission: Mission
    seed: int
    day: int
    options: Options

    @property
    def dialect(self) -> Dialect:
        return DIALECTS[self.mission.flight.dialect]

    @property
    def interval_s(self) -> float:
        return self.options.interval_s or self.mission.flight.interval_s

    def random(self, subject: str) -> Generator:
        return stream(f"{subject} of {self.mission.name}", self.day, self.seed)


@dataclass(frozen=True)
class Truth:
    sky: Sky
    solar_activity: float  # from 0 to 1
    position_m: BSpline  # the centre of mass, inertial
    attitude: BSpline
    clock: ReceiverClock
    antenna: ReceiverAntenna
    satellites: list[Transmitter]
    delays_m: dict[str, dict[str, float]]  # by satellite and code
    manoeuvres: list[Manoeuvre]
    faults: list[Fault]
    gaps: list[Gap]
    real_dates: dict[str, date]  # what was taken from real data: "G", "E" or "track"


def make_truth(request: Request, sky: Sky, track: RealTrack | None) -> Truth:
    mission, options, random = request.mission, request.options, request.random
    satellites, real_dates = _constellations(request, sky)
    activity = random("Sun").uniform()
    manoeuvres = draw_manoeuvres(random("manoeuvres"), options.manoeuvres)
    if track:
        position_m, real_dates["track"] = track.on(sky, request.day)
    else:
        position_m = fly(random("track"), sky, mission.flight, activity, manoeuvres)
    draw_delays_m = partial(satellite_delays_m, random("satellite delays"))
    return Truth(
        sky=sky,
        solar_activity=activity,
        position_m=position_m,
        attitude=draw_attitude(random("attitude"), sky, mission, position_m),
        clock=draw_clock(random("clock"), options.clock_jumps, request.dialect.clock_jump_s),
        antenna=true_antenna(mission, options.antenna_offset_m),
        satellites=satellites,
        delays_m={satellite.id: draw_delays_m(satellite) for satellite in satellites},
        manoeuvres=manoeuvres,
        faults=draw_faults(random("faults"), sky, satellites, options.faulty_ephemerides),
        gaps=draw_gaps(random("gaps"), options.gaps),
        real_dates=real_dates,
    )


def _constellations(request: Request, sky: Sky) -> tuple[list[Transmitter], dict[str, date]]:
    paths = request.options.gnss_days
    products = read_real_products(paths, request.day) if paths else None
    satellites, real_dates = [], {}
    for system in request.mission.systems:
        random = request.random(f"constellation {system}")
        if products and (real := real_constellation(random, sky, products, system)):
            satellites += real
            real_dates[system] = products.date
        else:
            satellites += invent_constellation(random, sky, system)
    return satellites, real_dates
