"""What a model keeps on itself. The models have exact likelihoods, at any number of particles, unless they count."""

import threading
from collections import OrderedDict, defaultdict
from copy import deepcopy
from dataclasses import dataclass, field, replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from mpi_islands import InputError, Model, Stopped, check, densities, fit, maximize, resume, run, scan

SMALL = dict(islands=2, island_size=5, seed=1)
Y = np.array([1.0, 2.0, 0.5, 1.7])
GRID = {"level": "0:3:4"}
PRIOR = {"level": "uniform(0, 3)"}


def exact(means, sd=1.0):
    return pytest.approx([stats.norm.logpdf(Y, mean, sd).sum() for mean in means])


def about_the_model(result):
    return [note for note in result.notes if "your instance" in note]


@dataclass
class Still(Model):
    level: float = 0.5

    def initial(self, n, rng):
        return np.zeros(n)

    def transition(self, x, step, rng):
        return x

    def log_potential(self, x, step):
        return densities.normal(step.y, x + self.mean(step), 1.0)

    def mean(self, step):
        return self.level


@dataclass
class Lazy(Still):
    cached: float | None = None

    def mean(self, step):
        if self.cached is None:
            self.cached = self.level
        return self.cached


@dataclass
class InADict(Still):
    cached: dict = field(default_factory=dict)

    def mean(self, step):
        return self.cached.setdefault(step.dt, self.level)


@pytest.mark.parametrize("kind", [Lazy, InADict])
def test_a_used_instance_forgets_what_it_has_cached(kind):
    model = kind()
    run(model, Y, **SMALL)
    assert model.cached
    assert scan(model, Y, grid=GRID, **SMALL).log_likelihood == exact([0, 1, 2, 3])
    assert run(model, Y, param={"level": 2}, **SMALL).log_likelihood[:, -1] == exact([2])
    with pytest.raises(Stopped):
        scan(model, Y, grid=GRID, checkpoint="state.h5", max_time=0, **SMALL)
    assert resume("state.h5", model=model).log_likelihood == exact([0, 1, 2, 3])


def test_a_field_that_the_user_has_set_is_kept_though_the_model_would_fill_it_alike():
    passed, set_later = Lazy(cached=0.5), Lazy()
    run(set_later, Y, **SMALL)
    set_later.cached = 2.0
    assert scan(passed, Y, grid=GRID, **SMALL).log_likelihood == exact([0.5] * 4)
    assert scan(set_later, Y, grid=GRID, **SMALL).log_likelihood == exact([2] * 4)
    assert run(InADict(cached={1.0: 0.5}), Y, param={"level": 2}, **SMALL).log_likelihood[:, -1] == exact(
        [0.5]
    )


@pytest.mark.parametrize("kind", [Lazy, InADict])
def test_a_cache_that_a_copy_has_passed_on_is_named(kind):
    used = kind()
    run(used, Y, **SMALL)
    assert not about_the_model(scan(used, Y, grid=GRID, **SMALL))
    (note,) = about_the_model(scan(replace(used), Y, grid=GRID, **SMALL))
    assert "would fill cached itself" in note


@pytest.mark.launches
def test_local_ranks_know_what_an_instance_has_cached():
    @dataclass
    class Local(Model):
        level: float = 0.5
        cached: float | None = None

        def initial(self, n, rng):
            return np.zeros(n)

        def transition(self, x, step, rng):
            return x

        def log_potential(self, x, step):
            self.cached = self.level if self.cached is None else self.cached
            return densities.normal(step.y, x + self.cached, 1.0)

    used = Local()
    run(used, Y, **SMALL)
    assert scan(used, Y, grid=GRID, ranks=2, **SMALL).log_likelihood == exact([0, 1, 2, 3])


class Policy:
    shift = 0.0
    since = None


@dataclass
class Shifted(Still):
    offset = 0.0

    def __post_init__(self):
        self.scale = 1.0
        self.twice = 2 * self.level
        self.policy = Policy()

    def mean(self, step):
        return self.scale * self.level + self.offset + self.policy.shift


