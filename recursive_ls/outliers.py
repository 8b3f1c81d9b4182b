"""A step's observation equations, and Baarda's test of them after they have been absorbed."""

from recursive_ls.constants import MAX_TRACKED
from recursive_ls.jit import Record, kernel, layout
from recursive_ls.ud_filter import EQUATION, absorb, project, residual

_ROW = layout(
    ("equation", EQUATION),
    ("sighting", "i4"),
    ("is_phase", "?"),
    ("used", "?"),
    ("residual_m", "f8"),  # after the fit
    ("redundancy", "f8"),  # the share of an error in this row that shows in its residual
)

ROWS = layout(("rows", _ROW, (2 * MAX_TRACKED,)), ("count", "i4"))

NONE = -1
_LEAST_REDUNDANCY = 1e-5  # below this a row is not checked by the others, as at an arc's start


@kernel
def new_row(rows: Record, sighting: int, is_phase: bool) -> Record:
    """Append a row, and return its empty equation."""
    row = rows.rows[rows.count]
    rows.count += 1
    row.sighting, row.is_phase, row.used = sighting, is_phase, True
    row.equation.count = 0
    return row.equation


@kernel
def absorb_rows(ud: Record, rows: Record) -> None:
    for index in range(rows.count):
        equation = rows.rows[index].equation
        absorb(ud, equation, equation.variance)


@kernel
def worst_row(ud: Record, rows: Record, limit_sigmas: float) -> int:
    """The row whose residual is most sigmas of its own past the limit, or NONE."""
    worst, worst_squared = NONE, limit_sigmas**2
    for index in range(rows.count):
        row = rows.rows[index]
        if not row.used:
            continue
        row.residual_m = residual(ud, row.equation)
        row.redundancy = 1.0 - project(ud, row.equation) / row.equation.variance
        if row.redundancy > _LEAST_REDUNDANCY:
            squared = row.residual_m**2 / (row.redundancy * row.equation.variance)
            if squared > worst_squared:
                worst, worst_squared = index, squared
    return worst


@kernel
def reject_row(ud: Record, row: Record) -> None:
    """Leave the filter as if it had never absorbed this row."""
    absorb(ud, row.equation, -row.equation.variance)
    row.used = False


@kernel
def degrees_of_freedom(rows: Record) -> float:
    total = 0.0
    for index in range(rows.count):
        if rows.rows[index].used:
            total += rows.rows[index].redundancy
    return total
