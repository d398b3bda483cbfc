import pytest
import xarray as xr

import bayescirc as bc


@pytest.mark.parametrize("is_fit", [False, True])
def test_a_heap_on_which_hdf5_would_loop_is_refused(tmp_path, ml, is_fit):
    path = tmp_path / "a.nc"
    if is_fit:
        ml.save(path)
    else:
        table = xr.Dataset({"dir": ("t", [10.0, 200.0, 350.0])}, {"t": [1, 2, 3]})
        table.to_netcdf(path, engine="h5netcdf")
    content = bytearray(path.read_bytes())
    first_object = content.index(b"GCOL") + 16
    content[first_object : first_object + 16] = bytes(16)
    path.write_bytes(content)
    with pytest.raises(bc.InputError, match="heap is corrupt"):
        bc.load(path) if is_fit else bc.read_angles(path, "dir")
