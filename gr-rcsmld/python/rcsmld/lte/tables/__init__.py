"""3GPP tables, one CSV each. An empty cell is reserved or does not apply.

turbo_interleaver           36.212 Table 5.1.3-3
dci2_precoding_4port        36.212 Table 5.3.3.1.5-5
dci2a_precoding_4port       36.212 Table 5.3.3.1.5A-2
codebook_4port              36.211 Table 6.3.4.2.3-2
mcs_64qam, mcs_256qam       36.213 Tables 7.1.7.1-1 and 7.1.7.1-1A
tbs                         36.213 Table 7.1.7.2.1-1, without the lettered rows
tbs_2layer to tbs_4layer    36.213 Tables 7.1.7.2.2-1, 7.1.7.2.4-1 and 7.1.7.2.5-1
tbs_dci1c                   36.213 Table 7.1.7.2.3-1
"""

import csv
from functools import cache
from importlib.resources import files


@cache
def read_table(name: str) -> tuple[dict[str, str], ...]:
    """The rows of the named table, keyed by column heading."""
    return tuple(csv.DictReader((files(__name__) / f"{name}.csv").read_text().splitlines()))
