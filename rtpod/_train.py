"""Days with a reference orbit in, a model file out."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from export import export_model
from firmware_py.model import parse_model
from gnss_io.atomic import write_atomically
from gnss_io.configuration import Configuration
from gnss_io.errors import InputError
from gnss_io.inputs import Inputs, PathLike, Paths, as_paths
from gnss_io.interpolation import Track
from gnss_io.reference import disagreement, reference_states
from recursive_ls.feature_names import FEATURE_NAMES
from recursive_ls.jit import Array
from rtpod._days import map_days
from rtpod._outputs import MODEL, check_output
from rtpod._progress import bar
from rtpod._solve import set_up, solve_steps
from trainer.baselines import fit_linear_map
from trainer.judging import judge
from trainer.metrics import Accuracy, orbit_frames
from trainer.recipe import Recipe
from trainer.samples import Samples, split_by_time
from trainer.training import train_network


@dataclass(frozen=True, kw_only=True)
class Training:
    model_bytes: int
    samples: Mapping[str, int]
    """How many went to "training", "validation" and "test", in that order of time."""
    features: Mapping[str, tuple[str, ...]]
    """For "x", "y" and "z", those that the network reads, best first."""
    is_linear: bool
    """The ReLU layers gained nothing significant on validation, so only the linear path acts."""
    validation: Mapping[str, Accuracy]
    """Of "kinematic", "prior", "linear_map" and "network": the file as the runtime applies it."""
    test: Mapping[str, Accuracy]
    """The same on the last fifth, which took no part in any choice."""


def train(
    days: Paths,
    output: PathLike,
    *,
    mission: PathLike,
    ephemeris: str,
    systems: str | None = None,
    prior: str = "orbit",
    step_s: float = 30.0,
    seed: int = 0,
) -> Training:
    """Solve each day, learn the error of its kinematic orbit, and write the model to `output`.

    Each of `days` is a folder with one day's inputs and reference orbit. Files that are named
    beside them, such as one ANTEX file, serve every day; files alone make one day. The epochs are
    split by time: 70 % train, the next 10 % validate, the last 20 % test.
    """
    require_training_tools()
    if not 0 <= seed < 2**31:
        raise InputError(f"the seed must be from 0 to {2**31 - 1}, not {seed}")
    days = as_paths(days)
    check_output(Path(output), MODEL, *days, mission)
    configuration = Configuration.parse(mission, ephemeris, systems, prior, step_s)
    samples, frames = _collect(days, configuration)
    training, validation, test = split_by_time(samples.time_ns)
    with bar("Ranking features and training") as advance:
        trained = train_network(
            samples[training],
            samples[validation],
            Recipe(seed=seed),
            lambda progress: advance(progress.epoch, progress.max_epochs),
        )
    data = export_model(
        trained,
        samples[training],
        ephemeris=configuration.ephemeris,
        prior=configuration.prior,
        step_ns=configuration.step_ns,
    )
    network, linear_map = parse_model(data), fit_linear_map(samples[training])

    result = Training(
        model_bytes=len(data),
        samples={"training": len(training), "validation": len(validation), "test": len(test)},
        features={
            axis: tuple(FEATURE_NAMES[column] for column in columns)
            for axis, columns in zip("xyz", trained.ranking.selected, strict=True)
        },
        is_linear=trained.best_epoch == 0,
        validation=judge(samples[validation], frames[validation], linear_map, network),
        test=judge(samples[test], frames[test], linear_map, network),
    )
    write_atomically(Path(output), data)
    return result


def require_training_tools() -> None:
    if missing := [name for name in ("tensorflow", "xgboost") if find_spec(name) is None]:
        raise InputError(
            f"training needs {' and '.join(missing)}: in the checkout, run pip install '.[train]'"
        )


def _collect(days: Paths, configuration: Configuration) -> tuple[Samples, Array]:
    """The epochs that the runtime would correct and that have a reference, with their frames."""

    def day_samples(files: Inputs, reference: Track) -> tuple[Array, ...]:
        tracking, playback = set_up(files, configuration, None)
        if not playback.knows_offset:
            raise InputError(
                f"{configuration.mission.name}'s antenna offset is not known, and a network would "
                "take it for orbit error. Run `rtpod calibrate`, and add its ANTEX file."
            )
        steps = solve_steps(tracking, playback)
        position_m, velocity_m_s = reference_states(reference, steps["time_ns"])
        error_m = position_m - steps["kinematic_m"]
        if cause := disagreement(error_m):
            raise InputError(cause)
        kept = steps["prior_settled"] & np.isfinite(error_m).all(axis=1)
        frames = orbit_frames(position_m[kept], velocity_m_s[kept])
        return steps["time_ns"][kept], steps["features"][kept], error_m[kept], frames

    parts = map_days(day_samples, days, configuration)
    *columns, frames = map(np.concatenate, zip(*parts, strict=True))
    return Samples(*columns), frames
