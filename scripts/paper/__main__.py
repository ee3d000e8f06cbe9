import sys
from pathlib import Path

from paper import cases, closed_loop, surfaces, unbalance
from paper.workshop import Workshop

STUDIES = [surfaces.two_bus, surfaces.voltage_step, cases.day, cases.screen, unbalance.sweep, closed_loop.week]


def main() -> None:
    workshop = Workshop(Path(sys.argv[1]))
    for study in STUDIES:
        workshop.say(f"\n## {study.__doc__}\n")
        study(workshop)
    (workshop.folder / "findings.md").write_text("\n".join(workshop.findings).lstrip() + "\n")
    print(f"\nThe figures and findings.md are in {workshop.folder}")


main()
