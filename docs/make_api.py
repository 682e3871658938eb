"""Write docs/api.md from the docstrings. Run it with `make docs`."""

import inspect
import re
from pathlib import Path

import subcount as sc

MODULES = [sc, sc.oracle, sc.decomposition, sc.samplers, sc.lowerbounds]


def signature(name, member):
    try:
        full = inspect.signature(member)
    except (TypeError, ValueError):
        return name
    kept = (p for p in full.parameters.values() if p.name != "self" and p.name[0] != "_")
    text = str(inspect.Signature([p.replace(annotation=p.empty) for p in kept]))
    return name + text.replace("array([], dtype=int64)", "[]")


def markdown(member):
    """Sections of arguments or attributes become lists, and examples become code."""
    for paragraph in inspect.cleandoc(member.__doc__ or "").split("\n\n"):
        if paragraph.startswith(">>>"):
            yield f"```pycon\n{paragraph}\n```"
        elif paragraph.startswith(("Args:", "Attributes:")):
            items = re.sub(r"\n {8}", " ", paragraph.replace("``", "`"))
            yield re.sub(r"\n {4}([\w, ]+):", r"\n- `\1`:", items).replace(":\n", ":\n\n", 1)
        elif paragraph:
            yield paragraph.replace("``", "`")


def members(kind):
    """With the `to_frame` that some tables inherit."""
    return vars(kind) | ({"to_frame": kind.to_frame} if hasattr(kind, "to_frame") else {})


def entry(name, member):
    # The fields of a result are listed under its attributes.
    is_error = inspect.isclass(member) and issubclass(member, BaseException | dict)
    is_result = is_error or hasattr(member, "__dataclass_fields__") or name in ("Oracle", "Answers")
    yield f"### {name}"
    yield from [] if is_result else [f"`{signature(name, member)}`"]
    yield from markdown(member)
    for own, method in sorted(members(member).items()) if inspect.isclass(member) else []:
        is_callable = inspect.isfunction(method) or isinstance(method, classmethod | property)
        is_described = f"    {own}:" in member.__doc__ or (
            hasattr(member, "draw") and not method.__doc__
        )
        if own[0] != "_" and is_callable and not is_described:
            text = " ".join(" ".join(markdown(getattr(member, own))).split())
            yield f"**`{signature(f'.{own}', getattr(member, own))}`** {text}".strip()


def reference():
    parts, seen = ["# API reference", "`make docs` generates this page from the docstrings."], {}
    for module in MODULES:
        parts += [f"## {module.__name__}", *markdown(module)]
        for name in sorted(module.__all__, key=str.lower):
            member = getattr(module, name)
            if seen.setdefault(member, module) is module:
                parts += entry(name, member)
            else:
                parts.append(f"`{name}` is the same as [`subcount.{name}`](#{name.lower()}).")
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(reference())
