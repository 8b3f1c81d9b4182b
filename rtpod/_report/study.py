"""A study's statistics, put into words and tables."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean, median

from rtpod._report import study_plots as plots
from rtpod._report.page import origin
from rtpod._report.report import (
    Alert,
    Block,
    Heading,
    Paragraph,
    Plot,
    Report,
    Table,
)
from rtpod._study import paper
from rtpod._study.experiments import Statistics
from rtpod._study.gain import describe_gain
from rtpod._study.methods import METHODS, PRIORS

_RMS = "1D RMS, cm"
_SIGMAS = {"engine": "filter", "engine_scaled": "filter, scaled", "network": "network"}


def study_report(title: str, result: Statistics) -> Report:
    words = origin(result["simulated"])
    return Report(title, result["simulated"], [_labelled(one, words) for one in _blocks(result)])


def _labelled(block: Block, words: str) -> Block:
    """A table that is copied out of the report must still say whether it was simulated."""
    match block:
        case Heading(text):
            return Heading(f"{text} ({words})")
        case Table() | Plot():
            return replace(block, caption=f"{words.capitalize()}: {block.caption}")
    return block


def _blocks(result: Statistics) -> Iterator[Block]:
    cases = result["cases"]
    yield from _summary(result)
    yield from _accuracy(cases)
    yield from _sigmas([case for case in cases if case["sigmas"]])
    yield from _transfer(result["transfers"])
    yield from _fault([case for case in cases if case["fault"]])
    yield from _convergence([case for case in cases if case["convergence"]])
    yield from _ranking(cases)
    yield from _architectures(result["architectures"])
    yield from _losses(cases)
    yield from _cost(cases)
    if result["left_out"] or result["failures"]:
        yield Heading("Left out")
    for name, reason in result["left_out"].items():
        yield Paragraph(f"No {name}: {reason}")
    for name, cause in result["failures"].items():
        yield Paragraph(f"{name} failed: {cause}")


def _summary(result: Statistics) -> Iterator[Block]:
    yield Heading("Whose gain it is")
    if result["failures"]:
        yield Alert(f"INCOMPLETE: {len(result['failures'])} failed; see the last section.")
    for ephemeris, gain in result["gain"].items():
        yield Paragraph(f"{ephemeris.capitalize()}. {describe_gain(gain)}")
    first, *others = result["cases"]
    split = ", ".join(
        f"{part} {span['start'][:16]} to {span['end'][:16]}".replace("T", " ")
        for part, span in first["split"].items()
    )
    yield Paragraph(
        f"Recipe {result['recipe']}, seed {result['seed']}, steps of {result['step_s']:g} s. "
        f"The split of {_name(first)} is: {split}{'; study.json has the others' * bool(others)}. "
        "The paper is Zhang et al. (2024); its results are from a year of real data."
    )


def _accuracy(all_cases: Sequence[Statistics]) -> Iterator[Block]:
    yield Heading("Accuracy on the test steps")
    for ephemeris, cases in _by_ephemeris(all_cases):
        columns = {_column(case): case["accuracy"] for case in cases}
        published = [paper.RMS_1D_CM.get((c["mission"], c["systems"], ephemeris)) for c in cases]
        beside = [
            [f"paper, real: {name}", *(f"{pair[index]}" if pair else "" for pair in published)]
            for index, name in enumerate(("kinematic", "its network"))
            if any(published)
        ]
        caption = f"{ephemeris} ephemerides. {paper.ACCURACY[ephemeris]}"
        yield _methods_table(_RMS, columns, _rms_cm, caption, beside)
        solved = (f"{100 * one['compared'] / one['steps']:.1f}" for one in columns.values())
        withheld = (f"{100 * one['withheld_share']:.1f}" for one in columns.values())
        shares = [["steps with a position, %", *solved], ["correction withheld, %", *withheld]]
        caption = f"{ephemeris} ephemerides, against the kinematic position."
        yield _methods_table("P; steps made worse, %", columns, _p_and_worse, caption, shares)
        yield Plot(partial(plots.draw_accuracy, cases), f"test errors, {ephemeris}.")


def _sigmas(all_cases: Sequence[Statistics]) -> Iterator[Block]:
    def cell(scores: dict[str, float]) -> str:
        within = fmean(scores[axis] for axis in ("radial", "along_track", "cross_track"))
        return f"{100 * within:.0f}; {1e3 * scores['pinball_m']:.2f}"

    if all_cases:
        yield Heading("Sigmas on the test steps")
    for ephemeris, cases in _by_ephemeris(all_cases):
        rows = [
            [name, *(cell(case["sigmas"][source]) for case in cases)]
            for source, name in _SIGMAS.items()
            if source in cases[0]["sigmas"]
        ]
        caption = (
            f"{ephemeris} ephemerides, for the prediction plus network. True sigmas keep 95 % "
            "within the bound. The loss punishes narrow and wide bounds, so less is better."
        )
        corner = "within 1.96 sigmas, %; pinball loss, mm"
        yield Table([[corner, *map(_column, cases)], *rows], caption)


def _transfer(transfers: Sequence[Statistics]) -> Iterator[Block]:
    if transfers:
        yield Heading("Transfer between satellites")
    for ephemeris, pairs in _by_ephemeris(transfers):
        columns = {f"{one['trained_on']} to {_column(one)}": one["accuracy"] for one in pairs}
        own = ["the target's own network", *(_centimetres(one["own_network"]) for one in pairs)]
        caption = f"{ephemeris}, fitted to one satellite and tested on another. {paper.TRANSFER}"
        yield _methods_table(_RMS, columns, _rms_cm, caption, [own])


def _fault(cases: Sequence[Statistics]) -> Iterator[Block]:
    if not cases:
        return
    yield Heading("A faulty ephemeris")
    columns = {_name(case): case["fault"]["accuracy"] for case in cases}
    counts = ["faults", *(str(case["fault"]["count"]) for case in cases)]

    def cell(accuracy: Statistics, method: str) -> str:
        return f"{_rms_cm(accuracy, method)}; {accuracy['methods'][method]['peak_3d_m']:.2f}"

    caption = f"while a fault lasts. {paper.FAULT}"
    yield _methods_table(f"{_RMS}; 3D peak, m", columns, cell, caption, [counts])
    for _, (case, *_) in _by_ephemeris(cases):
        fault = case["fault"]
        draw = partial(plots.draw_series, fault["worst"], "its start", fault["worst_duration_s"])
        yield Plot(draw, f"the fault with the highest kinematic peak, {_name(case)}.")


def _convergence(all_cases: Sequence[Statistics]) -> Iterator[Block]:
    def cell(convergence: Statistics, method: str) -> str:
        time_s = median(math.inf if one is None else one for one in convergence["times_s"][method])
        return "never" if time_s == math.inf else f"{time_s / 60:.1f}"

    if all_cases:
        yield Heading("Convergence")
    for ephemeris, cases in _by_ephemeris(all_cases):
        columns = {_column(case): case["convergence"] for case in cases}
        limits = ["limit, m", *(f"{one['limit_m']:.2f}" for one in columns.values())]
        caption = (
            f"{ephemeris}, from a cold start until the 3D error stays for 10 minutes within twice "
            f"the kinematic median; the median of the test days. {paper.CONVERGENCE[ephemeris]}"
        )
        yield _methods_table("minutes", columns, cell, caption, [limits])
        draw = partial(plots.draw_series, cases[0]["convergence"]["last_start"], "the start", 0)
        yield Plot(draw, f"the start of the last test day, {_name(cases[0])}.")


def _ranking(all_cases: Sequence[Statistics]) -> Iterator[Block]:
    yield Heading("Feature ranking")
    rows = []
    for ephemeris, cases in _by_ephemeris(all_cases):
        for prior in PRIORS:
            by_axis = [[c["networks"][prior]["importance"][axis] for c in cases] for axis in "xyz"]
            rows.append([f"{ephemeris}, {PRIORS[prior]}", *map(_best_features, by_axis)])
    rows.append(["paper, real: Sentinel-6A", *paper.BEST_FEATURES])
    caption = (
        "XGBoost's best three of the paper's Earth-fixed features on the training steps, by mean "
        "importance over the cases. study.json lists the inputs that each network was given."
    )
    yield Table([["error in", *"xyz"], *rows], caption)
    for _, (case, *_) in _by_ephemeris(all_cases):
        draw = partial(plots.draw_ranking, case["networks"]["orbit"])
        yield Plot(draw, f"the best features with the prediction, {_name(case)}.")


def _architectures(searches: Sequence[Statistics]) -> Iterator[Block]:
    if searches:
        yield Heading("Architecture map")
    for search in searches:
        found = {(one["depth"], one["width"]): one for one in search["candidates"]}
        depths, widths = (sorted(set(values)) for values in zip(*found, strict=True))
        grid = [[found[depth, width] for width in widths] for depth in depths]
        rows = [
            [str(depth), *(f"{one['p']:.3f}{'' if one['fits'] else ' (too big)'}" for one in row)]
            for depth, row in zip(depths, grid, strict=True)
        ]
        caption = (
            f"P on the validation steps, {_name(search)}, prediction, trained from scratch. Even a "
            "gain too small for training to keep is shown. Too big is over 4,096 bytes. "
            f"{paper.ARCHITECTURE}"
        )
        yield Table([["hidden layers", *(f"{width} units" for width in widths)], *rows], caption)
        p = [[one["p"] for one in row] for row in grid]
        if len({one["p"] for one in found.values()}) == 1 < len(found):
            yield Paragraph("All are equal: no ReLU layers gained anything on validation.")
        else:
            draw = partial(plots.draw_architectures, depths, widths, p)
            yield Plot(draw, f"P by depth and width, {_name(search)}; darker is better.")


def _losses(all_cases: Sequence[Statistics]) -> Iterator[Block]:
    yield Heading("Loss curves")
    kept = {
        prior: sum(case["networks"][prior]["kept_epoch"] > 0 for case in all_cases)
        for prior in PRIORS
    }
    yield Paragraph(
        f"Training went beyond its starting point, and was kept, in {kept['orbit']} of "
        f"{len(all_cases)} networks on the prediction and {kept['code']} on the code prior. In "
        f"any others only a linear path is added, to the shipped model if one fits. {paper.LOSS}"
    )
    for _, (case, *_) in _by_ephemeris(all_cases):
        yield Plot(partial(plots.draw_losses, case["networks"]), f"losses, {_name(case)}.")


def _cost(cases: Sequence[Statistics]) -> Iterator[Block]:
    yield Heading("Cost")
    networks = [case["networks"]["orbit"] for case in cases]
    ours = {
        "training samples": f"{median(one['samples'] for one in networks):,.0f}",
        "ranking, training and export, s": f"{median(one['training_s'] for one in networks):.1f}",
        "model file, bytes": f"{median(one['model_bytes'] for one in networks):,.0f}",
        "guard and network, µs a step": f"{median(case['inference_us'] for case in cases):.1f}",
        "solving a day, s": f"{median(case['solve_s'] for case in cases):.2f}",
    }
    rows = [[*row, published] for row, published in zip(ours.items(), paper.COST, strict=True)]
    caption = "medians over the cases. Our times are the processor's, on the machine of this run."
    yield Table([["with the prediction", "here", "paper"], *rows], caption)


def _methods_table(
    corner: str,
    columns: dict[str, Statistics],
    cell: Callable[[Statistics, str], str],
    caption: str,
    more_rows: Sequence[Sequence[str]],
) -> Table:
    rows = [
        [name, *(cell(column, method) for column in columns.values())]
        for method, name in METHODS.items()
    ]
    return Table([[corner, *columns], *rows, *more_rows], caption)


def _by_ephemeris(items: Sequence[Statistics]) -> Iterator[tuple[str, list[Statistics]]]:
    for ephemeris in dict.fromkeys(item["ephemeris"] for item in items):
        yield ephemeris, [item for item in items if item["ephemeris"] == ephemeris]


def _best_features(shares: Sequence[dict[str, float]]) -> str:
    return " ".join(sorted(shares[0], key=lambda name: -fmean(one[name] for one in shares))[:3])


def _rms_cm(accuracy: Statistics, method: str) -> str:
    return _centimetres(accuracy["methods"][method])


def _centimetres(row: Statistics) -> str:
    return f"{100 * row['rms_1d_m']:.1f}"


def _p_and_worse(accuracy: Statistics, method: str) -> str:
    row = accuracy["methods"][method]
    return "1.00" if row["p"] is None else f"{row['p']:.2f}; {100 * row['worse_share']:.0f}"


def _column(case: Statistics) -> str:
    return f"{case['satellite']} {case['systems']}"


def _name(case: Statistics) -> str:
    return f"{_column(case)} {case['ephemeris']}"
