"""python -m benchmarks [NAME ...] runs the named benchmarks, or all that fit in memory."""

import argparse

from . import speed
from .coverage import coverage
from .dirty_tables import dirty_tables
from .gross_error_rule import heavy_tails, kinds_of_table, stability
from .harness import print_machine
from .imputer import drift, imputer
from .memory import memory, scaling
from .quality import false_alarms, next_steps, quality
from .real_tables import fresh_problems, real_tables, unseen_tables
from .silences import all_clears, silences
from .sweep import glm_sweep, sweep
from .textbooks import textbooks
from .wrong_cells import wrong_cells

works = [memory, scaling, quality, false_alarms, next_steps]
works += [coverage, real_tables, unseen_tables, wrong_cells, sweep, glm_sweep, silences, all_clears]
works += [dirty_tables, imputer, fresh_problems, heavy_tails, stability, kinds_of_table, textbooks]
works += [drift]
others = {work.__name__: work for work in works}
races = [case.__name__ for case in speed.CASES]
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", help=", ".join([*races, *others]))
names = parser.parse_args().names or [*races, *others]
if unknown := set(names) - {*races, *others}:
    parser.error(f"no such benchmark: {', '.join(unknown)}")

print_machine()
if set(names) & set(races):
    speed.main(names)
for name in names:
    if name in others:
        others[name]()
