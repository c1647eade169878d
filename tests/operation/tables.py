import pandas as pd

from wese_gpu.estimates.table import COLUMNS
from wese_gpu.operation.table_file import TableFile


def table_in(path):
    """Either format's rows, in the columns that both have."""
    return pd.DataFrame(vars(TableFile(path).read()))[list(COLUMNS)]
