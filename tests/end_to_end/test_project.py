"""The layers, the exports, the package, the examples and the manual."""

import ast
import graphlib
import inspect
import math
import os
import re
import runpy
import shutil
import subprocess
import sys

import pytest
from matplotlib import pyplot

import gpusft

from .. import manual
from ..manual import ROOT

LAYERS = [  # from the bottom; those in one group stand side by side
    "_arrays _disk _errors _progress _random _verdicts", "_arguments", "_backend", "_spaces",
    "_inputs", "_series", "_sampling _regression", "_univariate _hashing",
    "_paper _adaptive _vectors _tones", "_sparse_fft",
    "problems sklearn", "_cli", "__main__",
]  # fmt: skip
HEIGHT = {layer: height for height, group in enumerate(LAYERS) for layer in group.split()}


def python(*arguments, **options):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        check=False,
        **options,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def imports(path):
    """The dotted names that a module of the package imports."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            module = node.module.split(".") if node.module else []
            yield from ([*base, *module, alias.name] for alias in node.names)


@pytest.mark.slow
def test_imports_point_down_and_only_the_backend_knows_array_libraries():
    checked = 0
    for path in (ROOT / "gpusft").rglob("*.py"):
        layer = path.relative_to(ROOT / "gpusft").parts[0].removesuffix(".py")
        for name in imports(path) if layer != "__init__" else ():
            if name[0] == "gpusft" and name[1] not in ("__version__", layer):
                assert HEIGHT[name[1]] < HEIGHT[layer], (path, name)
                assert len(name) <= 3, f"{path} reaches past the __init__.py of {name[1]}"
                checked += 1
            assert layer == "_backend" or name[0] not in ("cupy", "torch", "array_api_compat")
    assert checked > 100


@pytest.mark.slow
def test_no_modules_import_each_other_in_a_cycle():
    """Imports that serve only a type checker count too."""
    paths = {
        path.relative_to(ROOT).with_suffix("").parts: path for path in ROOT.glob("gpusft/**/*.py")
    }

    def source_of(name):
        """A submodule of that name, or else the module or the package that defines it."""
        name = tuple(name)
        places = (name, (*name, "__init__"), name[:-1], (*name[:-1], "__init__"))
        return next(place for place in places if place in paths)

    needs = {
        module: {
            source_of(name)
            for name in imports(path)
            if name[0] == "gpusft" and name[1] != "__version__"
        }
        for module, path in paths.items()
    }
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) > 100


def underscore_members(layer):
    """Those that a layer's code defines, and those that it reads."""
    defined, read = set(), set()
    for path in [*(ROOT / "gpusft" / layer).rglob("*.py"), *ROOT.glob(f"gpusft/{layer}.py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Attribute):
                (defined if isinstance(node.ctx, ast.Store) else read).add(node.attr)
            elif isinstance(node, ast.FunctionDef):
                defined.add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined.add(node.id)
    return defined, {name for name in read if re.fullmatch(r"_[a-z]\w*", name, re.IGNORECASE)}


OF_OTHER_LIBRARIES = {"_replace", "_exit", "_reduce", "_rebuild"}  # NamedTuple, os, and Numba twice


@pytest.mark.slow
def test_no_layer_reads_the_underscore_members_of_another():
    foreign, checked = {}, 0
    for layer in HEIGHT:
        defined, read = underscore_members(layer)
        foreign |= dict.fromkeys(read - defined - OF_OTHER_LIBRARIES, layer)
        checked += len(read)
    assert foreign == {} and checked > 300


def test_the_exports_are_the_promised_ones():
    public = {name for name in dir(gpusft) if not name.startswith("_")}
    assert set(gpusft.__all__) == public - {"sklearn"}  # which is there once it is imported
    assert sorted(gpusft.__all__) == [
        "BackendUnavailableError", "Box", "Cube", "DenseFFT", "DiscreteSFT", "Estimate",
        "FourierSeries", "FrequencyList", "FrequencySet", "HyperbolicCross", "Inputs", "L1Ball",
        "NonequispacedSFT", "NotConvergedWarning", "Rank1Lattice", "Result", "SampleError", "Sobol",
        "SparseTransform", "Tones", "approximate", "find_tones", "fit", "load", "phase_encoding",
        "problems", "read_samples", "read_table", "reconstructing_lattice", "sparse_fft",
        "sparse_fftn", "suggest", "two_dim_dft",
    ]  # fmt: skip
    reference = re.findall(
        r"\.\. auto\w+:: ([\w.]+)", (ROOT / "docs" / "api.md").read_text("utf-8")
    )
    problems = {f"gpusft.problems.{name}" for name in gpusft.problems.__all__}
    others = {*problems, "gpusft.sklearn.SurrogateRegressor"}
    assert set(reference) == {*gpusft.__all__, *others} - {"problems"}


@pytest.mark.parametrize("name", ["approximate", "phase_encoding", "two_dim_dft", "sparse_fft"])
def test_every_transform_spells_out_the_run_options(name):
    parameters = inspect.signature(getattr(gpusft, name)).parameters.values()
    options = {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}
    unset = dict.fromkeys(["device", "rng", "max_memory", "progress", "executor", "checkpoint"])
    assert (unset | {"backend": "numpy", "vectorized": True}).items() <= options.items()


@pytest.mark.slow
def test_importing_loads_no_extra():
    loaded = python("-c", "import gpusft, sys; print(*sys.modules)", cwd=ROOT).split()
    extras = {"cupy", "torch", "matplotlib", "dask", "distributed", "skfem", "pandas", "sklearn"}
    assert not extras & set(loaded)


@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.slow
def test_it_runs_when_installed_elsewhere(source, tmp_path):
    pip, site = ["-m", "pip", "-q"], tmp_path / "site"
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    if source == "wheel":
        python(*pip, "wheel", *offline, "-w", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists() and shutil.which("git"):
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("not a git checkout")
    python(*pip, "install", *offline, "--target", site, package)
    assert {p.name for p in site.iterdir() if "dist-info" not in p.name} == {"gpusft", "bin"}

    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    script = "from gpusft._backend.cuda.launch import *; print(directory(), len(kernels()))"
    assert python("-c", script, **options).strip() == f"{site / 'gpusft' / 'kernels'} 50"
    assert gpusft.__version__ in python(site / "bin" / "gpusft", "--version", **options)
    if source == "wheel":
        output = python("-m", "gpusft", "demo", **options)
        assert re.search(r"Algorithm 1\) +100 +[\d,]+ +[\d.]+ +\S+e-1\d", output)
    else:
        assert "variance 0.531250" in example("quick_start", **options)


def example(name, *arguments, **options):
    return python(ROOT / "examples" / f"{name}.py", *arguments, **options)


@pytest.mark.slow
def test_example_quick_start():
    assert "mean 2.000000, variance 0.531250" in example("quick_start")


@pytest.mark.slow
def test_example_borehole(tmp_path):
    output = example("borehole", tmp_path / "a.png", env=os.environ | {"MPLBACKEND": "Agg"})
    assert re.search(r"radius of the borehole +0.82[89].* 0.86[67]", output)
    assert (tmp_path / "a.png").stat().st_size > 10_000


@pytest.mark.slow
def test_example_runs():
    output = example("runs")
    assert "2 of 80 runs failed" in output
    assert float(re.search(r"error (\S+) of the", output)[1]) < 0.02
    assert re.search(r"length +0\.[45]", output)


@pytest.mark.slow
def test_example_batches():
    output = example("batches")
    assert 0 < int(re.search(r"100 runs, (\d+) crashed", output)[1]) < 10
    assert float(re.search(r"error (\S+) of the", output)[1]) < 0.05


@pytest.mark.slow
def test_example_distributions():
    inverse_width = math.log(0.041 / 0.039) / 0.002
    mean = 4000 * 1000 * 8 / 210e9 / 0.08**3 * inverse_width * math.exp((0.05**2 + 0.09**2) / 2)
    assert f"mean {mean:.4f}" in example("distributions")


@pytest.mark.slow
def test_example_diffusion(tmp_path):
    output = example("diffusion", 60, 120, cwd=tmp_path)
    coarse, fine = map(float, re.findall(r"error of the field (\S+)", output))
    assert fine < min(coarse, 1e-3) and (tmp_path / "diffusion.checkpoint").exists()


@pytest.mark.slow
def test_example_elliptic():
    output, source = example("elliptic"), (ROOT / "examples" / "elliptic.py").read_text("utf-8")
    residuals = re.findall(r"d = (?:100|1): .* residual (\S+)", output)
    assert len(residuals) == 2 and max(map(float, residuals)) < 1e-6
    assert float(re.search(r"by at most (\S+)", output)[1]) < 1e-7
    assert source.count("\n") < 100 and "._" not in source


@pytest.mark.gpu
def test_example_gpu(capsys):
    runpy.run_path(str(ROOT / "examples" / "gpu.py"))
    output = capsys.readouterr().out
    assert output.count("5 terms in 10 variables") == 2 and float(output.split()[-1]) < 1e-10


@pytest.mark.slow
def test_example_typed():
    assert example("typed").count("converged: True, largest input: 1") == 5


def test_the_citation_has_the_packages_version():
    assert f"\nversion: {gpusft.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("page", manual.PAGES, ids=lambda page: page.name)
def test_the_manuals_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize(
    ("shown", "close", "wrong"),
    [
        ("mean 69.51 ± 0.01", "mean  69.52 ±\n0.01", ["mean 69.53 ± 0.01", "mean -69.51 ± 0.01"]),
        ("0.000 -0.125i", "-0.000 -0.125i", ["0.000 +0.125i", "0.000 -0.125", "0.000 nan"]),
        ("4,997 samples", "4,971 samples", ["4,597 samples", "4,997 runs"]),
        ("[70001 5]", "[ 70001  5 ]", ["[70002 5]", "[5 70001]", "[70001]"]),
        ("L² error 8.8e-03", "L² error 9.0e-03", ["L² error 8.8e-04", "L² error 6.8e-03"]),
        ("9e-03", "1e-02", ["2e-02", "9e-04"]),
        ("3e-16", "8e-15", ["3e-10"]),
    ],
)
def test_a_wrong_figure_in_the_manual_is_noticed(shown, close, wrong):
    assert not manual.differences(shown, close)
    assert all(manual.differences(shown, text) for text in [*wrong, ""])


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.gpu] * manual.needs_gpu(page))
        for page in manual.PAGES
        if manual.blocks(page)
    ],
)
@pytest.mark.slow
def test_the_manuals_code_prints_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = manual.run(page)
    pyplot.close("all")
    for block, text in zip(manual.blocks(page), printed, strict=True):
        assert manual.differences(block["shown"] or block["report"], text) == [], text
