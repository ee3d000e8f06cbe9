import sys
from pathlib import Path

from paper import cases, closed_loop, surfaces, unbalance
from paper.runner import Runner

STUDIES = [surfaces.two_bus, surfaces.voltage_step, cases.day, cases.screen, unbalance.sweep, closed_loop.week]


def main() -> None:
    runner = Runner(Path(sys.argv[1]))
    for study in STUDIES:
        runner.say(f"\n## {study.__doc__}\n")
        study(runner)
    (runner.folder / "findings.md").write_text("\n".join(runner.findings).lstrip() + "\n")
    print(f"\nThe figures and findings.md are in {runner.folder}")


main()
