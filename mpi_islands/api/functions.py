"""The public functions that take options, each made from its command's usage."""

from functools import partial

from . import examining, jobs, simulating, usages
from .catalogue import USAGES
from .signatures import public_function

check = public_function(usages.CHECK, examining.check)
simulate = public_function(usages.SIMULATE, simulating.simulate)
theory = public_function(usages.THEORY, examining.theory)
resume = public_function(usages.RESUME, partial(jobs.call, "resume"))
globals().update({name: public_function(usage, partial(jobs.call, name)) for name, usage in USAGES.items()})