@pytest.mark.parametrize("name", ["scale", "offset", "policy"])
def test_an_attribute_that_was_set_on_an_instance_is_never_lost_in_silence(name):
    model = Shifted(0.0)
    model.level = 1.0
    found = scan(model, Y, grid=GRID, **SMALL)
    assert found.log_likelihood == exact([0, 1, 2, 3]) and not about_the_model(found)
    if name == "policy":
        model.policy.shift = 1.0
    else:
        setattr(model, name, getattr(model, name) + 1)
    as_it_is = run(model, Y, **SMALL)
    assert as_it_is.log_likelihood[:, -1] == exact([2]) and not about_the_model(as_it_is)
    for remade in scan(model, Y, grid=GRID, **SMALL), run(model, Y, param={"level": 2}, **SMALL):
        (note,) = about_the_model(remade)
        assert f"differs from your instance in {name}." in note


def test_a_cache_on_the_class_is_refused_unless_its_keys_hold_the_parameters(capsys):
    class Shared(Still):
        cached = {}

        def mean(self, step):
            return self.cached.setdefault(step.dt, self.level)

    class Keyed(Still):
        cached = {}
        table = {"offset": 1.0}

        def mean(self, step):
            return self.cached.setdefault(float(self.level), float(self.level)) + self.table["offset"]

    with pytest.raises(InputError, match="Shared.cached belongs to the class"):
        scan(Shared, Y, grid=GRID, **SMALL)
    check(Shared, Y)
    assert "Shared.cached belongs to the class" in capsys.readouterr().out
    assert scan(Keyed, Y, grid=GRID, **SMALL).log_likelihood == exact([1, 2, 3, 4])


@dataclass
class Alarm(Model):
    """Counts, nine tenths of which are reported, so that a few particles soon all die."""

    level: float = 1.0  # at which the alarm has no effect

    def __post_init__(self):
        self.policy = Policy()

    def initial(self, n, rng):
        self.policy.since = None
        return rng.poisson(20.0, n)

    def transition(self, x, step, rng):
        is_on = self.policy.since is not None and step.index > self.policy.since
        return rng.poisson(20 * self.level if is_on else 20.0, len(x))

    def log_potential(self, x, step):
        if self.policy.since is None and step.y >= 33:
            self.policy.since = step.index
        return densities.binomial(step.y, x, 0.9)


def test_memory_is_found_deep_in_an_object_and_after_the_trials_particles_have_died():
    y = np.tile([18.0, 29.0, 15.0], 60)
    y[150] = 33
    with pytest.raises(InputError, match="smc2 cannot take Alarm, since it keeps values"):
        fit(Alarm, y, prior={"level": "uniform(0.5, 1.5)"}, method="smc2", islands=20, seed=1)


@pytest.mark.parametrize(
    "table", [np.zeros(10**5), list(range(10**4)), threading.Lock()], ids=["array", "list", "lock"]
)
def test_memory_is_found_beside_what_is_too_large_to_watch_or_cannot_be(table):
    """It ends as it began."""

    class Lagged(Still):
        def __post_init__(self):
            self.helper = SimpleNamespace(table=table, last=0.0)

        def mean(self, step):
            last = self.helper.last if step.index else 0.0
            if step.y != 9:  # so that calling it again at the first row changes nothing
                self.helper.last = step.y
            return self.level * last

    with pytest.raises(InputError, match="since it keeps values"):
        fit(dataclass(Lagged), [9.0, 2.0, 3.0, 0.0], prior=PRIOR, method="smc2", islands=20, seed=1)


def test_audits_do_not_make_a_model_for_every_row():
    made = []

    @dataclass
    class Counted(Still):
        def __post_init__(self):
            made.append(self)

    scan(Counted, np.zeros(500), grid=GRID, **SMALL)
    assert len(made) < 50


