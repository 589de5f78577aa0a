"""Write the manual's list of public names: ``python scripts/reference_page.py``."""

import inspect
import re
from pathlib import Path

import attrs

import compartments as cm
from compartments import builders, library, viz
from compartments.model.display import Result
from compartments.model.files import write_atomically

PAGE = Path(__file__).parent.parent / "docs" / "reference.md"
OPENING = """# Reference

These names are the public interface, and later releases keep them working. Anything else, such as
the modules beneath `compartments`, may change. `help()` on a name says more. This page is written
by `python scripts/reference_page.py`.

```python
import compartments as cm
from compartments import builders, library, viz
```

A class that is marked as a [result](results.md) also has `notes`, `["name"]`, `to_pandas()` and
`latex()`. They are listed with it only where they take further arguments."""
INTERNAL = {
    cm.Model: ("meaning", "shared", "resolve", "inflows", "outflows"),
    cm.Expression: ("children", "with_children", "walk", "rewrite"),
    cm.NextGeneration: ("free", "slopes", "f", "v"),
}
SECTIONS = {
    "model": "Models",
    "compiler": "Compiling",
    "simulation": "Runs and sweeps",
    "analysis": "Analysis",
    "teaching": "Checking and explaining",
    "io": "Files and tables",
    "builders": "Building and editing",
    "viz": "Diagrams, plots and reports",
    "library": "The library",
    "errors": "Errors",
}


def signature(function: object) -> str:
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return re.sub(r"<[^>]*>|NOTHING", "...", str(inspect.Signature(parameters)))


def summary(thing: object) -> str:
    first = inspect.cleandoc(thing.__doc__ or "").split("\n\n")[0]
    return " ".join(first.split()).replace("``", "`").replace("|", r"\|")


def members(kind: type) -> list[str]:
    fields = (
        [field.name for field in attrs.fields(kind)]
        if attrs.has(kind)
        else [*inspect.get_annotations(kind)]
    )
    names = [*fields, *(name for name in vars(kind) if name not in fields)]
    if kind is cm.System:
        names = ["states", "initial", "equations", "rhs", "jacobian", "sparse_jacobian"]
    hidden = INTERNAL.get(kind, ())
    listed = [
        name
        + (
            signature(x)
            if inspect.isroutine(x := getattr(kind, name, None)) and callable(x)
            else ""
        )
        for name in names
        if not name.startswith("_") and name not in hidden
    ]
    inherited = members(Result) if Result in kind.__mro__[1:] else ()
    return [member for member in listed if member not in inherited]


def row(prefix: str, name: str, thing: object) -> str:
    if not callable(thing):
        return f"| `{prefix}.{name}` | `{thing!r}` |"
    if not inspect.isclass(thing):
        return f"| `{prefix}.{name}{signature(thing)}` | {summary(thing)} |"
    if issubclass(thing, cm.RateLaw) and thing is not cm.RateLaw:
        return f"| `{prefix}.{name}{signature(thing)}` | {summary(thing)} |"
    listed = ", ".join(f"`{member}`" for member in members(thing))
    mark = " (a result)" if issubclass(thing, Result) else ""
    return (
        f"| `{prefix}.{name}`{mark} | {summary(thing)}{' Has ' + listed + '.' if listed else ''} |"
    )


def page() -> str:
    rows: dict[str, list[str]] = {section: [] for section in SECTIONS}
    for prefix, module in (("cm", cm), ("builders", builders), ("viz", viz), ("library", library)):
        for name in sorted(module.__all__, key=lambda x: (x[0].isupper(), x)):
            thing = getattr(module, name)
            home = getattr(thing, "__module__", "compartments.model").split(".")
            section = prefix if module is not cm else "errors" if "errors" in home else home[1]
            rows[section].append(row(prefix, name, thing))
    tables = (
        f"## {title}\n\n| Name | Summary |\n|---|---|\n" + "\n".join(rows[section])
        for section, title in SECTIONS.items()
    )
    return "\n\n".join([OPENING, *tables]) + "\n"


if __name__ == "__main__":
    write_atomically(PAGE, page())
