"""The flags that choose a method and set its options."""

import argparse
import textwrap

from .._errors import InputError
from .._options.methods import METHODS, SHARED
from .._options.option import Option
from .flags import add_flag

_PREFIX = "model_"  # keeps these apart from the command's own arguments
_MODEL = Option("model", "file", "", "A model that `geointerp tune` or to_json has stored.")
METHOD_OPTIONS = {option.name: option for entry in METHODS.values() for option in entry.options}


def add_method_flags(parser: argparse.ArgumentParser, default: str = "idw") -> None:
    group = parser.add_argument_group("method")
    add, either = group.add_argument, group.add_mutually_exclusive_group()
    either.add_argument(
        "--method",
        choices=METHODS,
        default=default,
        metavar="NAME",
        help=f"One of {', '.join(METHODS)}. Their own options are listed below. [{default}]",
    )
    add_flag(either.add_argument, _MODEL)
    for name, option in METHOD_OPTIONS.items():
        # One flag can mean different things to different methods, so each lists it separately.
        unlisted = {} if option in SHARED else {"help": argparse.SUPPRESS}
        add_flag(add, option, dest=_PREFIX + name, default=argparse.SUPPRESS, **unlisted)
    parser.epilog = "\n\n".join(map(_help, METHODS))


def _help(method: str) -> str:
    lines = textwrap.wrap(f"--method {method}: {METHODS[method].summary}", 79)
    for option in METHODS[method].own:
        flag = (
            f"  --[no-]{option.flag[2:]}" if option.kind == "toggle" else f"  {option.flag} VALUE"
        )
        if len(flag) > 22:
            lines.append(flag)
            flag = ""
        lines += textwrap.wrap(
            option.command_help, 79, initial_indent=flag.ljust(24), subsequent_indent=" " * 24
        )
    return "\n".join(lines)


def method_options(args: argparse.Namespace) -> dict[str, object]:
    """Return the method options that were given, or raise if the chosen method lacks one."""
    given = {k.removeprefix(_PREFIX): v for k, v in vars(args).items() if k.startswith(_PREFIX)}
    known = {option.name: option.flag for option in METHODS[args.method].options}
    for name in given:
        if args.model:
            raise InputError(
                f"--model holds all the method's options. Leave out {METHOD_OPTIONS[name].flag}, "
                "or give it to `geointerp tune`."
            )
        if name not in known:
            owners = [m for m, entry in METHODS.items() if name in (o.name for o in entry.options)]
            raise InputError(
                f"--method {args.method} has no {METHOD_OPTIONS[name].flag}; it takes "
                f"{', '.join(known.values())}. It belongs to --method {' or '.join(owners)}."
            )
    return given