def test_the_trial_keeps_its_particles_near_the_data():
    """Without selection they would wander off, to where a simulation of each event would never return."""
    farthest = []

    class Walk(Still):
        def transition(self, x, step, rng):
            farthest.append(abs(x).max())
            return rng.normal(x, 1.0)

    scan(Walk, np.zeros(1000), grid={"level": "0:1:2"}, islands=1, island_size=50, seed=1)
    assert max(farthest) < 12


@dataclass
class Longer(Still):
    def initial(self, n, rng):
        return np.zeros((n, 3 if 1.05 < self.level < 1.35 else 2))

    def log_potential(self, x, step):
        return densities.normal(step.y, x[:, 0] + self.level, 1.0)


def test_a_shape_that_changes_only_at_values_that_no_trial_had():
    values = np.linspace(0, 3, 31)
    found = scan(Longer, Y, points={"level": values}, **SMALL)
    assert found.log_likelihood == exact(values)
    assert "the shape of its state changes" in found.config["single_numbers"]
    with pytest.raises(InputError, match="smc2 cannot take Longer, since the shape"):
        fit(Longer, Y, prior=PRIOR, method="smc2", islands=100, seed=1)
    with pytest.raises(InputError, match="maximize cannot take Longer, since the shape"):
        maximize(Longer, Y, search=PRIOR, iterations=10, seed=1)
    chains = fit(Longer, Y, prior=PRIOR, warmup=20, draws=50, **SMALL)
    assert (abs(chains.level - 1.2) < 0.15).any() and not any("failed" in note for note in chains.notes)


@dataclass
class Holding(Still):
    laws: tuple = ()

    def mean(self, step):
        return self.level * self.laws[0].mean()


def test_an_object_that_has_been_replaced_by_a_similar_one_is_used():
    model = Holding(laws=(stats.gamma(1),))
    model.laws = (stats.gamma(2),)
    found = scan(model, Y, grid=GRID, **SMALL)
    assert found.log_likelihood == exact([0, 2, 4, 6]) and not about_the_model(found)


@dataclass
class Filled(Still):
    derived: float | None = None

    def __post_init__(self):
        if self.derived is None:
            self.derived = self.level

    def mean(self, step):
        return self.derived


def test_a_derived_field_follows_or_is_named():
    model = Filled()
    model.level = 2.0
    assert scan(model, Y, grid=GRID, **SMALL).log_likelihood == exact(range(4))
    assert "would fill derived" in about_the_model(scan(replace(Filled()), Y, grid=GRID, **SMALL))[0]
    assert not about_the_model(scan(Filled(derived=7.0), Y, grid=GRID, **SMALL))


@dataclass
class PerCent(Still):
    share: float = 100.0

    def __post_init__(self):
        self.share /= 100

    def mean(self, step):
        return self.level * self.share


def test_an_instance_that_cannot_be_made_again_is_named():
    assert not about_the_model(scan(PerCent(share=50.0), Y, grid=GRID, **SMALL))
    assert (
        "gives other results"
        in about_the_model(scan(deepcopy(PerCent(share=50.0)), Y, grid=GRID, **SMALL))[0]
    )


@pytest.mark.parametrize("empty", [OrderedDict, lambda: defaultdict(float)])
def test_any_kind_of_dict_is_a_cache_of_its_own_for_each_value(empty):
    model = InADict(cached=empty())
    for _ in range(2):
        assert scan(model, Y, grid=GRID, **SMALL).log_likelihood == exact(range(4))


def test_a_cache_on_the_class_is_refused_though_it_is_full_inherited_and_used_late():
    @dataclass
    class Late(Still):
        cache = {}
        table = {"weight": 1.0}

        def mean(self, step):
            return self.cache.setdefault(step.dt, self.level) if step.index > 20 else self.table["weight"]

    @dataclass
    class Heir(Late):
        pass

    run(Late, np.ones(30), **SMALL)
    with pytest.raises(InputError, match="Heir.cache belongs to the class"):
        scan(Heir, np.ones(30), points={"level": [2.0]}, **SMALL)
    assert (Late.cache, Late.table) == ({1.0: 0.5}, {"weight": 1.0})


