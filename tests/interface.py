"""The public interface as data. At a release, save what this prints under tests/data."""

import inspect
import json
from importlib import import_module

import typer

import subcount as sc
from subcount.cli._main import app

TOOLKIT = ["oracle", "decomposition", "samplers", "lowerbounds"]


def arguments(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # A plain attribute, or a class with a built-in constructor.
        return []
    return [
        f"{p.name} {p.kind.name} {'required' if p.default is p.empty else repr(p.default)}"
        for p in parameters
        if p.name[0] != "_" and not inspect.isfunction(p.default)
    ]


def interface():
    """For each name and command, its arguments. For a class, also its bases and members."""
    found = {}
    for module in (sc, *(import_module(f"subcount.{name}") for name in TOOLKIT)):
        for name in getattr(module, "__all__", []):
            member, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = arguments(member)
            bases = inspect.getmro(member) if inspect.isclass(member) else []
            for base in bases:
                if not base.__module__.startswith("subcount") or base.__name__ in sc.__all__:
                    found[f"{path} is {base.__name__}"] = []
                if base.__module__.startswith("subcount"):
                    for own in {*vars(base), *vars(base).get("__annotations__", ())}:
                        if own[0] != "_":
                            found[f"{path}.{own}"] = arguments(getattr(member, own, None))
    for name, command in typer.main.get_command(app).commands.items():
        found[f"subcount {name}"] = [
            f"{'/'.join(p.opts + p.secondary_opts)} "
            f"{'KEYWORD_ONLY' if p.opts[0][0] == '-' else 'POSITIONAL_ONLY'} "
            f"{'required' if p.required else repr(p.default)}"
            for p in command.params
        ]
    return dict(sorted(found.items()))


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(own)}" for name, own in interface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
