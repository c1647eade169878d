import pandas as pd

from wese_gpu.hourly.predicting.table_file import TableFile
from wese_gpu.models.estimates import flags
from wese_gpu.models.estimates.table import COLUMNS


def table_in(path):
    """Either format's rows, in the columns that both have."""
    table = TableFile(path).read()
    return pd.DataFrame(vars(table) | {"flag": flags.TEXTS[table.bits]})[list(COLUMNS)]