@dataclass
class Latch(Still):
    def __post_init__(self):
        self.is_set = False

    def mean(self, step):
        self.is_set = self.is_set or step.index == 3
        return self.level + self.is_set


def test_a_run_says_when_an_earlier_job_or_replicate_changes_it():
    def warned(words, model, **options):
        return any(words in note for note in run(model, Y, **SMALL, **options).notes)

    latch = Latch()
    assert [warned("an earlier job", latch) for _ in range(2)] == [False, True]
    assert warned("one replicate changes the next", Latch, replicates=2)
    lazy = Lazy()
    assert [warned("an earlier job", lazy) for _ in range(2)] == [False, False]
    assert not warned("one replicate", Lazy, replicates=2)
    lazy.level = 2.0
    assert warned("has left values in cached", lazy)


def writes_to_its_class():
    class Writes(Still):
        def __post_init__(self):
            type(self).kept = self.level

        def mean(self, step):
            return self.kept

    return dataclass(Writes)()


def writes_to_what_it_is_given():
    @dataclass
    class Writes(Still):
        store: object = None

        def __post_init__(self):
            self.store.level = self.level

        def mean(self, step):
            return self.store.level

    return Writes(store=SimpleNamespace())


@pytest.mark.parametrize("made", [writes_to_its_class, writes_to_what_it_is_given])
def test_a_model_that_writes_outside_itself_has_a_filter_to_itself(made):
    assert run(made(), Y, param={"level": 3}, **SMALL).log_likelihood[:, -1] == exact([3])
    assert scan(made(), Y, grid=GRID, **SMALL).log_likelihood == exact(range(4))
    chains = fit(made(), Y, prior=PRIOR, chains=3, draws=20, warmup=20, **SMALL)
    assert chains["sample_stats/log_likelihood_estimate"].ravel() == exact(chains["posterior/level"].ravel())
    with pytest.raises(InputError, match="making one changes the results of another"):
        maximize(made(), Y, search=PRIOR, **SMALL)


def test_a_parameter_that_a_cache_has_made_idle_is_named():
    cache = {"other": 0.0}

    class Cached(Still):
        def mean(self, step):
            return cache.setdefault("level", self.level)

    class Late(Still):
        def mean(self, step):
            return self.level if step.index > 70 else 0.0

    def is_named(model):
        notes = scan(model, np.ones(80), grid=GRID, **SMALL).notes
        return any("other values of level changed nothing" in note for note in notes)

    assert is_named(Cached)
    assert not is_named(Late)


@pytest.mark.parametrize("off_at", [0, 1])
def test_a_parameter_that_some_values_of_another_switch_off_is_not_called_idle(off_at):
    @dataclass
    class Switched(Still):
        switch: float = 0.5

        def mean(self, step):
            return self.level * (self.switch - off_at)

    notes = scan(Switched, Y, grid=GRID | {"switch": "0:1:2"}, **SMALL).notes
    assert not any("changed nothing" in note for note in notes)


def test_a_change_inside_a_field_is_named_though_the_present_values_hide_it():
    class Settings:
        weight = 3.0

    @dataclass
    class Weighed(Still):
        settings: Settings = field(default_factory=Settings)

        def mean(self, step):
            return self.level * self.settings.weight

    model = Weighed(level=0.0)
    assert not any("NOT used" in note for note in scan(model, Y, grid=GRID, **SMALL).notes)
    model.settings.weight = 1.0
    assert any("the object in settings" in note for note in scan(model, Y, grid=GRID, **SMALL).notes)


def test_a_cache_on_the_class_is_found_though_a_base_has_one_of_its_name():
    class Base(Still):
        cache = {}

    class Heir(Base):
        cache = {}

        def mean(self, step):
            return self.cache.setdefault(step.dt, self.level)

    with pytest.raises(InputError, match="Heir.cache belongs to the class"):
        scan(Heir, Y, grid=GRID, **SMALL)
