"""The TOML file of inputs. It is data: a name is only looked up among SciPy's distributions."""

import difflib
import os
import tomllib
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from ..._inputs import Inputs, decoded, is_number
from .streams import opened

_MOST_BYTES, _MOST_SHOWN = 2**24, 20
_KINDS = "distribution", "bounds", "labels", "value"
_ALIASES = {
    "normal": "norm", "gaussian": "norm", "lognormal": "lognorm", "gumbel": "gumbel_r",
    "weibull": "weibull_min", "exponential": "expon", "triangular": "triang", "binomial": "binom",
    "student": "t", "mean": "loc", "std": "scale", "low": "bounds", "min": "bounds",
    "dist": "distribution", "rho": "spearman",
}  # fmt: skip


class Study(NamedTuple):
    inputs: Inputs
    periodic: list[str]
    outputs: list[str]
    meanings: list[str]  # of its distributions, whose parameters are easily mistaken


def _hint(word: str, known: Collection[str]) -> str:
    close = [_ALIASES[word.lower()]] if _ALIASES.get(word.lower()) in known else []
    close = close or difflib.get_close_matches(word, known, 1)
    return f" Did you mean {close[0]!r}?" if close else ""


def _check_keys(key: str, table: Mapping[str, Any], known: Collection[str]) -> None:
    for name in (name for name in table if name not in known):
        raise ValueError(
            f"{key}{name} is unknown; the keys here are {', '.join(known)}.{_hint(name, known)}"
        )


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _distribution(key: str, table: dict[str, Any]) -> Any:
    import scipy.stats

    kinds = scipy.stats.rv_continuous, scipy.stats.rv_discrete
    known = {name: own for name, own in vars(scipy.stats).items() if isinstance(own, kinds)}
    if not isinstance(name := table.pop("distribution"), str) or name not in known:
        raise ValueError(
            f"{key}.distribution is {name!r}, which is not the name of one in scipy.stats. Give "
            f"its parameters as keys of their own.{_hint(str(name), known)}"
        )
    shapes = (known[name].shapes or "").replace(",", " ").split()
    _check_keys(f"{key}.", table, [*shapes, "loc", *["scale"] * isinstance(known[name], kinds[0])])
    for shape in (shape for shape in shapes if shape not in table):
        raise ValueError(f"{key}.{shape} is missing; {name} needs {', '.join(shapes)}")
    for parameter in (parameter for parameter, value in table.items() if not _is_number(value)):
        raise ValueError(
            f"{key}.{parameter} must be a number, without quotes; got {table[parameter]!r}"
        )
    if "loc" in table and "scale" not in table and isinstance(known[name], kinds[0]):
        raise ValueError(f"{key}.scale is missing. With loc, give it too, even if it is 1.")
    return known[name](**table)


def _meanings(given: Mapping[str, Any], entries: Mapping[str, Any]) -> list[str]:
    laws = {name: own for name, own in entries.items() if hasattr(own, "ppf")}
    spans = [
        "{!r} from {:.4g} to {:.4g}".format(name, *laws[name].ppf([0.025, 0.975]))
        for name in [*laws][:_MOST_SHOWN]
    ]
    quoted = [
        f"{name!r} has two labels, as its numbers are in quotes. Bounds have no quotes."
        for name, own in given.items()
        if isinstance(own, list)
        and len(own) == 2
        and all(isinstance(v, str) and is_number(v) for v in own)
    ]
    return [f"The middle 95 % of each distribution: {'; '.join(spans)}."] * bool(laws) + quoted


def _entry(key: str, given: Any) -> Any:
    """What `Inputs` takes for it."""
    if isinstance(given, dict):
        table = dict(given)
        if "distribution" in table:
            return _distribution(key, table)
        _check_keys(f"{key}.", table, [*_KINDS, "periodic"])
        periodic = table.pop("periodic", False)
        if len(table) != 1:
            raise ValueError(f"{key} needs exactly one of the keys {', '.join(_KINDS)}")
        if periodic is not False and (periodic is not True or "bounds" not in table):
            raise ValueError(
                f"{key}.periodic must be true or false, and only bounds can be periodic"
            )
        ((kind, given),) = table.items()
        key = f"{key}.{kind}"
        if kind == "labels" and isinstance(given, list | dict):
            return given if isinstance(given, dict) else [*map(str, given)]
    if isinstance(given, list) and len(given) == 2 and all(map(_is_number, given)):
        return tuple(given)
    if _is_number(given) or (
        isinstance(given, list) and given and all(isinstance(v, str) for v in given)
    ):
        return given
    raise ValueError(
        f'{key} is {given!r}. Give bounds as [1.5, 3], labels as ["dry", "wet"], a few levels as '
        "{ labels = [2, 4, 8] }, a fixed number, or a distribution as "
        '{ distribution = "norm", loc = 5, scale = 0.1 }.'
    )


def _correlations(given: Any) -> dict[tuple[str, str], float]:
    found: dict[tuple[str, str], float] = {}
    remedy = 'Write each as [[correlations]], with between = ["a", "b"] and spearman = 0.5.'
    for number, entry in enumerate(given if isinstance(given, list) else [None], 1):
        key = f"entry {number} of correlations"
        if not isinstance(entry, dict):
            raise ValueError(f"{key} is no table. {remedy}")
        _check_keys(f"in {key}, ", entry, ["between", "spearman"])
        pair, rho = entry.get("between"), entry.get("spearman")
        if not (isinstance(pair, list) and [*map(type, pair)] == [str, str] and _is_number(rho)):
            raise ValueError(f"{key} needs two names and a number. {remedy}")
        if (pair[0], pair[1]) in found:
            raise ValueError(f"{key} repeats the pair {pair}. Keep one.")
        found[pair[0], pair[1]] = entry["spearman"]
    return found


def _study(document: dict[str, Any]) -> Study:
    if not (isinstance(listed := document.get("inputs"), dict) and listed):
        raise ValueError("it needs a line [inputs], and below it one such as length = [1.5, 3]")
    _check_keys("", document, ["inputs", "outputs", "correlations"])
    outputs = document.get("outputs", [])
    outputs = [outputs] if isinstance(outputs, str) else outputs
    if not (isinstance(outputs, list) and all(isinstance(name, str) for name in outputs)):
        raise ValueError('outputs must list the names of columns, as in outputs = ["stress"]')
    for key in listed.keys() & {"outputs", "correlations"}:
        raise ValueError(f"{key} stands below [inputs], which makes it an input. Move it above.")
    entries = {name: _entry(f"inputs.{name}", given) for name, given in listed.items()}
    inputs = Inputs(entries, _correlations(document.get("correlations", [])) or None)
    periodic = [
        name for name, own in listed.items() if isinstance(own, dict) and own.get("periodic")
    ]
    return Study(inputs, periodic, outputs, _meanings(listed, entries))


def read_study(path: str) -> Study:
    if path != "-" and "." not in path and not os.path.exists(path):
        raise ValueError(
            f"there is no file {path!r}. The inputs are listed in a TOML file. Without one, all "
            "columns are inputs but those of --output and --ignore."
        )
    with opened(path) as file:
        data = file.read(_MOST_BYTES + 1)
    try:
        if len(data) > _MOST_BYTES:
            raise ValueError("it is over 16 MiB, and so no file of inputs")
        return _study(tomllib.loads(decoded(data)))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(
            f"{path} is not valid TOML: {error}. Text needs quotes, also a name with spaces, and "
            "a number is written as 0.5, and not as .5 or 0,5."
        ) from None
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None
