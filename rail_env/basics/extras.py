"""The optional parts of the package, and what to say where one is not installed."""

from importlib.util import find_spec

from rail_env.basics.errors import InputError


def install_command(extra: str) -> str:
    return f'pip install "rail-env[{extra}]"'


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    if not all(map(find_spec, modules)):
        raise InputError(f"{purpose} needs the {extra} extra; install it with: {install_command(extra)}")
