"""What `help`, `--help`, an editor and a type checker learn of the public functions."""

import inspect
import pickle
import pydoc
import re
import shlex
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

import jedi
import numpy as np
import pytest
import write_signatures
from helpers import EXAMPLES, ROOT, assert_same_bits

import mpi_islands
from mpi_islands.cli.parser import _parser, parse
from mpi_islands.cli.usages import EVERY_USAGE
from mpi_islands.options.declaration import Group

WITH_OPTIONS = "run", "fit", "scan", "maximize", "study", "resume", "check", "simulate", "theory"
SMALL = dict(steps=5, seed=1)


def help_of(name):
    return _parser()._subparsers._group_actions[0].choices[name].format_help()


def test_every_default_is_what_parsing_would_make_of_it():
    """So a group of options need not parse those that it was not given."""
    groups = Group.__subclasses__()
    assert len(groups) > 5
    for group in groups:
        groups += group.__subclasses__()
        for option in group.declared().values():
            assert option.kind is dict or repr(option.parsed(option.default)) == repr(option.default), option


@pytest.mark.parametrize("name", WITH_OPTIONS)
def test_every_flag_is_a_keyword_that_help_describes(name):
    function = getattr(mpi_islands, name)
    parameters = inspect.signature(function).parameters
    flags = set(re.findall(r"^  (?:-\w \S+, )?--([\w-]+)", help_of(name), re.M)) - {"json"}
    assert flags and {flag.replace("-", "_") for flag in flags} <= {
        keyword.rstrip("_") for keyword in parameters
    }
    assert not [p for p in parameters.values() if p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    shown = pydoc.render_doc(function, renderer=pydoc.plaintext)
    assert all(f" {keyword} : " in shown for keyword in parameters)
    assert pickle.loads(pickle.dumps(function)) is function


@pytest.mark.parametrize(
    ("name", "own"),
    [
        ("run", {}),
        ("scan", dict(grid={"phi": "0:0.9:3"})),
        ("maximize", dict(search={"phi": "uniform(-1,1)"}, starts=1, iterations=2)),
        ("fit", dict(prior={"phi": "uniform(-1,1)"}, method="smc2")),
    ],
)
def test_the_defaults_that_are_shown_are_those_that_act(name, own):
    function = getattr(mpi_islands, name)
    call = inspect.signature(function).bind(**own, **SMALL)
    call.apply_defaults()
    spelt_out, bare = function(*call.args, **call.kwargs), function(**own, **SMALL)
    assert spelt_out.config == bare.config
    assert_same_bits(spelt_out, bare, ("estimates/", "best/", "posterior/"))


def test_a_default_that_is_not_given_leaves_a_configuration_file_its_say():
    Path("job.toml").write_text("islands = 3\nisland_size = 7")
    config = mpi_islands.run(config="job.toml", island_size=1000, **SMALL).config
    assert (config["islands"], config["island_size"]) == (3, 1000)


def test_an_argument_by_place_is_not_offered_as_a_keyword():
    with pytest.raises(mpi_islands.InputError, match="Allowed") as raised:
        mpi_islands.resume("state.h5", seed=1)
    assert "source" not in str(raised.value)


def test_arguments_by_place_are_counted():
    with pytest.raises(TypeError, match=r"run\(\): too many"):
        mpi_islands.run("lgm", [1.0], 3)
    with pytest.raises(TypeError, match="multiple values"):
        mpi_islands.run("lgm", model="sv")
    with pytest.raises(TypeError, match="missing"):
        mpi_islands.resume(checkpoint="state.h5")


@pytest.mark.parametrize("usage", EVERY_USAGE, ids=lambda usage: usage.name)
def test_help_has_an_example_that_parses(usage):
    (example,) = re.findall(r"example:\n  python -m mpi_islands (.*)", help_of(usage.name))
    assert parse(shlex.split(example))[0] == usage.name


def test_help_starts_with_the_commands_own_options():
    text = help_of("maximize")
    places = [text.index(f"\n{start}") for start in ("example:", "  --search", "model:", "data:", "filter:")]
    assert places == sorted(places)


@pytest.mark.parametrize("batched", [True, False])
def test_a_model_is_given_an_rng(batched):
    seen = set()

    @dataclass
    class Walk(mpi_islands.Model):
        sd: float = 1.0

        def initial(self, n, rng):
            seen.add(rng.__class__)
            return rng.normal(0, self.sd, n)

        def transition(self, x, step, rng):
            return x

        def log_potential(self, x, step):
            return -(x**2)

    Walk.batched = batched
    mpi_islands.scan(Walk, np.zeros(2), grid={"sd": "1:2:2"}, seed=1)
    assert seen and all(issubclass(kind, mpi_islands.Rng) for kind in seen)
    assert not isinstance(np.random.RandomState(), mpi_islands.Rng)


def test_the_stub_is_up_to_date():
    assert write_signatures.STUB.read_text() == write_signatures.stub_text(), (
        "run scripts/write_signatures.py"
    )


@pytest.mark.slow
def test_an_editor_completes_names_keywords_and_draws(monkeypatch, tmp_path):
    monkeypatch.setattr(jedi.settings, "cache_directory", str(tmp_path))

    def completed(code):
        project = jedi.Project(ROOT)
        script = jedi.Script(
            f"import mpi_islands\n{code}", project=project, environment=jedi.InterpreterEnvironment()
        )
        return {completion.name for completion in script.complete()}

    assert set(mpi_islands.__all__) <= completed("mpi_islands.")
    assert {"islands=", "island_size="} <= completed("mpi_islands.maximize(isl")
    assert "to_pandas" in completed("mpi_islands.run().to_")
    assert "normal" in completed("def draw(rng: mpi_islands.Rng): rng.no")


# The manual shows some methods without their class.
AROUND_METHODS = """
import numpy as np
from mpi_islands import Model, densities, euler_multinomial

class Example(Model):
    gamma = mu = sd = 1.0
"""
TYPED_MODEL = """
import numpy as np
import mpi_islands
from mpi_islands import Model, Rng, Step, euler_multinomial

class Deaths(Model):
    def initial(self, n: int, rng: Rng, step: Step) -> np.ndarray:
        return rng.poisson(step.covariate("people"), size=n)

    def transition(self, x: np.ndarray, step: Step, rng: Rng) -> np.ndarray:
        return x - euler_multinomial(rng, x, [0.1], step.dt)[0]

class Walk(Model):
    def initial(self, n: int, rng: Rng) -> np.ndarray:
        return rng.normal(size=n)

mpi_islands.run("sv", seed=np.int64(3))
Walk().initial(5, np.random.default_rng())
text: str = mpi_islands.maximize(Walk, [1.0], search={"a": "uniform(0,1)"}, initial_value="a").summary()
"""
MISTAKES = """\
import mpi_islands
mpi_islands.run("sv", ilands=4)
mpi_islands.run("sv", islands="many")
mpi_islands.run("sv", across="bootstrp")
mpi_islands.scan("sv", prior={})
mpi_islands.rnu("sv")
def draw(rng: mpi_islands.Rng) -> None: rng.nromal()
"""


def test_mypy_accepts_the_manual_and_the_examples_and_rejects_mistakes():
    pages = [ROOT / "README.md", *(page for page in ROOT.glob("docs/*.md") if page.stem != "architecture")]
    blocks = [block for page in pages for block in re.findall(r"```python\n(.*?)```", page.read_text(), re.S)]
    assert len(blocks) >= 5
    for k, block in enumerate([*blocks, TYPED_MODEL]):
        if block.startswith("def "):
            block = AROUND_METHODS + textwrap.indent(block, "    ")
        Path(f"block_{k}.py").write_text(block)
    Path("mistakes.py").write_text(MISTAKES)
    Path("mypy.ini").write_text(
        f"[mypy]\nmypy_path = {ROOT}\ncache_dir = {ROOT}/.mypy_cache/manual\ncheck_untyped_defs = True\n"
        "ignore_missing_imports = True\nfollow_imports = silent\n[mypy-numba.*,llvmlite.*]\nfollow_imports = skip\n"
    )
    files = [*Path().glob("*.py"), *EXAMPLES.glob("*.py")]
    done = subprocess.run([sys.executable, "-m", "mypy", *files], capture_output=True, text=True, timeout=280)
    errors = re.findall(r"^(\S+:\d+): error", done.stdout, re.M)
    assert errors == [f"mistakes.py:{line}" for line in range(2, 8)], done.stdout + done.stderr
    assert 'Unexpected keyword argument "ilands" for "run"; did you mean "islands"' in done.stdout
