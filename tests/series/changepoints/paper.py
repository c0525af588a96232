"""The public functions under the paper's model, unless a test names another."""

from functools import partial

import fastgms as gms

select = partial(gms.select_changepoints, model="mean")
select_many = partial(gms.select_changepoints_many, model="mean")
