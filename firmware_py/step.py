"""The onboard epoch step: engine, guard and network."""

from firmware_py.correction import accepts, read_outputs, run_network
from firmware_py.model_format import EARTH_FIXED_FORMAT
from firmware_py.network import FINE_COUNTS, Network
from recursive_ls.ages import Tally, count_sources
from recursive_ls.compiler.jit import entry, kernel, standalone_entry
from recursive_ls.compiler.records import Record, Records
from recursive_ls.constants import LIGHT_SPEED_M_S, MILLISECOND_NS, SECOND_NS
from recursive_ls.delivery import Cursor, deliver, deliver_arrivals
from recursive_ls.engine import Engine, Solution, prepare_next, solve_epoch
from recursive_ls.estimators.health import timing_error_s
from recursive_ls.estimators.motion import take_sigmas
from recursive_ls.estimators.orbit_filter import OrbitState, accept_state
from recursive_ls.measurements.code_fix import tag_lead_m
from recursive_ls.measurements.observations import Epoch
from recursive_ls.navigation import (
    Estimates,
    Navigation,
    ReferenceFrame,
    navigation_at,
    read_estimates,
    step_navigation,
)
from recursive_ls.orbit_features import OrbitFeatures
from recursive_ls.status import FIRST_NOT_A_STEP, Status
from recursive_ls.uplink import Arrivals, Uplink
from recursive_ls.vectors import add, load, store


class Runtime(Record):
    """All the state there is. It holds no pointer, so a copy of its bytes is a whole copy."""

    engine: Engine
    network: Network
    cursor: Cursor


class Output(Record):
    """The times at which `run_epochs` gives the filter's state besides."""

    step_ns: int
    next_ns: int
    count: int  # of the states given in the latest call


class Query(Record):
    time_ns: int
    frame: int  # a ReferenceFrame


OUTPUT_LEAD_NS = 5 * SECOND_NS
"""The most by which an output's time can be later than the latest time tag."""


@kernel
def step(runtime: Runtime, epoch: Epoch, solution: Solution) -> None:
    """From one epoch's observations to its corrected position. Call `prepare_next` after it."""
    solve_epoch(runtime.engine, epoch, solution)
    correct(runtime, solution)


@kernel
def correct(runtime: Runtime, solution: Solution) -> None:
    """Add the network's prediction to a kinematic position, unless the guard withholds it."""
    if passes_guard(runtime, solution):
        run_network(runtime.network, solution.features, runtime.engine.turned, FINE_COUNTS)
        apply_outputs(runtime, solution)


@kernel
def apply_outputs(runtime: Runtime, solution: Solution) -> None:
    network, engine = runtime.network, runtime.engine
    correction, sigma = read_outputs(network, engine.turned)
    store(solution.position_m, add(load(solution.position_m), correction))
    if network.version == EARTH_FIXED_FORMAT:
        engine.motion.network_m2[:] = 0.0
    else:
        from_prior = add(load(network.correction_m), load(engine.turned.offset_m))
        timing_s = timing_error_s(engine.health, engine.fix)
        take_sigmas(engine.motion, sigma, from_prior, timing_s, engine.settings.prior)


@kernel
def passes_guard(runtime: Runtime, solution: Solution) -> bool:
    """Whether the position is to be corrected. Its status then says so, or why not."""
    if solution.status != Status.KINEMATIC or not runtime.network.loaded:
        return False
    if not solution.prior_settled:
        solution.status = Status.PRIOR_UNSETTLED
    elif not accepts(runtime.network, solution.features, runtime.engine.turned):
        solution.status = Status.OUT_OF_RANGE
    else:
        solution.status = Status.CORRECTED
    return solution.status == Status.CORRECTED


@standalone_entry
def warm_start(runtime: Runtime, state: OrbitState) -> None:
    """Take an uplinked STATE, before the first epoch."""
    accept_state(runtime.engine.dynamic, state, runtime.engine.settings)


@standalone_entry
def state_at(runtime: Runtime, query: Query, navigation: Navigation) -> None:
    navigation_at(runtime.engine, query.time_ns, query.frame, navigation)


@standalone_entry
def estimates_of(runtime: Runtime, estimates: Estimates) -> None:
    read_estimates(runtime.engine, estimates)


@standalone_entry
def run_epochs(
    runtime: Runtime,
    supply: tuple[Uplink, Arrivals],
    epochs: Records[Epoch],
    results: tuple[Records[Solution], Records[Navigation], Records[OrbitFeatures], Tally],
    output: Output,
    states: Records[Navigation],
) -> None:
    """The flight loop over recorded epochs, with both results for each.

    As far as `turned` has room, it gets each epoch's features in the orbit's frame. As far as
    `states` has room, it gets the state at each output time, before any later epoch reaches the
    engine.
    """
    engine, output.count = runtime.engine, 0
    uplink, arrivals = supply
    solutions, navigations, turned, tally = results
    done = 0, 0, 0
    for index in range(len(epochs)):
        tag_ns = epochs[index].time_ns
        _give_states(engine, output, states, received_ns(engine, tag_ns) - 1)
        deliver(engine, uplink, runtime.cursor, tag_ns)
        done = deliver_arrivals(engine, arrivals, done, index)
        step(runtime, epochs[index], solutions[index])
        if solutions[index].status < FIRST_NOT_A_STEP:
            count_sources(engine, tally)
        if index < len(turned):
            turned[index] = engine.turned
        step_navigation(engine, solutions[index], navigations[index])
        prepare_next(engine)
        # The epoch may be the last, and may have come a little before its round time.
        reached_ns = max(received_ns(engine, tag_ns) + MILLISECOND_NS, engine.schedule.time_ns)
        _give_states(engine, output, states, min(reached_ns, tag_ns + OUTPUT_LEAD_NS))
    deliver_arrivals(engine, arrivals, done, len(epochs))


@entry
def received_ns(engine: Engine, tag_ns: int) -> int:
    """In GPS time."""
    lead_s = tag_lead_m(engine.fix, engine.fix.clock_m) / LIGHT_SPEED_M_S
    return min(tag_ns - int(lead_s * 1e9), tag_ns + OUTPUT_LEAD_NS)


@kernel
def _give_states(engine: Engine, output: Output, states: Records[Navigation], last_ns: int) -> None:
    frame = ReferenceFrame.EARTH_FIXED.value
    while output.count < len(states) and output.next_ns <= last_ns:
        navigation_at(engine, output.next_ns, frame, states[output.count])
        output.next_ns += output.step_ns
        output.count += 1
