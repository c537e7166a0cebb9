"""The study that the speed benchmarks time, and the Markdown tables that they print."""

# Each algorithm, with enough evaluations to finish its initial design in 50 variables.
ALGORITHMS = {
    "auto": 100,
    "fsapso": 100,
    "sa-coso": 270,
    "shpso": 101,
    "vsmpso": 106,
    "saea-has": 820,
}
HALF_WIDTH = 2.048
STUDY = """\
name = "timing"
budget = {budget}
seed = 1
algorithm = "{algorithm}"
variables.x = {{ min = -{half_width}, max = {half_width}, count = {dim} }}
objectives.value = "minimize"
simulator.name = "rosenbrock"
"""


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))
