import subprocess
import sys


def test_importing_the_models_leaves_scipy_for_later():
    code = "from storage_sim.analysis import *; import sys; print('scipy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
