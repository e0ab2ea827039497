"""The type of the `rng` that a model is given."""

from abc import ABCMeta
from typing import TYPE_CHECKING, TypeVar

import numpy as np

Kind = TypeVar("Kind", bound=type)

if TYPE_CHECKING:
    # An editor then completes each draw with NumPy's own signatures, and a model can be tried with a real one.
    Rng = np.random.Generator
else:

    class Rng(metaclass=ABCMeta):  # noqa: B024
        """What a model draws from. It has the drawing methods of `numpy.random.Generator`.

        A draw must have the particles on its first axis, as with `size=len(x)` or `size=x.shape`. A model with
        `batched = False` gets a real `numpy.random.Generator`, which is an `Rng` too.
        """

    Rng.register(np.random.Generator)


def counts_as_rng(kind: Kind) -> Kind:
    """A decorator that makes the instances of a class pass `isinstance(..., Rng)`."""
    return ABCMeta.register(Rng, kind)  # type: ignore[arg-type, return-value]
