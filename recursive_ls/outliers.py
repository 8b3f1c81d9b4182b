"""A step's observation equations, and Baarda's test of them after they have been absorbed."""

from recursive_ls.constants import MAX_TRACKED
from recursive_ls.jit import Record, kernel, layout
from recursive_ls.ud_filter import EQUATION, absorb, clear_equation, project, residual

_ROW = layout(
    ("equation", EQUATION),
    ("sighting", "i4"),
    ("is_phase", "?"),
    ("used", "?"),
    ("doubt", "f8"),  # twice the log of the odds by which other evidence favours an error here
)

ROWS = layout(
    ("rows", _ROW, (2 * MAX_TRACKED,)),
    ("count", "i4"),
    ("squares", "f8"),  # what the rows in use have added to the weighted sum of squared residuals
)

NONE = -1
_LEAST_REDUNDANCY = 1e-5  # below this a row is not checked by the others, as at an arc's start
_PARDON = 0.6  # share of the limit within which a removed row is taken back


@kernel
def new_row(rows: Record, sighting: int, is_phase: bool, doubt: float) -> Record:
    """Append a row, and return its empty equation."""
    row = rows.rows[rows.count]
    rows.count += 1
    row.sighting, row.is_phase, row.used, row.doubt = sighting, is_phase, True, doubt
    clear_equation(row.equation)
    return row.equation


@kernel
def absorb_rows(ud: Record, rows: Record) -> None:
    rows.squares = 0.0
    for index in range(rows.count):
        equation = rows.rows[index].equation
        rows.squares += absorb(ud, equation, equation.variance)


@kernel
def worst_row(ud: Record, rows: Record, limit_sigmas: float) -> int:
    """The row whose residual is most sigmas of its own past the limit, or NONE."""
    worst, worst_squared = NONE, limit_sigmas**2
    for index in range(rows.count):
        row = rows.rows[index]
        equation = row.equation
        if not row.used or rows.squares + row.doubt <= worst_squared:  # no test exceeds the sum
            continue
        variance = equation.variance - project(ud, equation)
        if variance > _LEAST_REDUNDANCY * equation.variance:
            squared = residual(ud, equation) ** 2 / variance + row.doubt
            if squared > worst_squared:
                worst, worst_squared = index, squared
    return worst


@kernel
def remove_outliers(ud: Record, rows: Record, limit_sigmas: float) -> int:
    """Take the worst row out until all pass, as if it had never been absorbed. Returns how many.

    Two errors together can frame a good row, so those that fit in the end are taken back.
    """
    removed = 0
    for _ in range(rows.count):
        worst = worst_row(ud, rows, limit_sigmas)
        if worst == NONE:
            break
        row = rows.rows[worst]
        rows.squares += absorb(ud, row.equation, -row.equation.variance)
        row.used = False
        removed += 1
    for index in range(rows.count if removed > 1 else 0):
        row = rows.rows[index]
        if row.used:
            continue
        variance = row.equation.variance + project(ud, row.equation)
        if residual(ud, row.equation) ** 2 / variance + row.doubt < (_PARDON * limit_sigmas) ** 2:
            rows.squares += absorb(ud, row.equation, row.equation.variance)
            row.used = True
            removed -= 1
    return removed
