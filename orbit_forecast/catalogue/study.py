"""The papers' three kinds of generalisation, on a simulated catalogue."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gnss_io.gps_time import WEEK_NS
from orbit_forecast.cases import Cases, split_at
from orbit_forecast.catalogue.cleaning import uncovered_variables
from orbit_forecast.catalogue.corrector import Corrector, straightened
from orbit_forecast.catalogue.geometry import ALONG
from orbit_forecast.catalogue.scenario import Scenario
from orbit_forecast.catalogue.scores import MOST_SCORED, Scores, score_methods
from orbit_forecast.catalogue.simulation import Simulated, both_dynamics, simulate
from orbit_forecast.catalogue.training import VALIDATION_LEADS, Run, Trainer, Training, thinned
from orbit_forecast.metrics import score

OBJECT = "the object"

_NEIGHBOUR_LEADS = 1.0  # tracked this long before the test: to look back on, and to check coverage
_CYCLE, _TEST_PLACE, _VALIDATION_PLACE = 5, 2, 4


@dataclass(frozen=True, eq=False)
class Study:
    scenario: Scenario
    seed: int
    simulated: Simulated
    training: Training
    within: Scores
    future: Scores
    weeks: Sequence[Scores]
    """The future again, by the week of issue."""
    neighbours: Mapping[str, Scores]
    uncovered_for_neighbours: Sequence[str]
    seeds_p: Mapping[str, list[float]]
    """Each network's along-track P in the future, seed by seed."""


def run_study(scenario: Scenario, seed: int, run: Run) -> Study:
    test_ns, lead_ns = scenario.test_ns[0], scenario.lead_ns
    one = partial(simulate, scenario, both_dynamics(scenario), seed=seed)
    tasks = {OBJECT: partial(one, scenario.orbit, scenario.epoch_ns)}
    for name, orbit in scenario.neighbours.items():
        tasks[name] = partial(one, orbit, test_ns - round(_NEIGHBOUR_LEADS * lead_ns))
    objects = dict(run("Simulating the catalogue", tasks))
    own: Simulated = objects.pop(OBJECT)

    train, validation, test = split_at(
        own.cases, test_ns - round(VALIDATION_LEADS * lead_ns), test_ns
    )
    trainer = Trainer(lead_ns, scenario.search, seed, run)
    training = trainer.train(
        "the future", (train, validation), uncovered_variables(train, [validation])
    )
    once = replace(trainer, search=replace(scenario.search, seeds=1))

    *parts, between = _interleaved(own.cases[own.cases.known_ns <= test_ns], training.corrector)
    uncovered = uncovered_variables(parts[0], parts[1:])
    within = once.train("the period", (parts[0], parts[1]), uncovered, training.best).corrector

    # Only the variables of predictions issued before the test say what is covered.
    early = [other.cases[other.cases.issue_ns < test_ns] for other in objects.values()]
    uncovered = uncovered_variables(train, [validation, *early])
    shared = training.corrector
    if uncovered != training.uncovered:
        shared = once.train(
            "other objects", (train, validation), uncovered, training.best, shared
        ).corrector

    test = thinned(test, MOST_SCORED)
    week = (test.issue_ns - test_ns) // WEEK_NS
    weeks = {f"week {n + 1}": (training.corrector, test[week == n], own) for n in np.unique(week)}
    tests = {"within": (within, between, own), "future": (training.corrector, test, own)} | weeks
    for name, other in objects.items():
        later = other.cases[other.cases.issue_ns >= test_ns]
        tests[name] = shared, thinned(later, MOST_SCORED // 3), other
    scoring = {
        name: partial(
            score_methods, corrector, thinned(cases, MOST_SCORED), body.cases, body.estimates
        )
        for name, (corrector, cases, body) in tests.items()
    }
    scores = run("Scoring", scoring)
    return Study(
        scenario=scenario,
        seed=seed,
        simulated=own,
        training=training,
        within=scores["within"],
        future=scores["future"],
        weeks=[scores[name] for name in weeks],
        neighbours={name: scores[name] for name in objects},
        uncovered_for_neighbours=uncovered,
        seeds_p=_by_seed(training.corrector, test),
    )


def _interleaved(cases: Cases, corrector: Corrector) -> list[Cases]:
    """Training, validation and test, by whole days of issue in turn.

    The papers draw pairs at random, which puts one estimate's predictions on both sides.
    """
    place = (cases.issue_ns - cases.issue_ns.min()) // round(corrector.block_s * 1e9) % _CYCLE
    held = [place == _VALIDATION_PLACE, place == _TEST_PLACE]
    return [cases[rows] for rows in (~(held[0] | held[1]), *held)]


def _by_seed(corrector: Corrector, test: Cases) -> dict[str, list[float]]:
    found = {}
    for name in ("network", "papers-network"):
        components = corrector.methods[name]
        singles = {
            str(repeat): [replace(one, models=[one.models[repeat]]) for one in components]
            for repeat in range(len(components[ALONG].models))
        }
        curved = Corrector(corrector.lead_ns, singles).curved(test.inputs)
        changes = (straightened(test.inputs, curved[repeat]) for repeat in singles)
        found[name] = [score(test, one, corrector.block_s).component_p[ALONG] for one in changes]
    return found
