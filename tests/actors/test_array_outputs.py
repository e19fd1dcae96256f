import numpy as np
import pyarrow as pa
import pytest

import distopt

pytestmark = pytest.mark.usefixtures("cluster")


def test_an_array_comes_whole_from_a_worker_to_the_stream_and_the_store(tmp_path):
    def simulate(params):
        return {"objective": params["x"], "curve": params["x"] * np.arange(2000)}

    space = {"x": distopt.Float(0, 1)}
    with pytest.warns(distopt.DistoptWarning, match="No cluster is named"):
        study = distopt.submit(simulate, space, 6, method="random", noisy=False, store=tmp_path)
    streamed = pa.Table.from_batches(list(study.stream()))
    for table in (streamed, study.result().table, distopt.load(tmp_path).table):
        assert table.num_rows == 6
        for row in table.to_pylist():
            assert row["outputs.curve"] == (row["params.x"] * np.arange(2000)).tolist()
