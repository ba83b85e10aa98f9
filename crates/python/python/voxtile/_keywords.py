"""Keywords, with their defaults and help, from the table of options in `crates/base/src/options/table`."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

from ._native import OPTIONS

Function = TypeVar("Function", bound=Callable[..., Any])


class Option(NamedTuple):
    keyword: str
    form: str
    help: str
    choices: tuple[str, ...] = ()
    placeholder: str | None = None
    default: str | None = None


GROUPS = {name: [Option(**fields) for fields in options] for name, options in OPTIONS.items()}
GROUPS["Mask"] = [Option("mask", "Volume", "Voxels where this is 0 never enter.")]
GROUPS["Pixels"] = [
    Option(
        "pixels", "Volume", "Keep only pairs whose nearest pixel in a persistence image of `range` is not 0 in this."
    )
]
GROUPS["Scratch"] = [Option("work_dir", "Path", "Where scratch files go [default: beside the output, or temporary].")]
GROUPS["Steps"] = [
    Option("shards", "Integer", "Do the work in steps of up to so many parts, each with these `threads` and `memory`."),
    Option("executor", "Executor", "What runs the parts [default: this process, one after another]."),
]

# From the text of a default to its value. Other forms stay text.
DEFAULTS: dict[str, Callable[[str], Any]] = {
    "Switch": lambda text: text == "true",
    "Number": float,
    "Integer": int,
    "Dims": lambda text: tuple(map(int, text.split(","))),
}

# What the docstring says that each form takes.
TAKES = {
    "Switch": "True or False",
    "Number": "a number {placeholder}",
    "Integer": "a whole number",
    "Numbers": "a tuple, a number or a word for {placeholder}",
    "Size": 'bytes, or a size like "2G"',
    "Dims": "0, 1, 2 or 3, or a list of them",
    "Periodic": 'like "z,y,x", or True or False for each axis',
    "Cylinder": '(Y, X, R) or "inscribed"',
    "Shape": "a tuple",
    "Region": 'like `numpy.s_[0:100, :, 50:]` or "0:100,:,50:"',
    "Dtype": "a NumPy type, or a name",
    "Text": "a string",
    "Path": "a path",
    "Executor": "anything with the `submit` of `concurrent.futures.Executor`, like a Dask client",
    "Volume": "an array or a path",
}


def takes(groups: str, without: str = "") -> Callable[[Function], Function]:
    """Give a function with `**options` a keyword for each option of the `groups`, in its signature and its docstring.

    The function gets the options that the caller gave, by keyword.
    """
    options: dict[str, Option] = {}
    left_out = without.split()
    for option in (option for group in groups.split() for option in GROUPS[group] if option.keyword not in left_out):
        # An option of several groups has a meaning and a default in each.
        first = options.setdefault(option.keyword, option)
        if first is not option:
            options[option.keyword] = first._replace(default=None, help=f"{first.help} Or: {option.help}")

    def decorate(function: Function) -> Function:
        own = [p for p in inspect.signature(function).parameters.values() if p.kind != p.VAR_KEYWORD]
        taken = [option for option in options.values() if all(p.name != option.keyword for p in own)]
        signature = inspect.Signature(own + [_parameter(option) for option in taken])
        known = frozenset(signature.parameters)

        @functools.wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            if not known.issuperset(keywords):
                name = min(keywords.keys() - known)
                raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}")
            return function(*arguments, **keywords)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        # Under -OO there is no docstring. From Python 3.13 on, it has lost its indentation already.
        if function.__doc__:
            checked.__doc__ = "\n    ".join(
                [inspect.cleandoc(function.__doc__) + "\n\nOptions:", *map(_help, options.values())]
            )
        return cast(Function, checked)

    return decorate


def _parameter(option: Option) -> inspect.Parameter:
    default = None if option.default is None else DEFAULTS.get(option.form, str)(option.default)
    return inspect.Parameter(option.keyword, inspect.Parameter.KEYWORD_ONLY, default=default)


def _help(option: Option) -> str:
    value = " or ".join(f'"{name}"' for name in option.choices) or TAKES[option.form].format(**option._asdict())
    return f"{option.keyword} ({value}): {option.help}"
