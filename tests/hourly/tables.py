import pandas as pd

from wese_gpu.hourly.predicting.table_file import TableFile
from wese_gpu.models.estimates.table import COLUMNS


def table_in(path):
    """Either format's rows, in the columns that both have."""
    return pd.DataFrame(vars(TableFile(path).read()))[list(COLUMNS)]
