"""Write each paper's page of the manual: ``python scripts/paper_pages.py``."""

from pathlib import Path

from compartments import library
from compartments.model.files import write_atomically

FOLDER = Path(__file__).parent.parent / "docs" / "papers"


def table(header: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    def line(cells: tuple[str, ...]) -> str:
        return "| " + " | ".join(cell.replace("*", r"\*") for cell in cells) + " |"

    return "\n".join([line(header), "|---" * len(header) + "|", *map(line, rows)])


def page(name: str) -> str:
    result = library.reproduce(name)
    model, verdicts = result.model, result.verdicts
    scenarios = [(f"`{x.name}`", x.description) for x in model.scenarios.values()]
    equations = "\n".join(f"d{key}/dt = {value}" for key, value in model.equations.items())
    equations += "".join(f"\n{key} = {x.expression}" for key, x in model.definitions.items())
    figures = [(str(number), caption) for number, caption in result.captions.items()]
    parts = [
        f"# {model.name}",
        f'{model.citation}. Load it with `library.load("{name}")`. {model.description}',
        f"![The transfer diagram](../images/{name}.svg)",
        f"```text\n{equations}\n```",
        table(("Scenario", "Values"), scenarios),
        "## Printed results",
        f"`compartments reproduce {name}` computes this table and draws the figures; "
        f"[Reproducing a paper](../reproducing.md) says how to read it. {verdicts.summary}",
        table(verdicts.HEADER, [each.row() for each in verdicts]),
        "## Figures",
        table(("Figure", "What is drawn"), figures),
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    for paper in library.PAPERS:
        write_atomically(FOLDER / f"{paper}.md", page(paper))
