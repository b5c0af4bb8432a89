import re
import zipfile
from pathlib import Path

import pytest

from engines import build_engine
from twin_models import InputError
from twin_models.importing import Assumptions, import_network

SAMPLE = Path(__file__).parents[4] / "shared/data/cgmes/example_multivoltage.zip"

pytestmark = pytest.mark.skipif(not SAMPLE.exists(), reason="needs pandapower's example_multivoltage.zip")


def test_all_load_arrives_and_fuses_are_not_dropped(tmp_path):
    whole = import_network([SAMPLE], Assumptions())
    assert (len(whole.model.loads), whole.load_in, whole.load_out) == (25, 216_610, 216_610)
    assert build_engine(whole.model).assess().metrics["unserved"] == 0
    with zipfile.ZipFile(SAMPLE) as archive:
        for name in archive.namelist():
            (tmp_path / name).write_bytes(re.sub(rb"cim:LoadBreakSwitch\b", b"cim:Fuse", archive.read(name)))
    fused = import_network(sorted(tmp_path.iterdir()), Assumptions()).model
    assert build_engine(fused).assess().metrics["unserved"] == 0
    assert sum(switch.type == "fuse" for switch in fused.switches) >= 54
    with pytest.raises(InputError, match=r"the profile SSH .* is missing"):
        import_network([tmp_path / "example_multivoltage_EQ.xml"], Assumptions())
