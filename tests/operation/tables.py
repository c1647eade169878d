import pandas as pd

from wese_gpu.operation.table_file import TableFile


def table_in(path):
    """Either format's rows."""
    return pd.DataFrame(vars(TableFile(path).read()))
