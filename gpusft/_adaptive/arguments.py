"""The variables and the runs that a call's arguments describe."""

from collections.abc import Sized

import numpy as np

from .._inputs import (
    Domain,
    DomainLike,
    Inputs,
    InputsLike,
    PeriodicLike,
    domain_of,
    output_names,
    read_data,
)
from .._regression import may_race
from .._sampling import Failures
from .._spaces import FrequencySet, checked_space


def check_space(space: FrequencySet | None, variables: Domain) -> None:
    if space is None:
        return
    if checked_space(space).dim != variables.dim:
        raise ValueError(f"space has {space.dim} variables, but there are {variables.dim} inputs")
    if ((space.upper < 0) | (space.lower > variables.highest))[~variables.periodic].any():
        raise ValueError(
            "space must admit a degree of 0 or more where f is not periodic, and of 0 where an "
            f"input is fixed: {space!r}"
        )


def read_variables(
    space: FrequencySet | None,
    inputs: InputsLike | Inputs | None,
    domain: DomainLike | None,
    periodic: PeriodicLike | None,
) -> Domain:
    """From `inputs`, or else from a box, which is periodic unless it is said not to be."""
    dim = len(domain) if isinstance(domain, Sized) else 0
    dim = dim if space is None else checked_space(space).dim
    if inputs is not None and domain is not None:
        raise ValueError("Give inputs or domain, not both: inputs takes (low, high) pairs too.")
    if inputs is not None:
        variables = domain_of(inputs, periodic)
    elif dim:
        variables = Domain(dim, domain, True if periodic is None else periodic)
    else:
        raise TypeError(
            "Give inputs, a domain of (low, high) pairs or a space, so that the number of "
            f"variables is known; got domain={domain!r}"
        )
    check_space(space, variables)
    return variables


def read_form(form: object, variables: Domain, *limits: object) -> str:
    """It is "series" wherever no other applies, as under any of the `limits` on the terms."""
    if not (isinstance(form, str) and form in ("auto", "series")):
        raise ValueError(f"form must be 'auto' or 'series', got {form!r}")
    return form if may_race(variables) and all(limit is None for limit in limits) else "series"


def read_runs(data: object, domain: Domain, failures: Failures) -> tuple[np.ndarray, np.ndarray]:
    """The points and the values of ``data=(x, y)``, which may be None. Failed rows are noted."""
    x, y = read_data(data, domain)
    failures.note(y, x.__getitem__, "y in row {row} is")
    return x, y


def given_names(data: object, y: np.ndarray) -> tuple[str, ...] | None:
    """Of the outputs of ``data``, which has been read as `y`."""
    names = output_names(data[1]) if isinstance(data, tuple | list) else None
    return names if names and len(names) == y.shape[1] else None
