"""What the user is told about a line that needs single numbers."""

import inspect

from ..errors import ArraysDiffer, InputError
from ..models.base import Model
from ..models.builtin.base import is_built_in
from ..varying import batch
from ..varying.places import Place

_REWRITES = {
    batch.CONVERTED: (
        "Use NumPy's functions in place of math's, as in np.exp(self.a), and do not make a parameter a float, "
        "a key or part of an array of floats"
    ),
    batch.ROUNDED: (
        "A parameter sets a whole number there, such as a count of steps or an index. Use np.round or np.floor "
        "if the result only enters arithmetic, and np.where to choose among values"
    ),
    batch.SPELT: "It makes text of a parameter. Leave that out, except in the message of an exception",
    batch.OTHER_SHAPE: (
        "A parameter can meet arrays of all the particles, and others of at most "
        f"{batch.SMALL} values. In place of x[mask] -= self.a, write x = np.where(mask, x - self.a, x)"
    ),
    batch.ONE_BY_ONE: (
        "An array that was built from parameters, such as np.array([self.a, 0]), can meet only the model's own x. "
        "Work column by column, as in x[:, 0] = self.a, or declare the vector as one parameter"
    ),
    batch.OTHER_FUNCTION: "Write it with arithmetic, np.where, np.dot and NumPy's elementwise functions",
    batch.CAUGHT: "It catches an exception of a draw. Test the parameter with `if` before the draw instead",
    batch.BRANCHES: "Its tests of the parameters have too many outcomes. Use np.where, np.minimum or np.maximum",
    batch.RAISED: (
        "Give compiled code and other libraries arrays of all the particles, as in np.full(len(x), self.a), "
        "or write it with NumPy's elementwise functions"
    ),
    batch.POOLED: "It combines or picks out particles, whose parameters differ. Decide for each, as np.where does",
    batch.DIFFERS: (
        "Look for a test of all particles at once, an exception that is caught, or a test of a parameter's type"
    ),
    batch.APART: (
        "A test there has other outcomes in some units, or meets NaN, before step.coupled has seen them all. "
        "Use np.where, np.minimum or np.maximum"
    ),
}


def first_line(model: Model, method: str) -> Place | None:
    code = getattr(inspect.unwrap(getattr(model, method, first_line)), "__code__", None)
    return Place(code.co_filename, code.co_firstlineno) if code and hasattr(model, method) else None


def slow_way(model: Model, cause: str) -> str:
    return (
        f"in {type(model).__name__}, {cause} needs each parameter as one number, so the model is called for one "
        "value at a time, which is slower"
    )


def one_at_a_time(model: Model, oddity: str) -> str:
    return f"{type(model).__name__} needs a filter of its own for each value, which is slower, since {oddity}"


def arrays_differ(model: Model, reason: int, place: Place | None) -> ArraysDiffer:
    if is_built_in(model):
        return ArraysDiffer(slow_way(model, "its code"))
    cause = str(place or "its code")
    if reason == batch.DIFFERS and place:
        cause = f"the method at {cause}"
    error = differing(cause.rstrip(","), f"{slow_way(model, cause)}. {_REWRITES[reason]}")
    error._rewrite = _REWRITES[reason]
    return error


def differing(cause: str, note: str = "") -> ArraysDiffer:
    error = ArraysDiffer(note or cause)
    error._cause = cause
    return error


def unit_by_unit(model: Model, error: ArraysDiffer) -> str:
    return (
        f"{type(model).__name__} cannot take the rows of several units at once ({error._cause}), so each unit is "
        "filtered alone, which is slower where units are small"
    )


def not_all_units_at_once(model: Model, error: ArraysDiffer) -> InputError:
    text = (
        f"in {type(model).__name__}, {error._cause} cannot take all units at once, which a coupling needs. There "
        "step.y, step.unit, the covariates and the parameters may each hold many values"
    )
    return InputError(f"{text}. {error._rewrite}" if error._rewrite else text)
